"""Opens whatever this package has saved."""

from pathlib import Path
from typing import Any

from ...output.saved.json_file import from_entries, read_entries
from ...output.saved.records import read_record
from ...support.text_files import PathLike
from ...topology import CriticalPoints
from ..binding.binding import Binding
from ..binding.strain_diagram import StrainDiagram
from ..paths.reaction_path import ReactionPath
from .long_tables import DataSet
from .survey import survey

_RECORDS: dict[str, type] = {kind.FORMAT: kind for kind in (Binding, ReactionPath, StrainDiagram, CriticalPoints)}


def load(path: PathLike) -> Any:
    """The result, populations, binding or path that `save` wrote; or a batch's folder, as tables for pandas."""
    if Path(path).is_dir():
        return DataSet(survey([path]))
    entries = read_entries(Path(path), _RECORDS)
    kind = _RECORDS.get(entries["format"])
    return read_record(kind, entries, path) if kind else from_entries(entries, path)
