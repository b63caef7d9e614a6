"""The rough time, memory and disk of an SCF, and the memory that it is given."""

import shutil
from contextlib import suppress
from typing import Any

from pyscf import df, lib

from ..errors import MemoryLimitError
from ..inputs.objects.mean_field import local_backend_of
from ..pipeline.forecast import Cost, direct_build_work
from ..settings.thresholds import HEAVIEST_IN_SINGLE
from ..support.arrays import MEGABYTE
from ..support.machine import default_max_memory, free_bytes
from ..support.wording import size
from ..wavefunction.correlated_methods import PostScf
from ..wavefunction.functionals import functional_of
from .state.doubts import is_doubtful_beforehand
from .state.orbitals import is_closed_shell

_BUILDS = 14  # of the Fock matrix, in a usual SCF
_FOR_STABILITY = 60  # as many again, in time, where the state must be tested
_MATRICES = 30  # that the solver holds for each spin, most of them for DIIS
_GRID_POINTS = 13000  # for each atom
_SURFACE_POINTS = 80  # of a solvent's cavity, for each atom
_SOLVENT_BYTES = 112  # for each pair of those
# The local SCF
_LOCAL_MATRICES = 26  # that it holds for each spin
_PRODUCT_POINTS = 3000  # for each atom
_MOST_ORBITALS_AT_A_POINT = 300
_USUAL_ROOM = 8e9  # bytes for integrals. The choice of an SCF assumes these, so that it is the same on every machine.
_WORTH_TESTING = 600.0  # seconds of one core, for PySCF's tests of a local SCF's state


def allow_memory(mean_field: Any, max_memory: float | None, set_aside: float = 0.0) -> None:
    """Give an SCF the user's limit, or else what the machine has free, less so many bytes for the work after it."""
    available = default_max_memory(mean_field.max_memory)
    if available != mean_field.max_memory:  # or else the user has set that, in the molecule or the environment
        available = lib.current_memory()[0] + max(available - set_aside / MEGABYTE, 0.0)  # PySCF counts what is held
    mean_field.max_memory = max_memory or available
    for part in ("with_df", "with_solvent"):
        if getattr(mean_field, part, None):
            getattr(mean_field, part).max_memory = mean_field.max_memory


def _two_electron_cost(mean_field: Any, ranges: int, builds: float, room: float) -> Cost:
    """Estimate the cost of so many Coulomb and exchange builds.

    ranges: the method's kinds of exact exchange. room: bytes for the integrals.
    """
    mol = mean_field.mol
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


def _builds(mean_field: Any) -> int:
    return _BUILDS + (_FOR_STABILITY if is_doubtful_beforehand(mean_field) else 0)


def _solvent_cost(mean_field: Any, builds: float) -> Cost:
    if not hasattr(mean_field, "with_solvent"):
        return Cost()
    points = _SURFACE_POINTS * mean_field.mol.natm
    return Cost(builds * (1e-7 * points * mean_field.mol.nao**2 + 4e-10 * points**3), _SOLVENT_BYTES * points**2)


def _in_pyscf(mean_field: Any, builds: float, room: float) -> tuple[Cost, float]:
    """Return the cost of so many builds of PySCF's, and the least bytes of memory with which it can make them."""
    mol = mean_field.mol
    functional = functional_of(mean_field)
    spins = 2 if mean_field.istype("UHF") else 1
    integrals = _two_electron_cost(mean_field, len(functional.exact_exchange), builds, room)
    solvent = _solvent_cost(mean_field, builds)
    build = 4e-10 * spins * mol.nao**3
    if functional.variables:
        build += spins * _GRID_POINTS * mol.natm * (4e-8 + 1e-10 * min(mol.nao, 600)) * min(mol.nao, 1200)
    least = 8.0 * _MATRICES * spins * mol.nao**2 + solvent.memory
    return Cost(integrals.work + solvent.work + builds * build, least + integrals.memory, integrals.disk), least


def _locally(mean_field: Any) -> Cost:
    """Estimate the cost of the local SCF, without any test of its state."""
    mol = mean_field.mol
    functional = functional_of(mean_field)
    spins = 1 if is_closed_shell(mean_field) else 2
    is_heavy = mol.atom_charges().max() > HEAVIEST_IN_SINGLE
    ranges = len(functional.exact_exchange)
    exchange = 0.013 * mol.nelectron**1.45 * (1 + ranges) / 2 if ranges else 0.0
    fields = 0.02 * mol.natm**1.5 + 1e-6 * mol.natm * min(mol.nao, 900) ** 2 * (2 if functional.variables else 1)
    work = 1.0 + spins * (exchange + fields) * (2 if is_heavy else 1) + 2.5e-9 * spins * mol.nao**3
    at_a_point = min(mol.nelectron / 2, _MOST_ORBITALS_AT_A_POINT) if ranges else 0
    samples = _PRODUCT_POINTS * mol.natm * (at_a_point * (12 if is_heavy else 6) + 300)
    solvent = _solvent_cost(mean_field, _BUILDS)
    return Cost(work + solvent.work, 8.0 * _LOCAL_MATRICES * spins * mol.nao**2 + samples + solvent.memory)


def _room(mean_field: Any) -> float:
    return float(0.9 * (mean_field.max_memory - lib.current_memory()[0]) * MEGABYTE)


def is_beyond_this_machine(mean_field: Any) -> bool:
    """Tell whether PySCF's own SCF of this object lacks the memory or the disk."""
    cost, least = _in_pyscf(mean_field, _BUILDS, _room(mean_field))
    try:
        _check_room(least, cost.disk)
    except MemoryLimitError:
        return True
    return False


def is_tested_in_pyscf(mean_field: Any) -> bool:
    """Tell whether a local SCF in doubt is small enough for PySCF's fitted integrals to search for its state."""
    return _in_pyscf(mean_field, _BUILDS + _FOR_STABILITY, _USUAL_ROOM)[0].work < _WORTH_TESTING


def _with_tests(mean_field: Any) -> Cost:
    """Estimate the cost of the local SCF with the tests of its state."""
    cost = _locally(mean_field)
    if not is_doubtful_beforehand(mean_field):
        return cost
    if is_tested_in_pyscf(mean_field):
        return cost.then(_in_pyscf(mean_field, _builds(mean_field), _USUAL_ROOM)[0])
    return cost.times(2)


def is_local_faster(mean_field: Any) -> bool:
    """Tell whether the local SCF would be faster than PySCF's own of this object."""
    return _with_tests(mean_field).work < _in_pyscf(mean_field, _builds(mean_field), _USUAL_ROOM)[0].work


def scf_cost(mean_field: Any) -> Cost:
    """Estimate the cost of a PySCF object whose memory is set. Refuse one that cannot fit."""
    if local_backend_of(mean_field):
        cost = _with_tests(mean_field)
        least = cost.memory
    else:
        cost, least = _in_pyscf(mean_field, _builds(mean_field), _room(mean_field))
    _check_room(least, cost.disk)
    return cost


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
                "PYSCF_TMPDIR to a larger disk, or take a smaller basis, or --scf local, which stores none"
            )
