"""Gives a structure file's names to the atoms of a calculation, once they are seen to be the same."""

from typing import Any

import numpy as np
from pyscf import gto
from scipy.spatial.distance import cdist

from ...errors import InputError
from ...support.units import BOHR
from ...wavefunction.atom_names import AtomName, Names
from ...wavefunction.molecule import element_label
from .connectivity import bonded
from .frame import Frame
from .readers.frames import frames_of

_SAME_PLACE = 0.02  # angstrom
_CHANGED_BONDS = 4  # a reaction may make and break so many; more means another order of the atoms


def named_frame(source: Any) -> Frame:
    frames = frames_of(source)
    if not frames or frames[0].names is None:
        raise InputError(f"{source}: has no residue names; give a PDB, mmCIF or MOL2 file")
    return frames[0]


def names_for(frame: Frame, mol: gto.Mole) -> tuple[Names, list[str]]:
    """Return the frame's name for each atom of the molecule, and any warnings. The frame may lack the ghosts."""
    assert frame.names is not None
    elements = [element_label(mol, atom) for atom in range(mol.natm)]
    places = mol.atom_coords() * BOHR
    symbols = [element.split("-")[-1] for element in elements]
    atoms = [atom for atom, e in enumerate(elements) if len(elements) == len(frame.atoms) or "-" not in e]
    if len(atoms) != len(frame.atoms):
        raise InputError(f"the names are for {len(frame.atoms)} atoms, but the calculation has {len(atoms)}")
    ours = np.array(symbols)[atoms]
    theirs = np.array([symbol.split("-")[-1] for symbol in frame.symbols])
    distances = np.where(ours[:, None] == theirs, cdist(places[atoms], frame.coordinates), np.inf)
    order = distances.argmin(axis=1)
    warnings = []
    if distances.min(axis=1).max() > _SAME_PLACE or len(set(order)) < len(order):  # moved, turned or optimised since
        order = np.arange(len(atoms))
        if len(wrong := np.flatnonzero(ours != theirs)):
            raise InputError(
                f"the names do not fit: atom {atoms[wrong[0]] + 1} is {ours[wrong[0]]} in the calculation and "
                f"{theirs[wrong[0]]} in their file; the atoms must have the same order, or the same places"
            )
        changed = np.argwhere(np.triu(bonded(list(ours), places[atoms]) != bonded(list(ours), frame.coordinates)))
        pairs = ", ".join(f"{ours[a]}{atoms[a] + 1}-{ours[b]}{atoms[b] + 1}" for a, b in changed[:_CHANGED_BONDS])
        if len(changed) > _CHANGED_BONDS:
            raise InputError(f"the names do not fit: their file has other bonds ({pairs}, ...); is its order another?")
        if pairs:
            warnings.append(f"the file of the names has other bonds ({pairs}): check that its order is the same")
    by_atom = dict(zip(atoms, (frame.names[index] for index in order)))
    return tuple(by_atom.get(atom, AtomName()) for atom in range(len(elements))), warnings
