"""Pair terms from fitted integrals.

J_AB = sum_P tr(B^P D_A) tr(B^P D_B)        F_AB = -1/2 sum_spin sum_P tr(D_A^s B^P D_B^s B^P)

D_A^s has the rank of the occupied orbitals, so that the last trace is half the sum of two cheaper ones.
Each takes one pass over the integrals.
"""

from functools import partial

import numpy as np
from opt_einsum import contract
from pyscf import gto, lib

from ...job.job import Job
from ...shares.projection import Projection
from ...support.arrays import Host, slices
from ...support.scratch import scratch
from .fitted_first_pass import LEAST_BLOCK, bytes_per_auxiliary, first_pass
from .fitted_integrals import fitted_integrals, is_stored, make_integrals
from .fitted_plan import ExchangePlan, function_pair_bounds, plan_exchange
from .fitted_second_pass import second_pass
from .fitted_store import FittedIntegrals


def _worker_memory(job: Job, naux: int) -> float:
    """Return the least bytes that a worker needs: for one row p, or the smallest block of auxiliary functions."""
    wavefunction = job.wavefunction
    nao = wavefunction.mol.nao
    nocc = max(int(spin.filled.sum()) for spin in wavefunction.spins)
    one_row = 16 * nao * (naux + nocc**2 / 2)
    one_block = LEAST_BLOCK * bytes_per_auxiliary(nao, nocc, len(wavefunction.nuclei))
    return 4 * (max(one_row, one_block / 2) + 2**23)


def least_memory(job: Job, auxiliary: gto.Mole | None) -> float:
    mol = job.wavefunction.mol
    naux = auxiliary.nao if auxiliary is not None else job.wavefunction.origin.fitting.get_naoaux()
    metric = 0 if is_stored(job) else 16 * naux * (3 * naux + 2 * mol.nao * np.diff(mol.ao_loc).max())
    return float(max(_worker_memory(job, naux), metric))


def _plain(integrals: FittedIntegrals, projections: list[Projection], memory: float) -> tuple[Host, Host]:
    """Return J_AB and F_AB from the formulas as they stand, one auxiliary block at a time."""
    natom, _, nao = projections[0].parts.shape
    coulomb, fock = np.zeros((2, natom, natom))
    nocc = max(projection.orbitals.shape[1] for projection in projections)
    step = max(1, int(min(memory, 4e8) / (32 * nao * (nao + natom * nocc))))
    for rows in slices(integrals.size, step):
        factors = lib.unpack_tril(np.ascontiguousarray(integrals.read(rows)))
        charges = np.zeros((len(factors), natom))
        for projection in projections:
            x = projection.parts
            c = projection.orbitals
            y = contract("aip,Ppq,qj->Paij", x, factors, c)
            o = contract("pi,Ppq,qj->Pij", c, factors, c)
            turned = contract("Pbjp,Pij->Pbip", contract("Ppq,bjq->Pbjp", factors, x), o)
            exchange = contract("Paij,Pbji->ab", y, y) + contract("aip,bip->ab", x, turned.sum(axis=0))
            fock -= projection.electrons * exchange / 4
            charges += projection.electrons * contract("Paii->Pa", y)
        coulomb += charges.T @ charges
    return coulomb, fock


def _one_spin(job: Job, integrals: FittedIntegrals, plan: ExchangePlan, memory: float) -> tuple[Host, Host]:
    """Return tr(B^P D_A) as [atom, P], and sum_P tr(D_A B^P D_B B^P)."""
    with scratch(memory / 2) as space:
        store = space.empty(len(plan.pair_sizes), integrals.size)
        with job.clock.stage("exchange_pass_1"):
            first = first_pass(job.backend, integrals, plan, store, job.backend.block_memory(memory - space.in_memory))
        with job.clock.stage("exchange_pass_2"):
            both = first.exchange + second_pass(
                job.backend, integrals, plan, store, job.backend.block_memory(memory - space.in_memory)
            )
    exchange = (both + both.T) / 4
    # Both sums equal sum (ij|ij), known in full: give back the trace that screening took.
    return first.charges, exchange * (first.total / exchange.sum())


def _plans(job: Job, projections: list[Projection]) -> tuple[list[ExchangePlan], Host | None]:
    """Return each spin's plan, and the packed pairs of functions that a device is to hold."""
    bounds = function_pair_bounds(job.wavefunction.mol)
    plans = [plan_exchange(projection, bounds, job.plan.cuts.screening) for projection in projections]
    if not job.backend.has_own_memory:
        return plans, None
    needed = np.any([plan.overlapping for plan in plans], axis=0)
    for plan in plans:
        needed[plan.function_pairs] = True
    return plans, np.flatnonzero(needed[np.tril_indices(len(needed))])


def _screened(job: Job, integrals: FittedIntegrals, plans: list[ExchangePlan]) -> tuple[Host, Host]:
    natom = len(job.wavefunction.nuclei)
    charges = np.zeros((natom, integrals.size))
    fock = np.zeros((natom, natom))
    for plan in plans:
        traces, exchange = job.backend.within_memory(partial(_one_spin, job, integrals, plan))
        charges += plan.projection.electrons * traces
        fock -= plan.projection.electrons * exchange / 2
    return charges @ charges.T, fock


def fitted_pair_terms(job: Job, projections: list[Projection], auxiliary: gto.Mole | None) -> tuple[Host, Host]:
    """Return J_AB and F_AB. auxiliary: None if the SCF's own factors name no basis."""
    backend = job.backend
    plans, held = _plans(job, projections) if backend.screens else ([], None)
    with scratch(backend.memory / 2) as space, fitted_integrals(job, auxiliary, held, space) as integrals:
        memory = backend.memory - space.in_memory
        if not backend.screens:
            return _plain(integrals, projections, memory)
        # Each worker has blocks of its own, so a small memory leaves some cores idle.
        workers = int(np.clip(memory / _worker_memory(job, integrals.size), 1, backend.workers))
        with lib.temporary_env(backend, memory=memory, workers=workers):
            return _screened(job, integrals, plans)


def _exchange_rows(job: Job, integrals: FittedIntegrals, plan: ExchangePlan, memory: float) -> Host:
    """Return each atom's tr(K D_A) = sum_ip X_Aip sum_jP O^P_ij H^P_pj."""
    backend = job.backend
    natom, nocc, nao = plan.projection.parts.shape
    transform = backend.half_transform(plan.projection.orbitals, plan.overlapping, integrals.held)
    orbitals = backend.to_device(plan.projection.orbitals.T)
    applied = backend.xp.zeros((nocc, nao))
    for rows in slices(
        integrals.size, max(1, int(backend.block_memory(memory) / bytes_per_auxiliary(nao, nocc, natom)))
    ):
        half = backend.empty((nocc, nao, rows.stop - rows.start))
        backend.flops += transform(integrals.read(rows), half)
        flat = half.transpose(1, 0, 2).reshape(nao, -1)
        applied += orbitals @ flat @ flat.T
    return plan.projection.parts.reshape(natom, -1) @ backend.to_host(applied).ravel()


def attenuated_on_device(job: Job, projections: list[Projection], auxiliary: gto.Mole, omega: float) -> Host:
    """Return each atom's sum_B F_AB, with one range of the Coulomb operator."""
    plans, held = _plans(job, projections)
    with scratch(job.backend.memory / 2) as space:
        integrals = make_integrals(job, auxiliary, held, space, omega)
        rows = [job.backend.within_memory(partial(_exchange_rows, job, integrals, plan)) for plan in plans]
    return -np.sum([plan.projection.electrons * row for plan, row in zip(plans, rows)], axis=0) / 2
