"""Which finished results of an earlier release a correction has changed, so that a rerun does them again.

A correction to how a structure is read needs nothing here: it changes the frame or its charge, and so the key.
docs/upgrading.md lists them all for the user.
"""

import re
from itertools import combinations
from pathlib import Path

import numpy as np
from pyscf import df
from pyscf.data.elements import ELEMENTS

from ...atoms.fitting import default_fitting_basis
from ...errors import GpuHirshError
from ...inputs.bases.basis_files import read_basis_file
from ...inputs.bases.mended_tables import is_faulty_table
from ...inputs.bases.names import basis_of
from ...inputs.structures.connectivity import bonded, molecules
from ...inputs.structures.frame import Frame
from ...results.data import PopulationData, ResultData
from ...scf.asked.molecule import build_molecule
from ...scf.asked.options import ScfOptions
from ...scf.state.doubts import has_d_or_f_metal
from ...settings.keywords import Settings
from ...wavefunction.method_names import plain_method

Version = tuple[int, ...]

# The first three releases all recorded 0.1.0. The third put a revision into a batch's stamp, by which it is known.
_BY_REVISION: dict[object, Version] = {None: (0, 2, 0), 2: (0, 3, 0)}
_NEED_A_BOND = ("H", "N", "O", "F", "P", "S", "Cl", "Se", "Br", "I")
_TORN_BOND = 0.5  # a bond order that atoms of two molecules have only across a stretched bond
_NEON = 10  # up to here an atom has two MBIS shells at most, which do not merge


def version_of(result: PopulationData, revision: object) -> Version:
    """Return the release that made a result, as far as the corrections differ. revision: from its batch's stamp."""
    recorded = tuple(map(int, re.findall(r"\d+", str(result.versions.get("gpu_hirsh")))[:3]))
    return recorded if recorded > (0, 1, 0) else _BY_REVISION.get(revision, (0, 3, 0))


def misread_files(paths: list[str], symbols: list[str]) -> str:
    """Return an addition to a task's key if an earlier release did not read these basis files by element."""
    for path in paths:
        shells = read_basis_file(path).shells
        if shells and (b"#BASIS SET" not in Path(path).read_bytes() or not set(symbols) <= shells.keys()):
            return "read by element"
    return ""


def _had_poor_cores(result: ResultData) -> bool:
    """Tell whether a result from before `term_error` took the exact r-space route, or a user's grid in real space."""
    settings = result.settings
    if result.term_error is not None or settings.get("route") != "r-space" or settings.get("weights") == "qtaim":
        return False
    return settings.get("eri") == "exact" or not isinstance(settings.get("grid"), str)


def is_outdated(result: PopulationData, version: Version) -> bool:
    """Tell whether a correction of the analysis has changed this result since the version that made it."""
    if not isinstance(result, ResultData):
        return False
    numbers = np.array([ELEMENTS.index(symbol) if symbol in ELEMENTS else 0 for symbol in result.elements])
    if version < (0, 4) and numbers.max() > _NEON and _had_poor_cores(result):
        return True
    if version >= (0, 3):
        return False
    # Without its core, a free atom has less than half of its energy, which is near -Z^2.4 / 2.
    has_ecp = ((numbers > 2) & (result.e_free_atom > -0.25 * numbers**2.4)).any()
    weights = result.settings.get("weights")
    method = result._settings["method"]
    return bool(
        (has_ecp and weights in ("mbis", "tfvc", "qtaim"))
        or (weights == "mbis" and numbers.max() > _NEON)
        or (method in ("r2scan", "b97-3c") and abs(result.e_unexplained or 0) > 1e-4)
    )


def _lacks_bonds(result: PopulationData, frame: Frame) -> bool:
    """Tell whether a structure has a bare atom or a torn bond, whose closed shell may have been an unstable one."""
    symbols = np.array(frame.symbols)
    bonds = bonded(frame.symbols, frame.coordinates)
    valence = bonds @ np.where(np.isin(symbols, ("N", "O")), 2, 1)  # so that carbon monoxide passes
    least = np.select([np.isin(symbols, ("B", "C", "Si")), np.isin(symbols, _NEED_A_BOND)], [2, 1], 0)
    parts = molecules(frame.symbols, frame.coordinates)
    is_torn = any(result.sedi[np.ix_(*pair)].max() > _TORN_BOND for pair in combinations(parts, 2))
    return bool((valence < least).any()) or is_torn


def has_outdated_scf(
    result: PopulationData, version: Version, frame: Frame, options: ScfOptions, settings: Settings
) -> bool:
    """Tell whether a structure's SCF may be another today. Its orbitals are gone, so the input must tell."""
    if version >= (0, 4):
        return False
    try:
        mol = build_molecule(frame, options, settings)
    except GpuHirshError:
        return True
    if any(is_faulty_table(basis_of(options.basis, symbol)) for symbol in frame.symbols):
        return True
    is_fitted = options.density_fit or (settings.route, settings.eri) == ("matrix", "df")
    if is_fitted and settings.auxbasis is None and default_fitting_basis(mol) != df.make_auxbasis(mol):
        return True
    is_unrestricted = plain_method(settings.xc or "") == "uhf"
    return bool(mol.spin) or is_unrestricted or has_d_or_f_metal(mol) or _lacks_bonds(result, frame)
