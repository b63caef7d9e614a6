"""The rough time, memory and disk of an SCF in PySCF, and the memory that it is given."""

import shutil
from contextlib import suppress
from typing import Any

from pyscf import df, lib

from ..errors import MemoryLimitError
from ..pipeline.forecast import Cost, direct_build_work
from ..support.arrays import MEGABYTE
from ..support.machine import default_max_memory, free_bytes
from ..support.wording import size
from ..wavefunction.correlated_methods import PostScf
from ..wavefunction.functionals import parse_functional
from .state.doubts import is_doubtful_beforehand

_BUILDS = 14  # of the Fock matrix, in a usual SCF
_FOR_STABILITY = 60  # as many again, in time, where the state must be tested
_MATRICES = 30  # that the solver holds for each spin, most of them for DIIS
_GRID_POINTS = 13000  # for each atom
_SURFACE_POINTS = 80  # of a solvent's cavity, for each atom
_SOLVENT_BYTES = 112  # for each pair of those


def allow_memory(mean_field: Any, max_memory: float | None, set_aside: float = 0.0) -> None:
    """Give an SCF the user's limit, or else what the machine has free, less so many bytes for the work after it."""
    available = default_max_memory(mean_field.max_memory)
    if available != mean_field.max_memory:  # or else the user has set that, in the molecule or the environment
        available = lib.current_memory()[0] + max(available - set_aside / MEGABYTE, 0.0)  # PySCF counts what is held
    mean_field.max_memory = max_memory or available
    for part in ("with_df", "with_solvent"):
        if getattr(mean_field, part, None):
            getattr(mean_field, part).max_memory = mean_field.max_memory


def _two_electron_cost(mean_field: Any, ranges: int, builds: float) -> Cost:
    """Estimate the cost of so many Coulomb and exchange builds. ranges: the method's kinds of exact exchange."""
    mol = mean_field.mol
    room = 0.9 * (mean_field.max_memory - lib.current_memory()[0]) * MEGABYTE
    kinds = max(1, ranges)
    if not getattr(mean_field, "with_df", None):
        stored = float(mol.nao) ** 4
        if stored < room and kinds == 1:
            return Cost(1.5 * direct_build_work(mol) + builds * 5e-10 * stored, stored)
        return Cost(0.8 * builds * kinds * direct_build_work(mol))
    auxiliary = df.make_auxmol(mol, mean_field.with_df.auxbasis).nao
    numbers = float(auxiliary) * mol.nao**2
    making = kinds * numbers * (2.5e-8 + 1e-11 * auxiliary)
    using = builds * numbers * (2e-9 + 5e-11 * ranges * mol.nelectron)
    stored = 4 * kinds * numbers
    metric = 16.0 * auxiliary**2
    return Cost(making + using, metric + stored) if stored < room else Cost(making + using, metric, stored)


def scf_cost(mean_field: Any) -> Cost:
    """Estimate the cost of a PySCF object whose memory is set. Refuse one that cannot fit."""
    mol = mean_field.mol
    functional = parse_functional(getattr(mean_field, "xc", "hf"), getattr(mean_field, "_numint", None))[0]
    builds = _BUILDS + (_FOR_STABILITY if is_doubtful_beforehand(mean_field) else 0)
    spins = 2 if mean_field.istype("UHF") else 1
    integrals = _two_electron_cost(mean_field, len(functional.exact_exchange), builds)
    build = 4e-10 * spins * mol.nao**3
    least = 8.0 * _MATRICES * spins * mol.nao**2
    if functional.variables:
        build += spins * _GRID_POINTS * mol.natm * (4e-8 + 1e-10 * min(mol.nao, 600)) * min(mol.nao, 1200)
    if hasattr(mean_field, "with_solvent"):
        points = _SURFACE_POINTS * mol.natm
        build += 1e-7 * points * mol.nao**2 + 4e-10 * points**3
        least += _SOLVENT_BYTES * points**2
    _check_room(least, integrals.disk)
    return Cost(integrals.work + builds * build, least + integrals.memory, integrals.disk)


def correlated_cost(mean_field: Any, method: PostScf) -> Cost:
    mol = mean_field.mol
    filled = mol.nelectron / 2
    amplitudes = (filled * (mol.nao - filled)) ** 2
    transforming = direct_build_work(mol) + 2e-10 * filled * float(mol.nao) ** 4
    if method.method == "casscf":
        return Cost(10 * transforming)
    _check_room(8 * amplitudes, 0.0)
    if method.method == "mp2":
        return Cost(transforming, 16 * amplitudes)
    return Cost(transforming + 3e-9 * amplitudes * mol.nao**2, 64 * amplitudes)


def _check_room(memory: float, disk: float) -> None:
    """Raise MemoryLimitError if this machine does not have so many bytes."""
    free = free_bytes()
    if free is not None and memory > free:
        raise MemoryLimitError(
            f"solving this needs at least {size(memory)} of memory, and {size(free)} are free: "
            "take a smaller basis or fewer atoms, or a larger machine"
        )
    with suppress(OSError):
        if disk > (room := shutil.disk_usage(lib.param.TMPDIR).free):
            raise MemoryLimitError(
                f"the SCF's fitted integrals need {size(disk)} of scratch disk, and {size(room)} are free: set "
                "PYSCF_TMPDIR to a larger disk, or take a smaller basis, or an SCF without density fitting, which "
                "stores nothing but is far slower"
            )
