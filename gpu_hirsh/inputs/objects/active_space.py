"""PySCF's CASSCF, CASCI and FCI objects: natural orbitals, and W as half the cumulant of the active pair density."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pyscf import ao2mo, fci, scf

from ...errors import ConvergenceError, InputError, UnsupportedError
from ...support.arrays import Host
from ...wavefunction.correlation import Correlation, ProductSet
from ...wavefunction.orbitals import Spin
from ..occupations import natural_spins

_SAME_SPINS = 1e-6
_ONE_STATE = (
    "choose one: mcscf.CASCI(mf, orbitals, electrons).state_specific_(N).run(mo_coeff), with these orbitals or others"
)


def _check(solver: Any) -> None:
    name = type(solver).__name__
    if solver.ci is None:
        raise InputError(f"the {name} has not been run: call its kernel() first")
    if isinstance(solver.ci, list | tuple) and (len(solver.ci) > 1 or hasattr(solver, "weights")):
        kind = "a state average" if hasattr(solver, "weights") else f"{len(solver.ci)} roots"
        raise UnsupportedError(f"the {name} holds {kind}, and only a single state has an energy to split; {_ONE_STATE}")
    if not np.all(solver.converged if hasattr(solver, "converged") else solver.fcisolver.converged):
        raise ConvergenceError(f"the {name} is not converged")


def _natural(core: Host, active: Host, density: Host, sign: int) -> list[Spin]:
    numbers, vectors = np.linalg.eigh(density)
    occupations = np.r_[np.ones(core.shape[1]), numbers.clip(0, 1)] * (1 if sign else 2)
    return natural_spins(np.c_[core, active @ vectors], occupations, sign)


def _from_ci(
    method: str,
    solver: Any,
    vector: Any,
    electrons: Any,
    cores: Sequence[Host],
    actives: Sequence[Host],
    integrals: Any,
) -> tuple[list[Spin], Correlation]:
    """Return a CI vector's natural orbitals and its cumulant.

    cores, actives: the orbitals, once if both spins share them.
    integrals: (pq|rs) over the active orbitals.
    """
    size = actives[0].shape[1]
    is_restricted = len(actives) == 1
    vector = vector[0] if isinstance(vector, list | tuple) else vector
    try:
        ones, twos = solver.make_rdm12s(vector, size, electrons)
    except (AttributeError, NotImplementedError) as error:
        raise UnsupportedError(f"the solver {type(solver).__name__} gives no pair density by spin") from error
    blocks = [
        (two - np.einsum("pq,rs->pqrs", ones[s], ones[t]) + (s == t) * np.einsum("ps,rq->pqrs", ones[s], ones[t])) / 2
        for two, (s, t) in zip(twos, ((0, 0), (0, 1), (1, 1)))
    ]
    if is_restricted:
        blocks = [sum(blocks) + blocks[1].transpose(2, 3, 0, 1)]
        integrals = [integrals]
    energy = sum(n * np.vdot(w, ao2mo.restore(1, np.asarray(v), size)) for n, w, v in zip((1, 2, 1), blocks, integrals))
    if is_restricted and np.abs(ones[0] - ones[1]).max() < _SAME_SPINS:
        spins = _natural(cores[0], actives[0], (ones[0] + ones[1]) / 2, 0)
    else:
        spins = _natural(cores[0], actives[0], ones[0], 1) + _natural(cores[-1], actives[-1], ones[1], -1)
    sets = tuple(ProductSet(active, active) for active in actives)
    return spins, Correlation(method, sets, lambda s, t, i: blocks[s + t][i], float(energy), is_cumulant=True)


def from_active_space(solver: Any, method: str) -> tuple[list[Spin], Correlation]:
    _check(solver)
    orbitals = np.asarray(solver.mo_coeff)
    pairs = list(zip(orbitals.reshape(-1, *orbitals.shape[-2:]), np.broadcast_to(solver.ncore, 2)))
    cores = [c[:, :n] for c, n in pairs]
    actives = [c[:, n : n + solver.ncas] for c, n in pairs]
    name = f"{method}({sum(solver.nelecas)},{solver.ncas})"
    return _from_ci(name, solver.fcisolver, solver.ci, solver.nelecas, cores, actives, solver.get_h2eff())


def from_full_ci(solver: Any) -> tuple[list[Spin], Correlation, Any]:
    """Return an FCI object's natural orbitals, its cumulant, and the SCF that it is solved on.

    PySCF's FCI keeps its integrals but not its orbitals. We make them again, and if they come out otherwise (a
    degenerate level may turn), solve again in ours.
    """
    _check(solver)
    advice = "run it as mcscf.CASCI(mf, orbitals, electrons), which keeps its orbitals"
    if solver.mol is None or solver.norb != solver.mol.nao:
        raise UnsupportedError(f"this FCI object does not say in which orbitals it works: {advice}")
    mol = solver.mol.copy()
    modules = " ".join(kind.__module__ for kind in type(solver).__mro__)
    mol.verbose = 0
    mean_field = (scf.UHF if "direct_uhf" in modules else scf.RHF)(mol).run(chkfile=None)
    again = fci.FCI(mean_field, singlet="direct_spin0" in modules)
    ours = again.kernel.__defaults__[:2]
    theirs = (getattr(solver.kernel, "__defaults__", None) or ())[:2]
    vector = solver.ci
    if len(theirs) < 2 or not all(
        np.shape(a) == np.shape(b) and np.allclose(a, b, 0, 1e-9) for a, b in zip(ours, theirs)
    ):
        energy, vector = again.kernel(nelec=solver.nelec)
        if abs(energy - solver.e_tot) > 1e-7:
            raise UnsupportedError(
                f"this FCI object is not the ground state of its molecule's plain Hamiltonian: {advice}"
            )
    actives = list(np.reshape(mean_field.mo_coeff, (-1, mol.nao, solver.norb)))
    return *_from_ci("fci", again, vector, solver.nelec, [c[:, :0] for c in actives], actives, ours[1]), mean_field
