"""What a benchmark is run on: the user's sources in each basis, or a series of its own."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import InputError
from ...inputs.structures.frame import Frame, Stated, atoms_at
from ...inputs.structures.readers.frames import frames_of
from ...support.text_files import file_name

_WATER = ["O", "H", "H"], [[0, 0, 0], [0, 0.757, 0.586], [0, -0.757, 0.586]]
# Half of one period of a zigzag chain, and a hydrogen's place beside its carbon; in angstrom
_ALONG = 1.27
_ACROSS = 0.43
_OUTWARD = 0.64
_SIDEWAYS = 0.88
_END_BOND = 1.09
_ALKANES = {2: "ethane", 4: "butane", 8: "octane", 16: "hexadecane", 32: "dotriacontane"}
# The carbons of an alkane, or 0 for water, with a basis
_SERIES = ((0, "def2-svp"), (2, "def2-svp"), (4, "def2-svp"), (8, "def2-svp"), (0, "aug-cc-pvtz"), (2, "aug-cc-pvtz"))
_FOR_A_GPU = ((16, "def2-svp"), (32, "def2-svp"), (8, "aug-cc-pvtz"))  # which the others are too small to fill


@dataclass(frozen=True)
class Case:
    name: str
    source: Any
    basis: Any  # None for the default, and for a source that is already solved


def _alkane(carbons: int) -> Frame:
    """Return a straight chain with usual bond lengths and angles."""
    sides = (-1.0) ** np.arange(-1, carbons + 1)
    chain = np.c_[_ALONG * np.arange(-1, carbons + 1), _ACROSS * sides, 0 * sides]  # with one more at each end
    hydrogens = [
        carbon + np.array([0, _OUTWARD * side, way * _SIDEWAYS])
        for carbon, side in zip(chain[1:-1], sides[1:-1])
        for way in (1, -1)
    ]
    for last, beyond in ((chain[1], chain[0]), (chain[-2], chain[-1])):
        hydrogens.append(last + _END_BOND * (beyond - last) / np.linalg.norm(beyond - last))
    atoms = atoms_at(["C"] * carbons + ["H"] * len(hydrogens), np.r_[chain[1:-1], hydrogens])
    return Frame(_ALKANES[carbons], atoms, Stated(0, 0))


def _molecule(carbons: int) -> Frame:
    return _alkane(carbons) if carbons else Frame("water", atoms_at(_WATER[0], np.array(_WATER[1])), Stated(0, 0))


def built_in_cases(bases: Sequence[Any], has_gpu: bool) -> list[Case]:
    """Return water and some alkanes: in the bases that are named, or else in a small and a large one."""
    series: Sequence[tuple[int, Any]] = _SERIES + _FOR_A_GPU if has_gpu else _SERIES
    if bases:
        series = [(carbons, basis) for basis in bases for carbons in dict(series)]
    frames = [(_molecule(carbons), basis) for carbons, basis in series]
    return [Case(frame.title, frame, basis) for frame, basis in frames]


def cases_of(sources: Sequence[Any], bases: Sequence[Any]) -> list[Case]:
    """Return each structure in each basis, and each solved source as it is."""
    cases = []
    for number, source in enumerate(sources, 1):
        name = file_name(source) if isinstance(source, str | os.PathLike) else f"input {number}"
        frames = frames_of(source)
        if frames is None:
            cases.append(Case(name, source, None))
        elif len(frames) > 1:
            raise InputError(f"{name}: holds {len(frames)} structures; a benchmark takes one from each file")
        else:
            cases += [Case(name, source, basis) for basis in bases or [None]]
    if bases and all(case.basis is None for case in cases):
        raise InputError("a wavefunction has its own basis: leave out --basis, or give structures")
    return cases
