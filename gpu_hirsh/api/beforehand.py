"""Checks of what the command will do with a result, made before the work that gives it. They are not public."""

import inspect
import os
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from ..errors import GpuHirshError, import_extra
from ..features.batch.driver import forecast_batch
from ..features.batch.tasks import Recipe
from ..features.binding.run import forecast_binding
from ..features.fragments.selection import Groups, atom_index, check_groups_early, check_ligand_early
from ..inputs.structures.readers.frames import frames_of
from ..output.figures import figure_format
from ..results.fields import PAIR_FIELDS
from ..scf.asked.defaults import for_structures
from ..scf.sources import forecast_for
from ..support.text_files import PathLike
from ..support.validation import choice
from .changes import binding, request_of
from .energies import analyse, check_one_structure
from .keywords import split_keywords, split_with_chemists_defaults


def check_groups(source: PathLike, groups: Groups, names_file: PathLike | None) -> None:
    """Refuse groups that name atoms or residues which the source does not have, as far as that is known by now."""
    check_groups_early(source, groups, names_file)


def check_ligand(source: PathLike, ligand: str, names_file: PathLike | None) -> None:
    """Refuse a ligand that a result of this source will not have, as far as that is known by now."""
    check_ligand_early(source, ligand, names_file)


def check_atom_number(source: PathLike, number: int) -> None:
    """Refuse an atom, counted from 1, that a structure does not have."""
    frames = frames_of(source)
    if frames:
        atom_index(str(number), len(frames[0].atoms))


def holds_several_structures(source: PathLike) -> bool:
    return len(frames_of(source) or ()) > 1


def is_structure_file(word: str) -> bool:
    with suppress(GpuHirshError):
        return os.path.isfile(word) and bool(frames_of(word))
    return False


def check_figure(path: PathLike, term: str) -> None:
    """Refuse a figure that could not be drawn: for its format, its pair term, or the lack of Matplotlib."""
    figure_format(path)
    choice("--term", term, PAIR_FIELDS)
    import_extra("matplotlib", "report", "a figure")


def check_page() -> None:
    """Refuse a page if the packages that make it are missing."""
    for module in ("plotly", "jinja2"):
        import_extra(module, "report", "the HTML report")


def dry_run(function: Callable[..., object], source: Any, **keywords: Any) -> list[str]:
    """Check a call of a public function as far as can be done without its work, and say what it would do."""
    defaults = {name: each.default for name, each in inspect.signature(function).parameters.items()}
    given = defaults | keywords
    if given.get("route", "") is None:
        given["route"] = "matrix"
    options, settings = (split_with_chemists_defaults if function in (analyse, binding) else split_keywords)(given)
    energies = "route" in given and not given.get("populations")
    if function is binding:
        return forecast_binding(source, request_of(given), options, settings).lines
    is_batch = isinstance(source, list)
    if function is analyse:
        frames = None if is_batch else frames_of(source)
        check_one_structure(source, frames)
        if is_batch or frames:
            options, settings = for_structures(options, settings, given["density_fit"])
    if is_batch:
        return forecast_batch(source, Recipe(options, settings, energies)).lines
    return forecast_for(source, options, settings, energies=energies).lines
