"""From flags to what the functions take, and the checks that can be made before any work."""

import os
from argparse import Namespace
from dataclasses import fields
from typing import Any

from ..errors import InputError, OutputError, import_extra
from ..features.fragments.selection import chosen_groups, split_words
from ..fields import PAIR_FIELDS
from ..inputs.structures.naming import named_frame
from ..inputs.structures.readers.frames import frames_of
from ..output.figures import figure_format
from ..scf.options import ScfOptions
from ..scf.sources import single_source
from ..settings.keywords import Settings
from ..support.text_files import check_writable
from ..support.validation import choice
from ..wavefunction.molecule import MOST_ATOMS

TABLES = ("atoms", "pairs")


def options_of(arguments: Namespace) -> tuple[ScfOptions, Settings]:
    def taken(kind: type) -> dict[str, Any]:
        given = ((field.name, getattr(arguments, field.name, None)) for field in fields(kind))
        return {name: value for name, value in given if value is not None}

    return ScfOptions(**taken(ScfOptions)), Settings(**taken(Settings))


def source_of(arguments: Namespace) -> tuple[Any, Settings, str]:
    return single_source(arguments.file, *options_of(arguments), energies="route" in arguments)


def groups_of(arguments: Namespace) -> Any:
    """What --fragments names, as the functions take it."""
    return arguments.fragments and (split_words(arguments.fragments) or "auto")


def check_fragments(arguments: Namespace) -> None:
    """Before the work, as far as the atoms are known by then."""
    ligand, chosen = vars(arguments).get("ligand"), arguments.fragments and split_words(arguments.fragments)
    if not (chosen or ligand):
        return
    frames = frames_of(arguments.file)
    named = named_frame(arguments.names) if arguments.names else frames[0] if frames else None
    for groups in filter(None, (chosen, ligand and [ligand])):
        chosen_groups(groups, len(frames[0].atoms) if frames else MOST_ATOMS, named.names if named else None)


def check_outputs(arguments: Namespace, tables: tuple[str, ...] = TABLES) -> None:
    """Whatever can fail after the work, and is known now."""
    given = vars(arguments)
    paths = [given[name] for name in ("json", "html", "figure", "pdb", "out") if given.get(name) is not None]
    paths += [f"{given['csv']}-{table}.csv" for table in tables if given.get("csv")]
    inputs = [
        given.get("file", ""),
        *(given.get(name) or "" for name in ("names", "point_charges", "first", "second")),
        *(name for key in ("files", "fragments", "relaxed") for name in given.get(key) or ()),
    ]
    used = set(map(os.path.realpath, inputs))
    for path in paths:
        check_writable(path)
        if os.path.realpath(path) in used:
            raise OutputError(f"{path}: would overwrite the input or another output")
        used.add(os.path.realpath(path))
    if given.get("pdb") and not given.get("ligand"):
        raise InputError("--pdb writes each residue's interaction with a ligand: name that with --ligand")
    if given.get("figure"):
        figure_format(arguments.figure)
        choice("--term", given.get("term", "e_int"), PAIR_FIELDS)
        import_extra("matplotlib", "report", "a figure")
    for module in ("plotly", "jinja2") if given.get("html") else ():
        import_extra(module, "report", "the HTML report")
