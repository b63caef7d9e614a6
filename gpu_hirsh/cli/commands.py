"""What each command does."""

import os
import re
from argparse import Namespace
from collections.abc import Callable, Iterator
from dataclasses import fields, replace
from functools import partial
from typing import Any

from ..analysis import differences
from ..api import run_decomposition, run_populations
from ..batching.driver import SUMMARY, run_batch
from ..errors import InputError, OutputError, import_extra
from ..fields import PAIR_FIELDS
from ..inputs.geometry import ScfOptions
from ..output.figures import figure_format
from ..output.json_file import load
from ..result import Populations, Result
from ..settings import Settings, choice
from ..support.text_files import check_writable
from ..wavefunction import MOST_ATOMS
from ..workflows.cube import save_cube
from ..workflows.geometry_scf import frames_of, single_source
from .messages import do_all, tell

_TABLES = ("atoms", "pairs")


def _options(arguments: Namespace) -> tuple[ScfOptions, Settings]:
    def taken(kind: type) -> dict[str, Any]:
        return {field.name: getattr(arguments, field.name) for field in fields(kind) if field.name in arguments}

    return ScfOptions(**taken(ScfOptions)), Settings(**taken(Settings))


def _source(arguments: Namespace) -> tuple[Any, Settings, str]:
    return single_source(arguments.file, *_options(arguments), energies="route" in arguments)


def _atom_index(number: str, natom: int) -> int:
    if not 1 <= int(number) <= natom:
        raise InputError(f"there is no atom {number}: they are numbered from 1 to {natom}")
    return int(number) - 1


def _groups(words: list[str], natom: int) -> list[list[int]] | None:
    if [word.lower() for word in words] == ["auto"]:
        return None
    groups = []
    for group in re.split(r"[\s;/]+", re.sub(r"\s*([,-])\s*", r"\1", " ".join(words)).strip(" ;/")):
        atoms: list[int] = []
        for item in group.split(","):
            if not (span := re.fullmatch(r"[A-Za-z]{0,2}(\d{1,9})(?:-[A-Za-z]{0,2}(\d{1,9}))?", item, re.ASCII)):
                raise InputError(f"--fragments: {item!r} is not an atom or a range; write groups like 1-3 4,5,6")
            first, last = sorted(_atom_index(number, natom) for number in (span[1], span[2] or span[1]))
            atoms += range(first, last + 1)
        groups.append(atoms)
    return groups


def _check_outputs(arguments: Namespace) -> None:
    """Whatever can fail after the work, and is known now."""
    given = vars(arguments)
    paths = [given[name] for name in ("json", "html", "figure", "out") if given.get(name) is not None]
    paths += [f"{given['csv']}-{table}.csv" for table in _TABLES if given.get("csv")]
    used = {os.path.realpath(arguments.file)}
    for path in paths:
        check_writable(path)
        if os.path.realpath(path) in used:
            raise OutputError(f"{path}: would overwrite the input or another output")
        used.add(os.path.realpath(path))
    if given.get("figure"):
        figure_format(arguments.figure)
        choice("--term", arguments.term, PAIR_FIELDS)
        import_extra("matplotlib", "report", "a figure")
    for module in ("plotly", "jinja2") if given.get("html") else ():
        import_extra(module, "report", "the HTML report")


def _writers(result: Populations, arguments: Namespace, unit: str) -> Iterator[Callable[[], None]]:
    given = vars(arguments)
    if given.get("json"):
        yield partial(result.save, arguments.json)
    for table in _TABLES if given.get("csv") else ():
        yield partial(result.to_csv, table, f"{arguments.csv}-{table}.csv", unit)
    if isinstance(result, Result) and arguments.html:
        yield partial(result.save_html, arguments.html)
    if isinstance(result, Result) and arguments.figure:
        yield partial(result.save_figure, arguments.figure, arguments.figure_kind, term=arguments.term, unit=unit)


def _deliver(result: Populations, arguments: Namespace, *, tables: bool = True) -> None:
    given, unit = vars(arguments), vars(arguments).get("unit", "hartree")
    if not isinstance(result, Result) and any(map(given.get, ("html", "figure", "fragments"))):
        raise InputError(f"{arguments.file} holds populations only; --html, --figure and --fragments need energies")

    def show() -> None:
        if tables:
            print(result.to_text(unit, all_pairs=arguments.all_pairs), flush=True)
        if isinstance(result, Result) and arguments.fragments:
            groups = _groups(arguments.fragments, len(result.elements))
            print("\n" * tables + result.fragments(groups).to_text(unit), flush=True)

    do_all([show, *_writers(result, arguments, unit)])


def run(arguments: Namespace) -> None:
    _check_outputs(arguments)
    if arguments.fragments:
        frames = frames_of(arguments.file)
        _groups(arguments.fragments, len(frames[0].atoms) if frames else MOST_ATOMS)
    source, settings, title = _source(arguments)
    _deliver(replace(run_decomposition(source, settings), title=title), arguments)


def populations(arguments: Namespace) -> None:
    _check_outputs(arguments)
    source, settings, title = _source(arguments)
    _deliver(replace(run_populations(source, settings), title=title), arguments)


def report(arguments: Namespace) -> None:
    _check_outputs(arguments)
    asked = arguments.html or arguments.figure or arguments.csv or arguments.fragments
    _deliver(load(arguments.file), arguments, tables=not asked)


def compare(arguments: Namespace) -> None:
    first, second, mapping = load(arguments.first), load(arguments.second), None
    if arguments.map is not None:
        mapping = {}
        for item in re.split(r"[,\s]+", arguments.map.strip()):
            if not (pair := re.fullmatch(r"[A-Za-z]{0,2}(\d{1,9})[:=][A-Za-z]{0,2}(\d{1,9})", item, re.ASCII)):
                raise InputError(f"--map: {item!r} is not a pair of atoms; write it like 1:1,3:4")
            if (atom := _atom_index(pair[1], len(first.elements))) in mapping:
                raise InputError(f"--map: atom {pair[1]} is named twice")
            mapping[atom] = _atom_index(pair[2], len(second.elements))
    print(differences.compare(first, second, mapping=mapping).to_text(arguments.unit, all_terms=arguments.all))


def cube(arguments: Namespace) -> None:
    _check_outputs(arguments)
    if frames := frames_of(arguments.file):
        _atom_index(str(arguments.atom), len(frames[0].atoms))
    source, settings, _ = _source(arguments)
    save_cube(source, settings, arguments.atom - 1, arguments.out, arguments.quantity, arguments.spacing)


def batch(arguments: Namespace) -> int:
    items = run_batch(arguments.files, arguments.out, *_options(arguments), arguments.scheduler, arguments.workers)
    for item in items:
        if item.error:
            tell("error", item.error)
    counts = {status: sum(item.status == status for item in items) for status in ("done", "skipped", "failed")}
    print(", ".join(f"{count} {status}" for status, count in counts.items()) + f"; see {arguments.out / SUMMARY}")
    return int(counts["failed"] > 0)
