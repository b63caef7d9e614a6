"""From flags to what the functions take, and the checks that can be made before any work."""

import os
import re
from argparse import Namespace
from collections.abc import Sequence
from typing import Any

from ..api import beforehand
from ..api.choices import KEYWORDS
from ..errors import InputError, OutputError
from ..support.text_files import check_writable

RESULT_TABLES = ("atoms", "pairs")


def keywords_of(arguments: Namespace) -> dict[str, Any]:
    """Return the flags that are keywords of the public functions, less those that are unset."""
    return {name: value for name, value in vars(arguments).items() if name in KEYWORDS and value is not None}


def groups_of(arguments: Namespace) -> list[str] | str | None:
    """Return what --fragments names, as the functions take it: "auto", "residues", or a text for each group."""
    words = arguments.fragments
    if not words:
        return None
    if len(words) == 1 and words[0].lower() in ("auto", "residues"):
        return str(words[0].lower())
    text = re.sub(r"\s*([,-])\s*", r"\1", " ".join(words))
    return re.split(r"[\s;/]+", text.strip(" ;/"))


def coordinate_of(arguments: Namespace) -> str | None:
    return " ".join(arguments.coordinate) if arguments.coordinate else None


def check_fragments(arguments: Namespace) -> None:
    """Refuse --fragments and --ligand before the work, as far as the atoms are known by then."""
    groups = groups_of(arguments)
    if groups:
        beforehand.check_groups(arguments.file, groups, arguments.names)
    if arguments.ligand:
        beforehand.check_ligand(arguments.file, arguments.ligand, arguments.names)


def _output_files(given: dict[str, Any], tables: Sequence[str]) -> list[Any]:
    names = "json", "html", "figure", "pdb", "pymol", "write_site", "table", "out", "chk"
    files = [given[name] for name in names if given.get(name) is not None]
    if given.get("csv"):
        files += [f"{given['csv']}-{table}.csv" for table in tables]
    return files


def _input_files(given: dict[str, Any]) -> list[Any]:
    files = [given.get(name) or "" for name in ("file", "names", "point_charges", "first", "second", "ligand")]
    for name in ("basis", "auxbasis", "ecp"):
        named = given.get(name) or ""
        files += map(str, named.values() if isinstance(named, dict) else [named])
    for name in ("files", "bases", "others", "fragments", "relaxed"):
        files += given.get(name) or ()
    return files


def check_outputs(arguments: Namespace, tables: Sequence[str] = RESULT_TABLES) -> None:
    """Refuse now an output that would fail after the work. tables: those that --csv writes."""
    given = vars(arguments)
    taken = set(map(os.path.realpath, _input_files(given)))
    for path in _output_files(given, tables):
        check_writable(path)
        if os.path.realpath(path) in taken:
            raise OutputError(f"{path}: would overwrite the input or another output")
        taken.add(os.path.realpath(path))
    if given.get("pdb") and not given.get("ligand"):
        raise InputError("--pdb writes each residue's interaction with a ligand: name that with --ligand")
    if given.get("figure"):
        beforehand.check_figure(arguments.figure, given.get("term", "e_int"))
    if given.get("html"):
        beforehand.check_page()
