"""The results along a path, in order, from a batch's folder or a list."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...output.saved.json_file import OTHER_FORMATS, from_entries, load_result, read_entries
from ...results.data import ResultData
from ...results.points import PointData
from ...wavefunction.molecule import ATTRACTOR
from ..batch.folder import by_name, failures, result_files
from ..compare.mismatches import mismatches

_FRAME = re.compile(r"(.*)-(\d{4,})(-[0-9a-f]{8})?")  # as a batch names the frames of one file
_SAME_SETTINGS = ("eri", "grid", "pair_grid", "charge", "spin")


@dataclass(frozen=True)
class Frames:
    title: str
    names: list[str]
    numbers: list[int]
    results: list[Any]
    missing: list[str]
    has_order: bool = True  # if not, they are merely sorted by name


def _from_folder(folder: Path) -> Frames:
    by_stem = {}
    for file in sorted(result_files(folder), key=by_name):
        entries = read_entries(file, (*OTHER_FORMATS, PointData.FORMAT))
        if entries["format"] == "gpu_hirsh.result":
            by_stem[file.stem] = from_entries(entries, file)
    matches = [match for name in by_stem if (match := _FRAME.fullmatch(name))]
    failed = list(failures(folder))
    if len(stems := {match[1] for match in matches}) > 1 or 0 < len(matches) < len(by_stem):
        kinds = sorted(stems | (by_stem.keys() - {match[0] for match in matches}))
        raise InputError(
            f"{folder}: holds the results of several inputs ({', '.join(kinds[:4])}); name the files of one"
        )
    if not matches:
        missing = [row.get("input") or "?" for row in failed]
        return Frames(
            folder.resolve().name,
            list(by_stem),
            list(range(1, len(by_stem) + 1)),
            list(by_stem.values()),
            missing,
            False,
        )
    numbers = [int(match[2]) for match in matches]
    if len(set(numbers)) < len(numbers):
        raise InputError(f"{folder}: holds two scans named {matches[0][1]}; name the files of one")
    last = max([*numbers, *(int(row["frame"]) for row in failed if (row.get("frame") or "").isdecimal())])
    missing = [f"frame {number}" for number in sorted(set(range(1, min(last, 10**5) + 1)) - set(numbers))]
    return Frames(matches[0][1], list(by_stem), numbers, list(by_stem.values()), missing)


def _from_list(items: Any) -> Frames:
    try:
        items = list(items)
    except TypeError:
        raise InputError("path takes a batch's folder, or a list of results, their files or a batch's items") from None
    frames = Frames("", [], [], [], [])
    for number, item in enumerate(items, 1):
        if (item := getattr(item, "output", item)) is None:
            frames.missing.append(f"frame {number}")
            continue
        is_file = isinstance(item, str | os.PathLike)
        frames.names.append(Path(item).stem if is_file else f"frame {number}")
        frames.numbers.append(number)
        frames.results.append(load_result(item) if is_file else item)
    return frames


def _check_alike(frames: Frames) -> None:
    first = frames.results[0]
    for name, result in zip(frames.names, frames.results):
        if not isinstance(result, ResultData):
            raise InputError(f"{name} holds no energies")
        faults = []
        if result.elements.count(ATTRACTOR) != first.elements.count(ATTRACTOR):
            faults.append("only one has a non-nuclear attractor as an atom; redo them with --attractors nearest")
        if result.elements != first.elements:
            faults.append("the results differ in their atoms, or in the order of these")
        faults += mismatches(first._settings, result._settings).values()
        faults += [
            f"the results differ in {key} ({first.settings.get(key)} and {result.settings.get(key)})"
            for key in _SAME_SETTINGS
            if first.settings.get(key) != result.settings.get(key)
        ]
        if faults:
            raise InputError(f"{frames.names[0]} and {name} are not of one path: {faults[0]}")


def gather(source: Any) -> Frames:
    if isinstance(source, str | os.PathLike) and not Path(source).is_dir():
        raise InputError(f"{source}: is no folder of results; 'gpu-hirsh analyse FILE --out DIR' makes one")
    frames = _from_folder(Path(source)) if isinstance(source, str | os.PathLike) else _from_list(source)
    if len(frames.results) < 3:
        raise InputError(f"a path needs at least three results, not {len(frames.results)}")
    _check_alike(frames)
    return frames
