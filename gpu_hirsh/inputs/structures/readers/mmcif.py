"""mmCIF files, through gemmi. Each model is a frame."""

import re
from typing import Any

import numpy as np

from ....errors import InputError, UnsupportedError, import_extra, one_line
from ....wavefunction.atom_names import AtomName
from ..frame import Frame, Stated
from . import words
from .sites import LOCATIONS, Site, frame_of

_NEEDED = ("id", "label_alt_id", "label_asym_id", "label_atom_id", "label_comp_id", "label_seq_id")


def _completed(block: Any) -> Any:
    """Add the columns that Open Babel leaves out, and without which gemmi finds no atoms."""
    loop = block.find_values("_atom_site.Cartn_x").get_loop()
    for name in _NEEDED if loop else ():
        if f"_atom_site.{name}" not in map(str.lower, loop.tags):
            loop.add_columns([f"_atom_site.{name}"], ".")
    return block


def _sites(model: Any, most: int) -> list[Site]:
    if model.count_atom_sites() > LOCATIONS * most:
        words.check_count(model.count_atom_sites(), most)
    atoms = [(chain.name, residue, atom) for chain in model for residue in chain for atom in residue]
    return [
        Site(
            AtomName(atom.name, residue.name, str(residue.seqid), chain),
            atom.pos.tolist(),
            atom.element.name,
            atom.altloc if atom.has_altloc() else "",
            atom.occ,
            atom.charge,
        )
        for chain, residue, atom in sorted(atoms, key=lambda each: each[2].serial)  # gemmi gathers them by residue
    ]


def _frames(structure: Any, most: int) -> list[Frame]:
    title = dict(structure.info).get("_struct.title", structure.name)
    is_box = structure.cell.is_crystal() and structure.spacegroup_hm.replace(" ", "") in ("P1", "")
    cell = np.array(structure.cell.orth.mat.tolist()).T if is_box else np.empty((0, 3))
    models = [model for model in structure if model.count_atom_sites()]
    titles = [f"{title} model {model.num}".strip() if len(models) > 1 else title for model in models]
    return [frame_of(_sites(model, most), each, Stated(), cell, most) for model, each in zip(models, titles)]


def read_cif(text: str, most: int) -> list[Frame]:
    gemmi = import_extra("gemmi", "files", "reading an mmCIF file")
    try:
        structures = [gemmi.make_structure_from_block(_completed(block)) for block in gemmi.cif.read_string(text)]
    except (RuntimeError, ValueError, IndexError) as error:
        raise InputError(f"cannot be read as mmCIF ({one_line(error)})") from error
    frames = [frame for structure in structures for frame in _frames(structure, most)]
    if not frames and re.search(r"_atom_site[._]fract_x", text):
        raise UnsupportedError("it is a crystal, in fractional coordinates: cut a molecule out of it, and save that")
    if not frames:
        raise InputError("it has no _atom_site table with positions; for a ligand's entry, take its 3D SDF file")
    return frames
