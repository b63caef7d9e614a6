"""gpu-hirsh bind and gpu-hirsh path"""

import os
import re
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from ..analysis import path_frames
from ..analysis.binding import TABLES, Binding
from ..analysis.path_sources import gather
from ..analysis.reaction_path import ReactionPath
from ..analysis.selection import atom_index, split_words
from ..errors import InputError
from ..workflows.analyse import on_real_space
from ..workflows.binding import run_binding
from .arguments import check_fragments, check_outputs, groups_of, options_of
from .messages import do_all


def _deliver(found: Any, text: str, arguments: Namespace, writers: list[Callable[[], None]]) -> None:
    saving = [partial(found.save, arguments.json)] if vars(arguments).get("json") else []
    do_all([partial(print, text, flush=True), *saving, *writers])


def deliver_binding(found: Binding, arguments: Namespace) -> None:
    unit, tables = arguments.unit, TABLES if arguments.csv else ()
    writers: list[Callable[[], None]] = [partial(found.to_csv, t, f"{arguments.csv}-{t}.csv", unit) for t in tables]
    _deliver(found, found.to_text(unit, all_pairs=arguments.all_pairs), arguments, writers)


def deliver_path(found: ReactionPath, arguments: Namespace) -> None:
    table = arguments.csv and f"{arguments.csv}-terms.csv"
    outputs: list[tuple[Any, Any]] = [
        (found.to_csv, table),
        (found.save_figure, arguments.figure),
        (found.save_html, arguments.html),
    ]
    writers: list[Callable[[], None]] = [partial(write, name, unit=arguments.unit) for write, name in outputs if name]
    _deliver(found, found.to_text(arguments.unit, all_terms=arguments.all_pairs), arguments, writers)


def bind(arguments: Namespace) -> None:
    check_outputs(arguments, TABLES)
    fragments: Any = arguments.fragments
    if fragments and not any(os.path.exists(word) or "." in word for word in fragments):
        check_fragments(arguments)
        fragments = split_words(fragments)
    options, settings = options_of(arguments)
    found = run_binding(
        arguments.file, fragments, options, on_real_space(settings), charges=arguments.charges, spins=arguments.spins,
        counterpoise=arguments.counterpoise, relaxed=True if arguments.relaxed == [] else arguments.relaxed,
    )  # fmt: skip
    deliver_binding(found, arguments)


def path(arguments: Namespace) -> None:
    check_outputs(arguments, ("terms",))
    files: list[Path] = arguments.files
    frames = gather(files[0] if len(files) == 1 else files)
    natom, atoms = len(frames.results[0].elements), None
    if arguments.coordinate:
        words = re.split(r"[\s,-]+", " ".join(arguments.coordinate).strip())
        if not 2 <= len(set(words)) <= 4 or not all(re.fullmatch(r"[A-Za-z]{0,2}[0-9]{1,9}", word) for word in words):
            raise InputError("--coordinate takes two, three or four different atoms, such as 1,4 or O1-H3-O4")
        atoms = [atom_index(re.sub(r"\D", "", word), natom) for word in words]
    deliver_path(path_frames.follow(frames, atoms, groups_of(arguments)), arguments)
