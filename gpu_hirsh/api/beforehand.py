"""Checks of what the command will do with a result, made before the work that gives it. They are not public."""

from ..errors import import_extra
from ..features.fragments.selection import Groups, atom_index, check_groups_early
from ..inputs.structures.readers.frames import frames_of
from ..output.figures import figure_format
from ..results.fields import PAIR_FIELDS
from ..support.text_files import PathLike
from ..support.validation import choice


def check_groups(source: PathLike, groups: Groups, names_file: PathLike | None) -> None:
    """Refuse groups that name atoms or residues which the source does not have, as far as that is known by now."""
    check_groups_early(source, groups, names_file)


def check_atom_number(source: PathLike, number: int) -> None:
    """Refuse an atom, counted from 1, that a structure does not have."""
    frames = frames_of(source)
    if frames:
        atom_index(str(number), len(frames[0].atoms))


def holds_several_structures(source: PathLike) -> bool:
    return len(frames_of(source) or ()) > 1


def check_figure(path: PathLike, term: str) -> None:
    """Refuse a figure that could not be drawn: for its format, its pair term, or the lack of Matplotlib."""
    figure_format(path)
    choice("--term", term, PAIR_FIELDS)
    import_extra("matplotlib", "report", "a figure")


def check_page() -> None:
    """Refuse a page if the packages that make it are missing."""
    for module in ("plotly", "jinja2"):
        import_extra(module, "report", "the HTML report")
