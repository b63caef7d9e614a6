"""Finds the ligand in a structure, or adds it from a file of its own."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ...errors import InputError, UnsupportedError
from ...inputs.structures.chemistry.skeleton import Skeleton
from ...inputs.structures.frame import Frame, Stated, noted
from ...inputs.structures.readers.ase_atoms import is_ase_atoms
from ...inputs.structures.readers.frames import frames_of
from ...support.wording import listed
from ...wavefunction.atom_names import AtomName, residue_label, residues
from ..fragments.selection import ligand_atoms

LIGAND = "LIG"  # the residue of one that comes from its own file
_OVERLAP = 1.15  # angstrom, between atoms other than hydrogen
_SAME_PLACE = 0.2
_CROWD = 20  # atoms, which no structure has within an angstrom of one


@dataclass(frozen=True)
class Joined:
    """A protein and a ligand in one frame, which states nothing of its electrons."""

    frame: Frame
    skeleton: Skeleton
    ligand: list[int]
    of_source: Stated
    of_ligand: Stated | None  # None if the source holds the ligand


def atom_name(frame: Frame, atom: int) -> str:
    """Name an atom as its file does: A:SER195 OG, or O12 where there are no residues."""
    if frame.names:
        return f"{residue_label(frame.names[atom])} {frame.names[atom].atom}"
    return f"{frame.atoms[atom][0]}{atom + 1}"


def only_atoms(frame: Frame, atoms: Sequence[int]) -> Frame:
    """Return some of a frame's atoms, with their names and formal charges and nothing else."""
    return Frame(
        frame.title,
        tuple(frame.atoms[atom] for atom in atoms),
        names=frame.names and tuple(frame.names[atom] for atom in atoms),
        formal_charges=frame.formal_charges and tuple(frame.formal_charges[atom] for atom in atoms),
    )


def is_own_structure(ligand: Any) -> bool:
    """Tell a ligand's file or `ase.Atoms` from a text or a list that names its atoms."""
    if isinstance(ligand, str):
        return os.path.isfile(ligand) or "." in ligand or os.sep in ligand
    return isinstance(ligand, os.PathLike | Frame) or is_ase_atoms(ligand)


def _read_ligand(ligand: Any) -> Frame:
    frames = frames_of(ligand)
    if frames is None:
        raise InputError(f"{ligand}: the ligand must be a structure, such as an SDF or MOL2 file")
    if len(frames) > 1:
        raise InputError(
            f"{ligand}: holds {len(frames)} molecules or poses, and a binding takes one: split it, as with "
            "'obabel FILE -O pose.sdf -m', bind each, and set the results side by side with 'gpu-hirsh compare'"
        )
    return frames[0]


def _without_copy(protein: Frame, ligand: Frame) -> Frame:
    """Leave out what the source holds of this very ligand. Refuse anything else that lies in its place."""
    symbols = np.array(protein.symbols)
    heavy = ligand.coordinates[np.array(ligand.symbols) != "H"]
    if not len(heavy):
        return protein
    gaps = KDTree(heavy).query(protein.coordinates)[0]
    in_the_way = set(np.flatnonzero((gaps < _OVERLAP) & (symbols != "H")).tolist())
    if not in_the_way:
        return protein
    by_label = residues(protein.names) if protein.names else {"the source": list(range(len(symbols)))}
    touched = {label: atoms for label, atoms in by_label.items() if in_the_way.intersection(atoms)}
    atoms = [atom for members in touched.values() for atom in members]
    if gaps[atoms][symbols[atoms] != "H"].max() > _SAME_PLACE or len(atoms) == len(symbols):
        raise InputError(
            f"the ligand overlaps {listed(list(touched))}: delete that from the source if it is another ligand, "
            "another pose or displaced water, or else check that both files have the same frame of coordinates"
        )
    rest = only_atoms(protein, np.setdiff1d(np.arange(len(symbols)), atoms).tolist())
    # A charge that the source states was that of both.
    said = Stated(notes=protein.stated.notes, warnings=protein.stated.warnings)
    said |= noted(f"the ligand's file takes the place of {listed(list(touched))}, which lies just where it does")
    return replace(rest, stated=said, cell=protein.cell)


def _side_by_side(protein: Frame, ligand: Frame) -> Frame:
    names = None
    if protein.names:
        names = protein.names + tuple(AtomName(f"{each}{n}", LIGAND) for n, each in enumerate(ligand.symbols, 1))
    charges = [each.formal_charges or (0,) * len(each.atoms) for each in (protein, ligand)]
    atoms = protein.atoms + ligand.atoms
    return Frame(protein.title, atoms, names=names, formal_charges=charges[0] + charges[1], cell=protein.cell)


def _skeleton_of(frame: Frame) -> Skeleton:
    places = frame.coordinates
    if (KDTree(places).query(places, [_CROWD], distance_upper_bound=1.0)[0] < 1.0).any():
        raise InputError("its atoms lie on each other: the coordinates must be in angstrom, and each atom listed once")
    return Skeleton.of(frame.symbols, places)


def _check_one_copy(joined: Joined, ligand: Any) -> None:
    """Refuse a residue's name that stands for several molecules, as for the ligands of both halves of a dimer."""
    names = joined.frame.names
    if not names or not isinstance(ligand, str) or "," in ligand:
        return
    own = [names[atom] for atom in joined.ligand]
    copies = list(residues(own))
    is_one_kind = {name.residue.upper() for name in own} == {ligand.rpartition(":")[2].strip().upper()}
    if len(copies) > 1 and is_one_kind and len(joined.skeleton.connected(joined.ligand)) > 1:
        raise InputError(f"{ligand!r} names {len(copies)} residues, {listed(copies)}: give one of them as the ligand")


def _check_not_covalent(joined: Joined) -> None:
    own = set(joined.ligand)
    places = joined.skeleton.places
    for atom in joined.ligand:
        for other in set(joined.skeleton.neighbours[atom]) - own:
            pair = " and ".join(atom_name(joined.frame, each) for each in (atom, other))
            raise UnsupportedError(
                f"the ligand is bonded to the site: {pair} are {np.linalg.norm(places[atom] - places[other]):.2f} "
                "angstrom apart. For a covalent ligand, take the complex before the bond forms; or delete the side "
                "chain that holds it, and give both open ends a hydrogen. If this is a clash, minimise the pose"
            )


def join(source: Frame, ligand: Any) -> Joined:
    """Return the source with its ligand: a structure of its own, or a residue or atoms of the source."""
    if is_own_structure(ligand):
        molecule = _read_ligand(ligand)
        protein = _without_copy(source, molecule)
        frame = _side_by_side(protein, molecule)
        atoms = list(range(len(protein.atoms), len(frame.atoms)))
        joined = Joined(frame, _skeleton_of(frame), atoms, protein.stated, molecule.stated)
    else:
        labels = [f"{symbol}{number}" for number, symbol in enumerate(source.symbols, 1)]
        atoms = ligand_atoms(ligand, labels, source.names)
        joined = Joined(replace(source, stated=Stated()), _skeleton_of(source), atoms, source.stated, None)
        _check_one_copy(joined, ligand)
    _check_not_covalent(joined)
    return joined
