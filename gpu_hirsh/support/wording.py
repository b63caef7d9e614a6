"""Small pieces of text that messages and tables share."""

import re

import numpy as np

_MOST_NAMES = 8


def atom_ranges(atoms: list[int]) -> str:
    """Write atoms that are counted from 0 as the command line takes them: 1-3,7."""
    runs = np.split(np.sort(atoms) + 1, np.flatnonzero(np.diff(np.sort(atoms)) > 1) + 1)
    return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def plural(noun: str, count: int) -> str:
    """Return a regular noun in the form that goes with this count."""
    return noun if count == 1 else f"{noun}s"


def counted(count: int, noun: str) -> str:
    """Write a count with its noun: 1 thread, 2 threads."""
    return f"{count} {plural(noun, count)}"


def listed(names: list[str]) -> str:
    """Write names as a sentence has them: "O2, O3 and O4". Of many, only the first few are given."""
    if len(names) > _MOST_NAMES:
        names = [*names[: _MOST_NAMES - 2], f"{len(names) - _MOST_NAMES + 2} others"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def signed(charge: int) -> str:
    """Write a charge as chemists do: -1, 0, +2."""
    return f"{charge:+d}" if charge else "0"


def duration(seconds: float) -> str:
    """Write a time in the unit that suits it: 0.4 s, 12 s, 5 min, 2.5 h."""
    if seconds < 120:
        return f"{seconds:.{1 if seconds < 10 else 0}f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def size(count: float) -> str:
    """Write a number of bytes in the unit that suits it: 300 MB, 2.5 GB."""
    return f"{count / 1e6:.0f} MB" if count < 1e9 else f"{count / 1e9:.1f} GB"


def squeezed(name: str) -> str:
    """Write a basis's or a method's name without its hyphens, underscores and spaces, and in lower case."""
    return re.sub(r"[-_ ]", "", name.lower())
