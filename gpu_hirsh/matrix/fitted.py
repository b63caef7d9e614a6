"""Pair terms from fitted integrals.

J_AB = sum_P tr(B^P D_A) tr(B^P D_B)        F_AB = -1/2 sum_spin sum_P tr(D_A^s B^P D_B^s B^P)
"""

from functools import partial

import numpy as np
from opt_einsum import contract
from pyscf import gto, lib

from ..arrays import Host, slices
from ..backends import Backend
from ..job import Job
from ..memory import scratch
from .fitted_exchange import bytes_per_auxiliary, first_pass, row_batches, second_pass
from .fitted_integrals import FittedIntegrals, fitted_integrals, is_stored
from .fitted_plan import function_pair_bounds, plan_exchange
from .projection import Projection


def _worker_memory(job: Job, naux: int) -> float:
    """The least that each worker needs: one row p, or one auxiliary function, with room to spare."""
    wavefunction = job.wavefunction
    nao, nocc = wavefunction.mol.nao, max(int(spin.filled.sum()) for spin in wavefunction.spins)
    one_row = 16 * nao * (naux + nocc**2 / 2)
    return 4 * (max(one_row, bytes_per_auxiliary(nao * nao // 2, nao, nocc, len(wavefunction.nuclei))) + 2**23)


def least_memory(job: Job, auxiliary: gto.Mole | None) -> float:
    mol = job.wavefunction.mol
    naux = auxiliary.nao if auxiliary is not None else job.wavefunction.origin.fitting.get_naoaux()
    metric = 0 if is_stored(job) else 16 * naux * (3 * naux + 2 * mol.nao * np.diff(mol.ao_loc).max())
    return float(max(_worker_memory(job, naux), metric))


def _plain(
    backend: Backend, integrals: FittedIntegrals, projections: list[Projection], memory: float
) -> tuple[Host, Host]:
    """The formulas as they stand, one auxiliary block at a time."""
    natom, _, nao = projections[0].parts.shape
    columns = np.arange(nao * (nao + 1) // 2)
    coulomb, fock = np.zeros((2, natom, natom))
    nocc = max(projection.orbitals.shape[1] for projection in projections)
    step = max(1, int(min(memory, 4e8) / (32 * nao * (nao + natom * nocc))))
    for rows in slices(integrals.size, step):
        factors = lib.unpack_tril(np.ascontiguousarray(integrals.read(backend, rows, columns).T))
        charges = np.zeros((len(factors), natom))
        for projection in projections:
            x, c = projection.parts, projection.orbitals
            y = contract("aip,Ppq,qj->Paij", x, factors, c)
            o = contract("pi,Ppq,qj->Pij", c, factors, c)
            turned = contract("Pbjp,Pij->Pbip", contract("Ppq,bjq->Pbjp", factors, x), o)
            exchange = contract("Paij,Pbji->ab", y, y) + contract("aip,bip->ab", x, turned.sum(axis=0))
            fock -= projection.electrons * exchange / 4
            charges += projection.electrons * contract("Paii->Pa", y)
        coulomb += charges.T @ charges
    return coulomb, fock


def _coulomb(backend: Backend, integrals: FittedIntegrals, projections: list[Projection], memory: float) -> Host:
    """Unscreened: it is cheap, and its errors would be of first order."""
    natom, _, nao = projections[0].parts.shape
    p, q = np.tril_indices(nao)

    def work(batch: slice) -> Host:
        rows = slice(p[batch.start], p[batch.stop - 1] + 1)
        lower = slice(0, rows.stop)
        density = sum(
            s.electrons
            * (s.orbitals[rows] @ s.parts[:, :, lower] + s.parts[:, :, rows].swapaxes(1, 2) @ s.orbitals[lower].T)
            for s in projections
        )
        packed = np.asarray(density)[:, p[batch] - rows.start, q[batch]] * np.where(p[batch] == q[batch], 0.5, 1)
        pieces = integrals.windows(slice(0, integrals.size), np.arange(batch.start, batch.stop))
        products = (backend.operand(piece) @ backend.operand(packed[:, place]).T for place, piece, _ in pieces)
        return backend.to_host(sum(products)).T

    most = int(np.clip(memory / (64 * backend.workers * (integrals.size + 8 * natom)), 1, 2048))
    charges = np.zeros((natom, integrals.size))
    for part in backend.map(work, row_batches(p, most)):
        charges += part
    backend.flops += 2.0 * charges.size * len(p)
    return charges @ charges.T


def _exchange(job: Job, integrals: FittedIntegrals, projection: Projection, bounds: Host, memory: float) -> Host:
    plan = plan_exchange(projection, bounds, job.settings.screening)
    with scratch(min(memory, job.backend.memory) / 2) as space:
        store = space.empty(len(plan.pair_sizes), integrals.size)
        shared, left = (job.backend, integrals, projection), memory - space.in_memory
        with job.stage("exchange_pass_1"):
            first, total = first_pass(*shared, bounds, plan, store, left)
        with job.stage("exchange_pass_2"):
            second = np.sum([second_pass(*shared, tier, plan, store, left) for tier in plan.tiers(bounds)], axis=0)
    exchange = (first + first.T + second + second.T) / 4
    # Both sums equal sum (ij|ij), known in full: give back the trace that screening took.
    return exchange * (total / exchange.sum())


def _screened(job: Job, integrals: FittedIntegrals, projections: list[Projection]) -> tuple[Host, Host]:
    backend = job.backend
    bounds = function_pair_bounds(job.wavefunction.mol, projections, job.settings.screening)
    coulomb = backend.within_memory(partial(_coulomb, backend, integrals, projections))
    fock = np.zeros_like(coulomb)
    for projection in projections:
        exchange = backend.within_memory(partial(_exchange, job, integrals, projection, bounds))
        fock -= projection.electrons * exchange / 2
    return coulomb, fock


def fitted_pair_terms(job: Job, projections: list[Projection], auxiliary: gto.Mole | None) -> tuple[Host, Host]:
    backend = job.backend
    with scratch(backend.memory / 2) as space, fitted_integrals(job, auxiliary, space) as integrals:
        memory = backend.memory - space.in_memory
        if not backend.screens:
            return _plain(backend, integrals, projections, memory)
        # Where memory is short of cores, fewer workers take several threads each.
        workers = int(np.clip(memory / _worker_memory(job, integrals.size), 1, backend.workers))
        with lib.temporary_env(backend, memory=memory, workers=workers):
            return _screened(job, integrals, projections)
