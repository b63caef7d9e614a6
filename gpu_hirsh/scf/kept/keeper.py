"""Where one SCF is looked for before it starts, and written as it goes."""

import time
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pyscf import gto

from ...errors import InputError, OutputError, warn_caller
from ...support.text_files import check_writable
from ..state.orbitals import Orbitals
from ..state.search import Findings
from . import cache
from .checkpoints import Kept, read_kept, write_kept

WORTH_KEEPING = 3.0  # seconds of an SCF
_BETWEEN_DRAFTS = 30.0  # seconds, for an SCF that is under way and has no checkpoint


def _in_checkpoint(path: Path, key: str) -> Kept | None:
    """Return this SCF from the user's checkpoint, if that exists. Any other file is left alone."""
    check_writable(path)
    if not path.exists() or (path.is_file() and not path.stat().st_size):
        return None
    kept = None
    with suppress(InputError):
        kept = read_kept(path) if path.is_file() else None
    if kept is None:
        raise OutputError(f"{path}: exists, and is no sound checkpoint of gpu_hirsh: delete it, or name another file")
    if kept.key != key:
        raise OutputError(
            f"{path}: holds the SCF of another structure, basis, method or environment: delete it, or name another file"
        )
    return kept


@dataclass
class Keeper:
    mol: gto.Mole
    key: str
    job: dict[str, Any] = field(default_factory=dict)
    checkpoint: Path | None = None
    reads_cache: bool = True
    writes_cache: bool = True
    _started: float = field(default_factory=time.monotonic, init=False)
    _last_draft: float = field(default_factory=time.monotonic, init=False)

    def recall(self) -> tuple[Kept | None, str]:
        """Return the best of what is kept of this SCF, and where that was."""
        own = _in_checkpoint(self.checkpoint, self.key) if self.checkpoint else None
        if self.reads_cache and cache.size_limit() and (own is None or own.findings is None):
            cached = cache.recall(self.key)
            if cached is not None and (own is None or cached.findings is not None):
                return cached, "the cache"
        return own, self.checkpoint.name if self.checkpoint else ""

    def start(self) -> None:
        self._started = self._last_draft = time.monotonic()

    def _write_checkpoint(self, kept: Kept) -> None:
        try:
            if self.checkpoint:
                write_kept(self.checkpoint, kept)
        except (OutputError, RuntimeError) as error:  # the SCF in hand is worth more than its copy
            warn_caller(f"the SCF goes on without its checkpoint: {error}")
            self.checkpoint = None

    def keep_draft(self, orbitals: Orbitals) -> None:
        """Keep the orbitals of a cycle, for a job that may be killed."""
        is_due = self.writes_cache and time.monotonic() - self._last_draft > _BETWEEN_DRAFTS
        if not self.checkpoint and not is_due:
            return
        kept = Kept(self.mol, orbitals.fetched(), self.key, None, self.job)
        self._write_checkpoint(kept)
        if is_due and not self.checkpoint:
            cache.remember(kept)
            self._last_draft = time.monotonic()

    def keep(self, orbitals: Orbitals, findings: Findings, *, was_resumed: bool) -> None:
        """Keep the finished SCF. One that was resumed was long, however little was left of it."""
        kept = Kept(self.mol, orbitals, self.key, findings, self.job)
        self._write_checkpoint(kept)
        if self.writes_cache and (was_resumed or time.monotonic() - self._started > WORTH_KEEPING):
            cache.remember(kept)
