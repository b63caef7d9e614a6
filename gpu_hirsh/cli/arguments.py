"""From flags to what the functions take, and the checks that can be made before any work."""

import os
import re
from argparse import Namespace
from dataclasses import fields
from typing import Any

from ..errors import InputError, OutputError, import_extra
from ..fields import PAIR_FIELDS
from ..inputs.structures.geometry import ScfOptions
from ..output.figures import figure_format
from ..settings import Settings, choice
from ..support.text_files import check_writable
from ..workflows.geometry_scf import single_source

TABLES = ("atoms", "pairs")


def options_of(arguments: Namespace) -> tuple[ScfOptions, Settings]:
    def taken(kind: type) -> dict[str, Any]:
        return {field.name: getattr(arguments, field.name) for field in fields(kind) if field.name in arguments}

    return ScfOptions(**taken(ScfOptions)), Settings(**taken(Settings))


def source_of(arguments: Namespace) -> tuple[Any, Settings, str]:
    return single_source(arguments.file, *options_of(arguments), energies="route" in arguments)


def atom_index(number: str, natom: int) -> int:
    if not 1 <= int(number) <= natom:
        raise InputError(f"there is no atom {number}: they are numbered from 1 to {natom}")
    return int(number) - 1


def atom_groups(words: list[str], natom: int) -> list[list[int]] | None:
    if [word.lower() for word in words] == ["auto"]:
        return None
    groups = []
    for group in re.split(r"[\s;/]+", re.sub(r"\s*([,-])\s*", r"\1", " ".join(words)).strip(" ;/")):
        atoms: list[int] = []
        for item in group.split(","):
            if not (span := re.fullmatch(r"[A-Za-z]{0,2}(\d{1,9})(?:-[A-Za-z]{0,2}(\d{1,9}))?", item, re.ASCII)):
                raise InputError(f"--fragments: {item!r} is not an atom or a range; write groups like 1-3 4,5,6")
            first, last = sorted(atom_index(number, natom) for number in (span[1], span[2] or span[1]))
            atoms += range(first, last + 1)
        groups.append(atoms)
    return groups


def check_outputs(arguments: Namespace, tables: tuple[str, ...] = TABLES) -> None:
    """Whatever can fail after the work, and is known now."""
    given = vars(arguments)
    paths = [given[name] for name in ("json", "html", "figure", "out") if given.get(name) is not None]
    paths += [f"{given['csv']}-{table}.csv" for table in tables if given.get("csv")]
    inputs = [
        given.get("file", ""),
        *(name for key in ("files", "fragments", "relaxed") for name in given.get(key) or ()),
    ]
    used = set(map(os.path.realpath, inputs))
    for path in paths:
        check_writable(path)
        if os.path.realpath(path) in used:
            raise OutputError(f"{path}: would overwrite the input or another output")
        used.add(os.path.realpath(path))
    if given.get("figure"):
        figure_format(arguments.figure)
        choice("--term", given.get("term", "e_int"), PAIR_FIELDS)
        import_extra("matplotlib", "report", "a figure")
    for module in ("plotly", "jinja2") if given.get("html") else ():
        import_extra(module, "report", "the HTML report")
