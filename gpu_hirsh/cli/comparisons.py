"""gpu-hirsh bind and gpu-hirsh path"""

import os
import re
import shlex
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..features.analyse import on_real_space
from ..features.binding.binding import Binding
from ..features.binding.cuts import Cut, UnclearCutError
from ..features.binding.run import Request, run_binding
from ..features.binding.shown.tables import TABLES
from ..features.binding.strain_diagram import StrainDiagram
from ..features.fragments.grouping import atom_ranges
from ..features.fragments.selection import atom_index, split_words
from ..features.paths import following as path_frames
from ..features.paths.frames import gather
from ..features.paths.reaction_path import ReactionPath
from ..inputs.structures.readers.frames import frames_of
from ..wavefunction.molecule import MOST_ATOMS
from .arguments import check_fragments, check_outputs, groups_of, options_of
from .messages import do_all


def _deliver(found: Any, text: str, arguments: Namespace, writers: list[Callable[[], None]]) -> None:
    saving = [partial(found.save, arguments.json)] if vars(arguments).get("json") else []
    do_all([partial(print, text, flush=True), *saving, *writers])


def _pictures(found: Any, arguments: Namespace) -> list[Callable[[], None]]:
    names = {"save_figure": arguments.figure, "save_html": arguments.html}
    return [partial(getattr(found, method), name, unit=arguments.unit) for method, name in names.items() if name]


def deliver_binding(found: Binding | StrainDiagram, arguments: Namespace) -> None:
    unit, stem = arguments.unit, arguments.csv
    if isinstance(found, StrainDiagram):
        _check_no_page(arguments)
        text, tables = found.to_text(unit), [partial(found.to_csv, f"{stem}-steps.csv", unit)]
    else:
        text, names = (
            found.to_text(unit, all_pairs=arguments.all_pairs),
            TABLES[: 5 + (found.channel_energies is not None)],
        )
        tables = [partial(found.to_csv, name, f"{stem}-{name}.csv", unit) for name in names]
    _deliver(found, text, arguments, [*tables * bool(stem), *_pictures(found, arguments)])


def _check_no_page(arguments: Namespace) -> None:
    if arguments.html:
        raise InputError("the steps along a path have a figure and no page: use --figure in place of --html")


def deliver_path(found: ReactionPath, arguments: Namespace) -> None:
    tables = [partial(found.to_csv, f"{arguments.csv}-terms.csv", arguments.unit)] * bool(arguments.csv)
    text = found.to_text(arguments.unit, all_terms=arguments.all_pairs)
    _deliver(found, text, arguments, [*tables, *_pictures(found, arguments)])


def _coordinate(arguments: Namespace, natom: int) -> list[int] | None:
    if not arguments.coordinate:
        return None
    words = re.split(r"[\s,-]+", " ".join(arguments.coordinate).strip())
    if not 2 <= len(set(words)) <= 4 or not all(re.fullmatch(r"[A-Za-z]{0,2}[0-9]{1,9}", word) for word in words):
        raise InputError("--coordinate takes two, three or four different atoms, such as 1,4 or O1-H3-O4")
    return [atom_index(re.sub(r"\D", "", word), natom) for word in words]


def _command_with(words: list[str], cut: Cut) -> str:
    """The user's own, with this cut in place of any other."""
    flags = {
        "--fragments": map(atom_ranges, cut.groups),
        "--charges": map(str, cut.charges),
        "--spins": map(str, cut.spins),
    }
    kept, is_replaced = [], False
    for word in words:
        is_replaced = word.partition("=")[0] in flags if word.startswith("--") else is_replaced
        kept += [word] * (not is_replaced)
    return shlex.join(["gpu-hirsh", *kept, *(word for flag, values in flags.items() for word in (flag, *values))])


def bind(arguments: Namespace) -> None:
    check_outputs(arguments, TABLES)
    fragments: Any = arguments.fragments
    if fragments and not any(os.path.exists(word) or "." in word for word in fragments):
        check_fragments(arguments)
        fragments = split_words(fragments)
    if len(frames := frames_of(arguments.file) or []) > 1:
        _check_no_page(arguments)
    (options, settings), relaxed = options_of(arguments), True if arguments.relaxed == [] else arguments.relaxed
    steps, coordinate = (
        arguments.steps or bool(arguments.cubes),
        _coordinate(arguments, len(frames[0].atoms) if frames else MOST_ATOMS),
    )
    request = Request(
        fragments, arguments.charges, arguments.spins, arguments.counterpoise, relaxed, steps, arguments.cubes
    )
    try:
        found = run_binding(arguments.file, request, options, on_real_space(settings), coordinate)
    except UnclearCutError as error:
        raise InputError(f"{error.problem}; for one way, run: {_command_with(arguments.words, error.cut)}") from None
    deliver_binding(found, arguments)


def path(arguments: Namespace) -> None:
    check_outputs(arguments, ("terms",))
    files: list[Path] = arguments.files
    frames = gather(files[0] if len(files) == 1 else files)
    coordinate = _coordinate(arguments, len(frames.results[0].elements))
    deliver_path(path_frames.follow(frames, coordinate, groups_of(arguments)), arguments)
