"""PDB and mmCIF files, through gemmi. Each model is a frame."""

import re
from collections import Counter
from itertools import count
from typing import Any

import numpy as np

from ....errors import InputError, UnsupportedError, import_extra, one_line
from ....wavefunction.atom_names import AtomName
from ..frame import Frame, Stated, atoms_at, noted
from ..periodic import out_of_cell
from ..protonation import check_hydrogens, with_charge
from . import words

_ATOM_LINE = re.compile(r"^(?:ATOM +|HETATM)", re.MULTILINE)
_COLUMNS = re.compile(r"(?: *-?\d*\.\d+ *){3}")


def _one_location(sites: list[Any]) -> tuple[list[Any], Stated]:
    """Keep the fullest alternate location: the same one throughout, as neighbours with different ones may clash."""
    overall = Counter[str]()
    by_residue = dict[Any, set[str]]()
    for chain, residue, atom in sites:
        if atom.has_altloc():
            overall[atom.altloc] += atom.occ
            by_residue.setdefault((chain, str(residue.seqid)), set()).add(atom.altloc)
    chosen = {
        key: max(sorted(labels), key=lambda label: round(overall[label], 3)) for key, labels in by_residue.items()
    }
    kept = [site for site in sites if not site[2].has_altloc() or site[2].altloc == chosen[site[0], str(site[1].seqid)]]
    text = f"of the alternate locations, the fullest ({', '.join(sorted(set(chosen.values())))}) is used"
    return kept, noted(f"{text}, and {len(sites) - len(kept)} atoms of the others are left out", len(kept) < len(sites))


def _frame(structure: Any, model: Any, title: str, has_elements: bool, said: Stated) -> Frame:
    sites = [(chain.name, residue, atom) for chain in model for residue in chain for atom in residue]
    sites, how = _one_location(sorted(sites, key=lambda site: site[2].serial))
    words.check_count(len(sites))
    places = np.array([atom.pos.tolist() for *_, atom in sites])
    names = tuple(AtomName(atom.name, residue.name, str(residue.seqid), chain) for chain, residue, atom in sites)
    try:
        if has_elements and all(atom.element.atomic_number for *_, atom in sites):
            symbols = [words.element(atom.element.name) for *_, atom in sites]
        else:
            symbols = words.elements_of([name.atom for name in names], places, are_names=True)[0]
    except ValueError as error:
        raise InputError(f"{error}: give each atom its element, and remove virtual sites") from None
    frame = Frame(title, atoms_at(symbols, places), said | how, names)
    if structure.cell.is_crystal() and structure.spacegroup_hm.replace(" ", "") in ("P1", ""):
        vectors = np.array(structure.cell.orth.mat.tolist()).T
        frame = out_of_cell(frame, vectors, "remove its cell (CRYST1)", only_if_broken=True)
    check_hydrogens(frame)
    charges = [atom.charge for *_, atom in sites]
    return with_charge(frame, sum(charges) if any(charges) else None)


def _frames(structure: Any, title: str, has_elements: bool, said: Stated) -> list[Frame]:
    models = [model for model in structure if model.count_atom_sites()]
    words.check_count(min(len(models), 1))
    titles = [f"{title} model {model.num}".strip() if len(models) > 1 else title for model in models]
    return [_frame(structure, model, model_title, has_elements, said) for model, model_title in zip(models, titles)]


def read_pdb(text: str) -> list[Frame]:
    gemmi = import_extra("gemmi", "files", "reading a PDB file")
    serials = count()
    lines = ["MODEL        1"]
    models = 1
    has_elements = True
    numbers = re.findall(r"^MODEL +(\d{1,4})\b", text, re.MULTILINE)
    has_ended = has_atoms = False
    for number, line in enumerate(text.replace("\xa0", " ").encode("ascii", "replace").decode().split("\n"), 1):
        if _ATOM_LINE.match(line):
            if not _COLUMNS.fullmatch(line[30:54]) or line[54:55] not in ("", " ", "1") or line[53:54] == "":
                raise InputError(f"line {number}: the coordinates are cut off, or not in the columns 31 to 54 of a PDB")
            if has_ended:  # trajectories are also written with a bare END between their frames
                models += 1
                lines += ["ENDMDL", f"MODEL     {models:4d}"]
            has_ended = False
            has_atoms = True
            symbol = line[76:78].strip()
            has_elements &= symbol.isalpha()
            charge = line[78:80] if re.fullmatch(r"\d[+-]|[+-]\d", line[78:80]) else ""
            # gemmi gathers atoms by residue: new serial numbers give their order back.
            lines.append(
                f"{line[:4].replace('HETA', 'HETATM'):6}{next(serials) % 10**5:5d}{line[11:66]:65}{symbol:>2}{charge}"
            )
        elif line.startswith(("END", "MODEL")):
            has_ended = has_atoms
            serials = count()
        elif line.startswith("CRYST1"):
            lines.insert(0, line)
    try:
        structure = gemmi.read_pdb_string("\n".join([*lines, "ENDMDL", "END", ""]))
    except (RuntimeError, ValueError) as error:
        raise InputError(f"cannot be read as PDB ({one_line(error)})") from error
    for model, stated in zip(structure, numbers if len(numbers) == len(structure) else ()):
        model.num = int(stated)
    title = " ".join(" ".join(re.findall(r"^TITLE .{4}(.*)", text, re.MULTILINE)).split())
    remarks = re.findall(r"^(?:REMARK(?! +\d+ )|TITLE|COMPND)(.*)", text, re.MULTILINE)
    return _frames(structure, title, has_elements, words.stated_in("\n".join(remarks)))


def _completed(block: Any) -> Any:
    """Add the columns that Open Babel leaves out, and without which gemmi finds no atoms."""
    loop = block.find_values("_atom_site.Cartn_x").get_loop()
    for name in (
        ("id", "label_alt_id", "label_asym_id", "label_atom_id", "label_comp_id", "label_seq_id") if loop else ()
    ):
        if f"_atom_site.{name}" not in map(str.lower, loop.tags):
            loop.add_columns([f"_atom_site.{name}"], ".")
    return block


def read_cif(text: str) -> list[Frame]:
    gemmi = import_extra("gemmi", "files", "reading an mmCIF file")
    frames = []
    try:
        blocks = gemmi.cif.read_string(text)
        structures = [gemmi.make_structure_from_block(_completed(block)) for block in blocks]
    except (RuntimeError, ValueError) as error:
        raise InputError(f"cannot be read as mmCIF ({one_line(error)})") from error
    for structure in structures:
        if len(structure):
            frames += _frames(structure, dict(structure.info).get("_struct.title", structure.name), True, Stated())
    if not frames and re.search(r"_atom_site[._]fract_x", text):
        raise UnsupportedError("it is a crystal, in fractional coordinates: cut a molecule out of it, and save that")
    if not frames:
        raise InputError("it has no _atom_site table with positions; for a ligand's entry, take its 3D SDF file")
    return frames
