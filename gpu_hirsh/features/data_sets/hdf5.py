"""HDF5 in a layout modelled on SPICE's. docs/data-sets.md describes it, and tests hold each version to that."""

import json
import math
import os
import re
from collections import Counter
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from pyscf.data.elements import ELEMENTS

from ...results.fields import FIELDS, PAIR_FIELDS
from ...support.arrays import Host, slices
from ...support.progress import progress
from ...support.text_files import whole_file
from ...support.units import BOHR
from ...version import __version__
from ..fragments.grouping import formula
from .survey import Entry, Survey

FORMAT = "gpu_hirsh.data_set"
FORMAT_VERSION = 1
_NUMBERS_AT_ONCE = 2**21
# Bytes that HDF5 may need beyond the data: for the file, for a dataset, and for one that grows in chunks.
_FILE_ROOM, _DATASET_ROOM, _CHUNK_ROOM = 2**14, 2**10, 2**20
# Named after the weights, as mbis_charges is.
_OF_THE_WEIGHTS = (
    "charges", "spin_populations", "dipoles", "quadrupoles", "octupoles", "multipoles", "radial_moments", "volumes",
    "volume_ratios", "core_charges", "valence_charges", "valence_widths",
)  # fmt: skip
_OF_POINTS = {
    "positions": "bohr", "ends": "", "density": "bohr ** -3", "laplacian": "bohr ** -5", "eigenvalues": "bohr ** -5",
    "ellipticity": "", "path_lengths": "bohr",
    **dict.fromkeys(("kinetic_density", "potential_density", "energy_density"), "hartree * bohr ** -3"),
}  # fmt: skip
_TEXTS = {"title": "titles", "input": "inputs", "versions": "versions", "warnings": "warnings"}

Arrays = dict[str, tuple[Any, str]]  # with their units


def _unit(name: str) -> str:
    return "hartree" if FIELDS[name].is_energy else FIELDS[name].unit


def _texts(texts: list[str]) -> Host:
    return np.array([text.replace("\0", " ").encode(errors="replace") for text in texts], h5py.string_dtype())


def _by_conformation(contents: Survey, entries: list[Entry], cutoff: float) -> Arrays:
    made = [entry.provenance for entry in entries]
    keys = [entry.keys for entry in entries]
    prefix = re.sub(r"\W", "_", made[0]["weights"].partition(":")[0])
    arrays: Arrays = {"conformations": (np.array([entry.result.coordinates for entry in entries]) / BOHR, "bohr")}
    for name in contents.fields:
        if name not in PAIR_FIELDS:
            values = np.array([entry.values(name) for entry in entries])
            saved_as = (
                f"{prefix}_{name}" if name in _OF_THE_WEIGHTS else {"e_source": "dft_total_energy"}.get(name, name)
            )
            arrays[saved_as] = values[:, :, None] if name == "charges" else values, _unit(name)
    if {"e_source", "e_free_atom"} <= set(contents.fields):
        formation = [entry.values("e_source") - entry.values("e_free_atom").sum() for entry in entries]
        arrays["formation_energy"] = np.array(formation), "hartree"
    if {"charges", "dipoles"} <= set(contents.fields):
        moments = [e.values("charges") @ e.result.coordinates / BOHR + e.values("dipoles").sum(axis=0) for e in entries]
        arrays["scf_dipole"] = np.array(moments), _unit("dipoles")
    if "local_spins" in contents.fields:
        arrays["local_spin"] = np.array([entry.values("local_spins").diagonal() for entry in entries]), ""
    if cutoff < math.inf and "e_int" in contents.fields:
        arrays["e_int_beyond_cutoff"] = np.array([entry.beyond(cutoff) for entry in entries]), "hartree"
    arrays["names"] = (_texts([e.name for e in entries]), "")
    arrays["frames"] = (np.array([m["frame"] for m in made]), "")
    arrays |= {plural: (_texts([each[name] for each in made]), "") for name, plural in _TEXTS.items()}
    for key in contents.keys:
        arrays["input_" + key.replace("%", "%25").replace("/", "%2F")] = (
            _texts([each.get(key, "") for each in keys]),
            "",
        )
    return arrays


def _by_pair(contents: Survey, entries: list[Entry], first: int, cutoff: float) -> Arrays:
    pairs = [entry.pairs(cutoff) for entry in entries]
    owners = np.repeat(np.arange(first, first + len(entries), dtype=np.int32), [len(each[0]) for each in pairs])
    arrays: Arrays = {
        "pair_conformations": (owners, ""),
        "pair_atoms": (np.concatenate([np.c_[each[:2]] for each in pairs]).astype(np.int16), ""),
        "pair_distances": (np.concatenate([each[2] for each in pairs]) / BOHR, "bohr"),
    }
    for name in (name for name in contents.fields if name in PAIR_FIELDS):
        values = np.concatenate([entry.values(name)[each[:2]] for entry, each in zip(entries, pairs)])
        arrays[f"pair_{name}"] = values, _unit(name)
    return arrays


def _by_point(entries: list[Entry], first: int) -> Arrays:
    every = [entry.points for entry in entries if entry.points]
    owners = np.repeat(np.arange(first, first + len(every), dtype=np.int32), [len(each.kinds) for each in every])
    arrays: Arrays = {"point_conformations": (owners, "")}
    arrays["point_kinds"] = _texts([kind for each in every for kind in each.kinds]), ""
    for name, unit in _OF_POINTS.items():
        values = np.concatenate([getattr(each, name) for each in every])
        arrays[f"point_{name}"] = values / BOHR if unit == "bohr" else values, unit
    return arrays


def _reserve(file: h5py.File, size: int) -> None:
    """Take so many more bytes of the disk, or raise OSError. HDF5 cannot recover from a failed write of its own."""
    wanted = file.id.get_filesize() + size + _FILE_ROOM
    with open(file.filename, "ab") as stream:
        stream.write(bytes(max(0, wanted - stream.tell())))


def _size(values: Host) -> int:
    return values.nbytes + (sum(2 * len(text) + 64 for text in values.ravel()) if values.dtype == object else 0)


def _append(group: h5py.Group, arrays: Arrays, grows: bool) -> None:
    room = _CHUNK_ROOM if grows else _DATASET_ROOM
    _reserve(group.file, sum(_size(values) + room for values, _ in arrays.values()))
    for name, (values, unit) in arrays.items():
        if grows and name in group:
            dataset = group[name]
            dataset.resize(len(dataset) + len(values), axis=0)
            dataset[len(dataset) - len(values) :] = values
            continue
        dataset = group.create_dataset(name, data=values, maxshape=(None, *values.shape[1:]) if grows else None)
        if unit:
            dataset.attrs["units"] = unit


def _name(entries: list[Entry], uses: Counter[str]) -> str:
    """Name a molecule's group: by its conformations' title if they share one, or else by their formula."""
    titles = {entry.result.title for entry in entries}
    title = titles.pop() if len(titles) == 1 else ""
    is_name = 0 < len(title) <= 100 and title.isprintable() and "=" not in title and title.strip(".")
    stem = name = title.replace("/", "_") if is_name else formula(entries[0].result.elements)
    while uses[name]:
        uses[stem] += 1
        name = f"{stem}-{uses[stem]}"
    uses[name] += 1
    return name


def _of_molecule(entry: Entry) -> Arrays:
    numbers = [ELEMENTS.index(element) if element in ELEMENTS else 0 for element in entry.result.elements]
    arrays: Arrays = {"atomic_numbers": (np.array(numbers, np.int16), "")}
    arrays |= {name: (np.array([entry.provenance[name]]), "") for name in ("charge", "multiplicity")}
    keys = {key.lower(): text for key, text in reversed(entry.keys.items())}
    arrays["subset"] = _texts([keys.get("subset") or Path(entry.provenance["input"]).stem]), ""
    return arrays | {"smiles": (_texts([keys["smiles"]]), "")} if "smiles" in keys else arrays


def _write_molecule(file: h5py.File, contents: Survey, places: list[int], cutoff: float, uses: Counter[str]) -> None:
    (first,) = contents.entries(places[:1])
    count = len(first.result.elements)
    parts = list(slices(len(places), max(1, _NUMBERS_AT_ONCE // (count * (15 * count + 100) + 2000))))
    for part in parts:
        entries = list(contents.entries(places[max(1, part.start) : part.stop]))
        if not part.start:
            entries.insert(0, first)
            group = file.create_group(_name(entries, uses))
            _append(group, _of_molecule(first), False)
        arrays = _by_conformation(contents, entries, cutoff) | _by_pair(contents, entries, part.start, cutoff)
        _append(group, arrays | (_by_point(entries, part.start) if contents.has_points else {}), len(parts) > 1)


def write_hdf5(contents: Survey, path: Path, cutoff: float) -> list[Path]:
    (first,) = contents.entries([0])
    uses = Counter[str]()
    shared = {
        k: v for k, v in first.result.settings.items() if k not in ("charge", "spin", "functions", "basis_digests")
    }
    with whole_file(path) as draft:
        draft.write_bytes(bytes(2 * _FILE_ROOM))  # a disk without even this is found before HDF5 opens the file
        with h5py.File(draft, "w") as file:
            _reserve(file, _FILE_ROOM)
            file.attrs.update(format=FORMAT, format_version=FORMAT_VERSION, written_by=f"gpu_hirsh {__version__}")
            file.attrs.update({name: first.provenance[name] for name in ("method", "basis", "weights", "route")})
            file.attrs.update(settings=json.dumps(shared), cutoff=cutoff / BOHR)
            for places in progress("export", contents.molecules.values()):
                _write_molecule(file, contents, places, cutoff, uses)
            file.flush()
            size = file.id.get_filesize()
        os.truncate(draft, size)
    return [path]
