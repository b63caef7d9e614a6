"""The functions that open what was saved, and that gather many results into one file."""

from collections.abc import Iterable
from pathlib import Path

from ..features.batch.summary import BatchItem
from ..features.binding.binding import Binding
from ..features.binding.strain_diagram import StrainDiagram
from ..features.data_sets.export import write_data_set
from ..features.data_sets.long_tables import DataSet
from ..features.data_sets.survey import survey
from ..features.paths.reaction_path import ReactionPath
from ..output.saved.json_file import from_entries, read_entries
from ..output.saved.records import read_points, read_record
from ..results.data import ResultData
from ..support.text_files import PathLike
from .keywords import entry_point
from .results import CriticalPoints, Populations, Result

_RECORDS: dict[str, type[Binding | ReactionPath | StrainDiagram]] = {
    kind.FORMAT: kind for kind in (Binding, ReactionPath, StrainDiagram)
}


@entry_point
def load(path: PathLike) -> Result | Populations | CriticalPoints | Binding | StrainDiagram | ReactionPath | DataSet:
    """Open whatever this release or an earlier one has saved.

    path: a file that a `save` method or the flag --json wrote, or a batch's folder.

    Returns an object of the kind that was saved; for a folder, a DataSet of tables for pandas. Raises InputError if
    the file is damaged, or is of a later format than this release knows.
    """
    if Path(path).is_dir():
        return DataSet(survey([path]))
    entries = read_entries(Path(path), (*_RECORDS, CriticalPoints.FORMAT))
    if entries["format"] in _RECORDS:
        return read_record(_RECORDS[entries["format"]], entries, path)
    if entries["format"] == CriticalPoints.FORMAT:
        return CriticalPoints(**vars(read_points(entries, path)))
    data = from_entries(entries, path)
    return Result._of(data) if isinstance(data, ResultData) else Populations._of(data)


@entry_point
def export(
    results: PathLike | Populations | CriticalPoints | Iterable[Populations | CriticalPoints | PathLike | BatchItem],
    path: PathLike,
    *,
    cutoff: float | None = None,
) -> list[Path]:
    """Write many results as one data set.

    results: a batch's folder; or a list of results, of their files or folders, or of a batch's items.
    path: ending in .h5 for SPICE's layout, in .extxyz for ASE, or in .csv or .parquet for three long tables, which
        add -structures, -atoms and -pairs to its stem.
    cutoff: in angstrom. Pairs that lie further apart are left out.

    Returns the files written. Raises InputError if the results are not all of one method, and OutputError if a file
    cannot be written.
    """
    return write_data_set(results, path, cutoff)
