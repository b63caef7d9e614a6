"""Each program's way of writing a format, rewritten as the plain form that IOData reads."""

from collections.abc import Callable

from ....errors import InputError, one_line
from . import fchk, molden, molekel, wfn, wfx
from .statement import Statement

_NORMALISERS: dict[str, Callable[[str], Statement]] = {
    "fchk": fchk.normalise,
    "molden": molden.normalise,
    "molekel": molekel.normalise,
    "wfn": wfn.normalise,
    "wfx": wfx.normalise,
}


def normalise(text: str, kind: str) -> Statement:
    try:
        return _NORMALISERS[kind](text.replace("\xa0", " "))
    except InputError:
        raise
    except (ValueError, IndexError, KeyError, OverflowError) as error:
        raise InputError(f"cannot be read as {kind}: it is damaged or cut off ({one_line(error)})") from error
