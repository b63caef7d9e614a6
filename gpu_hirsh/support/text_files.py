"""Reading text as people save it, and writing files whole or not at all."""

import codecs
import io
import os
import secrets
import shutil
import signal
import stat
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from ..errors import InputError, OutputError
from .signals import catching

PathLike = str | os.PathLike[str]
MOST_FILE_BYTES = 4 * 1024**3
_LONGEST_LINE = 2**20  # characters
_drafts: set[Path] = set()  # that are being written

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def check_readable(path: Path, most_bytes: float = MOST_FILE_BYTES) -> None:
    try:
        status = path.stat()
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}") from error
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{path}: is not a regular file")
    if status.st_size == 0:
        raise InputError(f"{path}: the file is empty")
    if status.st_size > most_bytes:
        raise InputError(f"{path}: larger than the limit of {most_bytes / 1024**2:.0f} MiB for such a file")
    if not os.access(path, os.R_OK):
        raise InputError(f"{path}: cannot be read: permission denied")


def _wide_encoding(path: Path) -> str | None:
    """Name the file's encoding if it is UTF-16 or UTF-32, with or without a byte order mark."""
    with path.open("rb") as stream:
        head = stream.read(512)
    encoding = next((name for mark, name in _MARKS if head.startswith(mark)), None)
    if encoding is None and b"\0" in head:
        even = head[0::2].count(0)
        odd = head[1::2].count(0)
        if max(even, odd) < len(head) // 4 or min(even, odd) > len(head) // 16:
            raise InputError(f"{path}: is not a text file")
        return "utf-16-le" if odd > even else "utf-16-be"
    return encoding


def _narrow_text(data: bytes) -> str:
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")


@contextmanager
def _decoding(path: Path) -> Iterator[str | None]:
    encoding = _wide_encoding(path)
    try:
        yield encoding
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: is not valid {str(encoding).upper()} text; is it cut off?") from error


def _plain(text: str) -> str:
    if "\r" in text:  # far quicker than a replacement that finds nothing
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\ufeff", "").rstrip("\x1a")


def read_text(path: Path, most_bytes: float = MOST_FILE_BYTES) -> str:
    """Return a file's text with Unix line ends, from UTF-8, UTF-16, UTF-32 or a Western code page."""
    check_readable(path, most_bytes)
    with _decoding(path) as encoding:
        return _plain(path.read_bytes().decode(encoding) if encoding else _narrow_text(path.read_bytes()))


def read_head(path: Path, size: int) -> str:
    """Return the text of a file's first bytes, as `read_text` does."""
    with _decoding(path) as encoding, path.open("rb") as stream:
        head = stream.read(size)
        return _plain(head.decode(encoding, "ignore") if encoding else _narrow_text(head))


def read_lines(path: Path) -> Iterator[str]:
    """Yield the lines of a text file of any size, decoded as `read_text` does."""
    check_readable(path, float("inf"))
    with _decoding(path) as encoding, io.TextIOWrapper(path.open("rb"), encoding or "latin-1") as stream:
        for number, line in enumerate(iter(partial(stream.readline, _LONGEST_LINE), ""), 1):
            if len(line) == _LONGEST_LINE:
                raise InputError(f"{path}: line {number} is over a million characters long")
            text = line if encoding or line.isascii() else _narrow_text(line.encode("latin-1"))
            yield text.replace("\ufeff", "").rstrip("\n\x1a")


def _is_stream(path: Path) -> bool:
    """Tell whether a path is a device or a pipe, which must be written to and never replaced."""
    return path.exists() and not path.is_file() and not path.is_dir()


def _sibling(target: Path) -> Path:
    return target.with_name(f".{target.name[:80]}.{secrets.token_hex(6)}.tmp")


def check_writable(path: PathLike) -> None:
    """Fail now, rather than after the work, if `path` cannot be written."""
    try:
        if _is_stream(Path(path)):
            return
        target = Path(os.path.realpath(path))
        if target.is_dir() or os.fspath(path).endswith(os.sep):
            raise OutputError(f"{path}: cannot be written: it is a directory")
        if target.exists() and not os.access(target, os.W_OK):
            raise OutputError(f"{path}: cannot be written: it is read-only")
        probe = _sibling(target)
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        raise OutputError(f"{path}: cannot be written: {error.strerror}") from error


def remove_drafts() -> None:
    """Remove the files that are being written, before the process ends abruptly."""
    for draft in list(_drafts):
        with suppress(OSError):
            draft.unlink()


def _end_tidily(number: int, _: object) -> None:
    remove_drafts()
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)


@contextmanager
def _temporary(draft: Path) -> Iterator[None]:
    """Remove a draft at the end, and also if a scheduler's SIGTERM ends the process before that."""
    with catching([signal.SIGTERM], _end_tidily):
        _drafts.add(draft)
        try:
            draft.touch(exist_ok=False)
            yield
        finally:
            draft.unlink(missing_ok=True)
            _drafts.discard(draft)


@contextmanager
def whole_file(path: PathLike) -> Iterator[Path]:
    """Yield a draft to write, which then replaces `path` in one step. No reader or crash ever sees part of it."""
    check_writable(path)
    target = Path(os.path.realpath(path))
    is_stream = _is_stream(Path(path))
    draft = _sibling(Path(tempfile.gettempdir(), "gpu_hirsh") if is_stream else target)
    try:
        with _temporary(draft):
            yield draft
            with draft.open("r+b") as written:
                if is_stream:
                    with Path(path).open("wb") as stream:
                        shutil.copyfileobj(written, stream)
                    return
                os.fsync(written.fileno())
            if target.exists():
                draft.chmod(stat.S_IMODE(target.stat().st_mode))
            draft.replace(target)
    except OSError as error:
        raise OutputError(f"{path}: cannot be written: {error.strerror or error}") from error


def write_whole(path: PathLike, content: str | bytes) -> None:
    with whole_file(path) as draft:
        draft.write_bytes(content.encode(errors="replace") if isinstance(content, str) else content)


def file_name(source: object) -> str:
    """Return the name of a source that is a file, and an empty text for any other."""
    return Path(source).name if isinstance(source, str | os.PathLike) else ""
