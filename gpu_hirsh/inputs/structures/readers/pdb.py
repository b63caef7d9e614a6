"""PDB files, and their relatives PQR and PDBQT. Each model is a frame.

They are read here because gemmi takes CHARMM's residue names for chains, and the relatives' last columns for elements.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ....support.arrays import Host
from ....wavefunction.atom_names import STANDARD_RESIDUES, WATERS, AtomName
from ..frame import Frame, Stated, noted
from . import words
from .sites import LOCATIONS, Site, cell_vectors, frame_of
from .statements import stated_by_atom, stated_in
from .words import Lines

_COLUMNS = re.compile(r"(?: *-?\d*\.\d+ *){3}")
_REAL = r" ?(-?\d+\.\d+)"
# Spaces set its fields apart: the name, the residue, its chain and number, x y z, the charge and the radius.
_PQR_LINE = re.compile(
    rf"(?:ATOM|HETATM) ?\d+ (\S+) (\S+?)(?: ([A-Za-z0-9](?= )|[A-Za-z]))? ?(-?\d+[A-Z]?) {_REAL * 3}"
    rf" ?(-?\d+\.\d{{3,}}){_REAL}(?: ([A-Za-z]{{1,2}}))?"
)
_PDBQT_END = re.compile(r" *[+-]?\d\.\d{3} [A-Za-z][A-Za-z0-9]{0,2} *")  # the charge and the type
_AUTODOCK_TYPES = {"A": "C", "HD": "H", "HS": "H", "NA": "N", "NS": "N", "OA": "O", "OS": "O", "SA": "S"}


@dataclass
class _File:
    models: list[Lines] = field(default_factory=list)
    numbers: list[int] = field(default_factory=list)
    titles: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    cell: Host = field(default_factory=lambda: np.empty((0, 3)))


def _box(line: str) -> Host:
    """Return the vectors of a CRYST1 line that describes a periodic box, and none for a crystal's or a placeholder."""
    numbers = np.array([float(word) for word in re.findall(r"\d+\.\d+", line[:54])])
    if len(numbers) != 6 or numbers[0] == 1 or line[55:66].replace(" ", "") not in ("P1", ""):
        return np.empty((0, 3))
    return cell_vectors(numbers[:3], numbers[3:])


def _gathered(lines: Iterable[str], most: int) -> _File:
    file = _File()
    has_ended = True
    for number, whole in enumerate(lines, 1):
        line = whole[:200].replace("\xa0", " ")
        if line.startswith(("ATOM ", "ATOM\t", "HETATM")):
            if has_ended:  # trajectories are also written with a bare END between their frames
                file.models.append([])
            has_ended = False
            file.models[-1].append((number, line))
            if len(file.models[-1]) > LOCATIONS * most:
                raise words.past_limit(f"line {number}: a model", most)
        elif re.match(r"(END|ENDMDL|MODEL)\b", line):
            has_ended = True
            file.numbers += map(int, re.findall(r"^MODEL +(\d{1,4})\b", line))
        elif line.startswith("CRYST1"):
            file.cell = _box(line)
        elif remark := re.match(r"(?:REMARK(?! +\d+ )|TITLE|COMPND)(.*)", line):
            file.remarks.append(remark[1])
            file.titles += [line[10:]] if line.startswith("TITLE ") else []
    return file


def _name(line: str) -> AtomName:
    residue = line[17:20].strip()
    chain = line[20:22].strip()
    if line[20] != " " and (line[21] == " " or residue == "TIP" or residue not in (*STANDARD_RESIDUES, *WATERS)):
        residue, chain = line[17:21].strip(), line[21].strip()  # four letters, as CHARMM and GROMACS write them
    return AtomName(line[12:16].strip(), residue, re.sub(r"^0+(?=\d)", "", line[22:27].replace(" ", "")), chain)


def _pdb_site(line: str) -> Site:
    if not _COLUMNS.fullmatch(line[30:54]) or line[54:55] not in ("", " ", "1") or line[53:54] == "":
        raise ValueError("the coordinates are cut off, or not in the columns 31 to 54 of a PDB")
    place = words.position([line[start : start + 8].strip() for start in (30, 38, 46)])
    occupancy = line[54:60].strip()
    charge = re.fullmatch(r"(\d)([+-])|([+-])(\d)", line[78:80])
    return Site(
        _name(line),
        place,
        line[76:78].strip() if line[76:78].strip().isalpha() else "",
        line[16].strip(),
        words.coordinate(occupancy) if words.NUMBER.fullmatch(occupancy) else 1.0,
        int(f"{charge[2] or charge[3]}{charge[1] or charge[4]}") if charge else 0,
    )


def _with_segments(sites: list[Site], lines: Lines) -> list[Site]:
    """Take CHARMM's segments for the chains, where these alone do not tell them apart."""
    segments = [line[72:76].strip() for _, line in lines]
    if len({(site.name.chain, each) for site, each in zip(sites, segments)}) == len(
        {site.name.chain for site in sites}
    ):
        return sites
    return [
        replace(site, name=replace(site.name, chain=segment)) if segment.isalnum() else site
        for site, segment in zip(sites, segments)
    ]


def _pdb_sites(lines: Lines) -> list[Site]:
    sites = []
    for number, line in lines:
        with words.on_line(number):
            sites.append(_pdb_site(line))
    return sites


def _pdbqt_sites(lines: Lines) -> tuple[list[Site], Stated]:
    sites = []
    for site, (_, line) in zip(_pdb_sites(lines), lines):
        kind = line[77:].strip()
        if not re.fullmatch(r"G\d?|W", kind):  # the pseudo-atoms of macrocycles and of hydrated docking
            symbol = "C" if kind.startswith("CG") else _AUTODOCK_TYPES.get(kind, kind)
            sites.append(replace(site, element=symbol, formal_charge=0))
    said = noted("the partial charges of a PDBQT file are not used")
    return sites, said | noted("AutoDock's pseudo-atoms are left out", len(sites) < len(lines))


def _frame(file: _File, lines: Lines, title: str, said: Stated, most: int) -> Frame:
    as_pqr = [match for _, line in lines if (match := _PQR_LINE.fullmatch(" ".join(line.split())))]
    if len(as_pqr) == len(lines):
        sites = [
            Site(AtomName(row[1], row[2], row[4], row[3] or ""), list(map(float, row.group(5, 6, 7))), row[10] or "")
            for row in as_pqr
        ]
        said = stated_by_atom(np.array([float(row[8]) for row in as_pqr]), None, said)
    elif all(_PDBQT_END.fullmatch(line[66:]) for _, line in lines):
        sites, how = _pdbqt_sites(lines)
        said |= how
    else:
        sites = _with_segments(_pdb_sites(lines), lines)
    return frame_of(sites, title, said, file.cell, most)


def pdb_frames(lines: Iterable[str], most: int) -> Iterator[Callable[[], Frame]]:
    """Return a function for each model that reads it. most: the atoms that one may have."""
    file = _gathered(lines, most)
    title = " ".join(" ".join(file.titles).encode("utf-8", "replace").decode().split())
    said = stated_in("\n".join(dict.fromkeys(file.remarks)))
    count = len(file.models)
    numbers = file.numbers if len(file.numbers) == count else range(1, count + 1)
    titles = (f"{title} model {number}".strip() if count > 1 else title for number in numbers)
    return (partial(_frame, file, model, each, said, most) for model, each in zip(file.models, titles))
