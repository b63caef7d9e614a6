"""A first pass over many results: that they belong together, and what they hold. A writer then reads each again."""

import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, OutputError, warn_caller
from ...inputs.structures.connectivity import bonded
from ...inputs.structures.readers.xyz import keys_in
from ...output.saved.json_file import OTHER_FORMATS, from_entries, read_entries
from ...output.saved.records import read_points
from ...results.data import PopulationData
from ...results.fields import FIELDS
from ...results.points import PointData
from ...support.arrays import Host
from ...support.progress import progress
from ...support.text_files import read_head
from ...wavefunction.atom_names import NAME_FIELDS
from ..batch.folder import SUMMARY, by_name, failures, origin, result_files
from ..batch.one_method import OneMethod, method_of

_READ = (*OTHER_FORMATS, PointData.FORMAT)

Source = str | PopulationData | PointData  # a file's name takes less memory than its Path


@dataclass(frozen=True)
class Entry:
    name: str  # its file's
    result: Any  # a Populations, or CriticalPoints alone
    stamp: dict[str, Any]

    @property
    def keys(self) -> dict[str, str]:
        """The input's own data fields, as text."""
        return keys_in(self.result.title) | (getattr(self.result, "input_keys", None) or {})

    @property
    def points(self) -> PointData | None:
        return self.result if isinstance(self.result, PointData) else self.result.critical_points

    @property
    def provenance(self) -> dict[str, Any]:
        result = self.result
        settings = result.settings
        return {
            "title": result.title,
            "input": str(self.stamp.get("input") or ""),
            "frame": self.stamp.get("frame") or 1,
            "charge": settings.get("charge") or 0,
            "multiplicity": abs(settings.get("spin") or 0) + 1,
            "method": str(settings.get("method", settings.get("xc"))),
            "basis": str(settings.get("basis")),
            "weights": str(settings.get("weights")),
            "route": str(settings.get("route")) if hasattr(result, "e_total") else "",
            "versions": ", ".join(f"{name} {number}" for name, number in result.versions.items()),
            "warnings": " | ".join(result.warnings),
        }

    def values(self, name: str) -> Host:
        """Return a field's values. A closed shell's local spins are zero, and any other absent field is NaN."""
        if (values := getattr(self.result, name, None)) is not None:
            return np.asarray(values)
        shape = FIELDS[name].dimensions(len(self.result.elements))
        return np.full(shape, 0.0 if name == "local_spins" and not self.result.spin_populations.any() else np.nan)

    def pairs(self, cutoff: float) -> tuple[Host, Host, Host]:
        """Return the pairs within the cut-off: their first atoms, their second atoms, and their distances."""
        first, second = np.triu_indices(len(self.result.elements), 1)
        distances = np.linalg.norm(self.result.coordinates[first] - self.result.coordinates[second], axis=1)
        return first[distances <= cutoff], second[distances <= cutoff], distances[distances <= cutoff]

    def beyond(self, cutoff: float) -> float:
        """Return the sum of the interactions that a cut-off leaves out."""
        pairs = self.values("e_int")
        return float(pairs.sum() / 2 - pairs[self.pairs(cutoff)[:2]].sum())


def _entry(source: Source, number: int) -> Entry | None:
    if not isinstance(source, str):
        return Entry(f"result-{number + 1:04d}", source, {})
    path = Path(source)
    entries = read_entries(path, _READ)
    if entries["format"] == PointData.FORMAT:
        return Entry(path.stem, read_points(entries, path), {})
    if entries["format"] in OTHER_FORMATS:
        return None
    stamp = entries.get("batch")
    return Entry(path.stem, from_entries(entries, path), stamp if isinstance(stamp, dict) else {})


@dataclass
class Survey:
    sources: list[Source] = field(default_factory=list)
    molecules: dict[int, list[int]] = field(default_factory=dict)  # the places of each one's conformations
    fields: list[str] = field(default_factory=list)  # that any has
    keys: dict[str, None] = field(default_factory=dict)
    has_names: bool = False
    has_points: bool = False
    is_ascii: bool = True  # all its text
    renamed: dict[int, str] = field(default_factory=dict)  # where files of several folders share a name

    def entries(self, places: Iterable[int] | None = None) -> Iterator[Entry]:
        for place in progress("export", range(len(self.sources))) if places is None else places:
            if entry := _entry(self.sources[place], place):
                yield Entry(self.renamed.get(place, entry.name), entry.result, entry.stamp)


def _in_folder(folder: Path) -> list[str]:
    files = sorted(map(str, result_files(folder)), key=lambda name: (by_name(Path(name)), name))
    if failed := sum(1 for _ in failures(folder)):
        message = f"{failed} of the batch's structures failed, and are left out: see {folder / SUMMARY}"
        warn_caller(message)
    elif files and not (folder / SUMMARY).exists() and "batch" in read_entries(Path(files[0]), _READ):
        message = f"{folder} has no {SUMMARY}, so its batch has not finished: run that again to complete it"
        warn_caller(message)
    return files


def _sources(given: Iterable[Any]) -> Iterator[Source]:
    for item in given:
        if (item := getattr(item, "output", item)) is None:  # a batch's item that failed
            continue
        if isinstance(item, str | os.PathLike):
            yield from _in_folder(Path(item)) if os.path.isdir(item) else [os.fspath(item)]
        elif isinstance(item, PopulationData | PointData):
            yield item
        else:
            raise InputError(f"a data set is made of results, their files or folders, not of {type(item).__name__}")


def _identity(entry: Entry) -> int:
    """Hash what the conformations of one molecule share: their atoms in order, their bonds, charge and spin."""
    result = entry.result
    keys = {key.lower(): value for key, value in entry.keys.items()}
    state = result.settings.get("charge"), result.settings.get("spin"), keys.get("smiles")
    return hash((*result.elements, bonded(result.elements, result.coordinates).tobytes(), repr(state)))


def _check_not_input(entry: Entry, target: Path) -> None:
    """Refuse to replace the file that a result was made from, be it where it was or moved since."""
    is_input = entry.stamp.get("origin") == origin(target, entry.stamp.get("frame"))
    if not is_input and entry.stamp.get("input") == target.name:
        is_input = not re.search(r"\bstructure=.*\bunits=", read_head(target, 2**16))  # as an earlier export has it
    if is_input:
        raise OutputError(f"{target}: is an input of the batch, which the export would overwrite: give it another name")


def survey(given: Iterable[Any], target: Path | None = None) -> Survey:
    """target: a file that is about to be replaced."""
    contents = Survey()
    one = OneMethod()
    present = set[str]()
    names = set[str]()
    for source in progress("survey", list(_sources(given))):
        place = len(contents.sources)
        entry = _entry(source, place)
        if entry is None:
            continue
        if target is not None:
            _check_not_input(entry, target)
        if difference := one.difference(method_of(vars(entry.result), entry.stamp), entry.name):
            raise InputError(
                f"{difference}, so they cannot stand in one data set: redo one kind, or name the files of each apart"
            )
        if entry.name in names:
            contents.renamed[place] = f"{entry.name}.{place + 1}"
        names.add(entry.name)
        contents.sources.append(source)
        contents.molecules.setdefault(_identity(entry), []).append(place)
        contents.keys |= dict.fromkeys(entry.keys)
        contents.has_names |= getattr(entry.result, "residue_names", None) is not None
        contents.has_points |= entry.points is not None
        texts = entry.name, entry.provenance, entry.keys, [getattr(entry.result, name, None) for name in NAME_FIELDS]
        contents.is_ascii &= repr(texts).isascii()
        present |= {name for name in FIELDS.keys() - present if getattr(entry.result, name, None) is not None}
    if not contents.sources:
        raise InputError("there are no results to make a data set of")
    contents.fields = [name for name in FIELDS if name in present and name != "coordinates"]
    return contents
