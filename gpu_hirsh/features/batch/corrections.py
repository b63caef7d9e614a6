"""Which finished results of an earlier release a correction has changed, so that a rerun does them again.

A correction to how a structure is read needs nothing here: it changes the frame or its charge, and so the key.
docs/upgrading.md lists them all for the user.
"""

from pathlib import Path

import numpy as np
from pyscf.data.elements import ELEMENTS

from ...inputs.bases.basis_files import read_basis_file
from ...results.data import PopulationData, ResultData

REVISION = 2  # stamped on each result; the first release wrote none
_NEON = 10  # up to here an atom has two MBIS shells at most, which do not merge


def misread_files(paths: list[str], symbols: list[str]) -> str:
    """Return an addition to a task's key if an earlier release did not read these basis files by element."""
    for path in paths:
        shells = read_basis_file(path).shells
        if shells and (b"#BASIS SET" not in Path(path).read_bytes() or not set(symbols) <= shells.keys()):
            return "read by element"
    return ""


def is_outdated(result: PopulationData, revision: object) -> bool:
    """Tell whether a correction has changed this result since the revision that made it."""
    if revision is not None or not isinstance(result, ResultData):
        return False
    numbers = np.array([ELEMENTS.index(symbol) if symbol in ELEMENTS else 0 for symbol in result.elements])
    # Without its core, a free atom has less than half of its energy, which is near -Z^2.4 / 2.
    has_ecp = ((numbers > 2) & (result.e_free_atom > -0.25 * numbers**2.4)).any()
    weights = result.settings.get("weights")
    method = result._settings["method"]
    return bool(
        (has_ecp and weights in ("mbis", "tfvc", "qtaim"))
        or (weights == "mbis" and numbers.max() > _NEON)
        or (method in ("r2scan", "b97-3c") and abs(result.e_unexplained or 0) > 1e-4)
    )
