"""Opens whatever this package has saved."""

from pathlib import Path
from typing import Any

from ..output.json_file import from_entries, read_entries
from ..output.records import read_record
from ..support.text_files import PathLike
from .binding import Binding
from .reaction_path import ReactionPath

_RECORDS: dict[str, type] = {Binding.FORMAT: Binding, ReactionPath.FORMAT: ReactionPath}


def load(path: PathLike) -> Any:
    """The result, populations, binding or path that `save` wrote."""
    entries = read_entries(Path(path), _RECORDS)
    kind = _RECORDS.get(entries["format"])
    return read_record(kind, entries, path) if kind else from_entries(entries, path)
