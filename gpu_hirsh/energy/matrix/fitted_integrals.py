"""Where the factors of the fitted integrals come from: PySCF's SCF, gpu4pyscf's, or made here."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from itertools import pairwise
from typing import Any

import h5py
import numpy as np
import scipy.linalg
from pyscf import df, gto
from pyscf.df import incore

from ...atoms.fitting import default_fitting_basis
from ...inputs.bases.names import named_auxiliary
from ...job.job import Job
from ...support.arrays import Host, on_host, slices
from ...support.progress import progress
from ...support.scratch import Scratch
from .fitted_store import FittedIntegrals, allocate

_BAND = 384


def auxiliary_molecule(job: Job) -> gto.Mole | None:
    """Return the molecule in its fitting basis, or None where the SCF holds factors that name no basis."""
    mol = job.wavefunction.without_attractors.mol
    chosen = job.settings.auxbasis
    fitting = job.wavefunction.origin.fitting
    if chosen is None and fitting is not None:
        if fitting.auxmol is not None or getattr(fitting, "_cderi", None) is not None:
            return fitting.auxmol
        chosen = fitting.auxbasis
    elif chosen is None:
        chosen = "autoaux" if job.wavefunction.origin.is_file else default_fitting_basis(mol)
    return named_auxiliary(mol, chosen)


def _is_gpu4pyscfs(job: Job) -> bool:
    """Tell whether the SCF holds gpu4pyscf's factors of the plain Coulomb operator, all on our device."""
    fitting = job.wavefunction.origin.fitting
    backend = job.backend
    if not backend.has_own_memory or getattr(fitting, "_cderi_idx", None) is None or fitting._cderi is None:
        return False
    return (
        len(fitting._cderi) == 1
        and not job.settings.device
        and not any(getattr(fitting, "_rsh_parameters", None) or ())
    )


def is_stored(job: Job) -> bool:
    """Tell whether the SCF's own factors can be used."""
    fitting = job.wavefunction.origin.fitting
    return job.settings.auxbasis is None and (
        _is_gpu4pyscfs(job) or (isinstance(fitting, df.DF) and fitting._cderi is not None)
    )


def _inverse_root(metric: Host) -> Host:
    """Return an inverse root of the metric, factorised as PySCF does it so that a fitted SCF's energy comes back."""
    try:
        lower = scipy.linalg.cholesky(metric, lower=True)
        return scipy.linalg.lapack.dtrtri(lower, lower=1, overwrite_c=1)[0]
    except scipy.linalg.LinAlgError:
        values, vectors = scipy.linalg.eigh(metric)
        kept = values > incore.LINEAR_DEP_THR
        return (vectors[:, kept] / np.sqrt(values[kept])).T


def make_integrals(
    job: Job, auxiliary: gto.Mole, held: Host | None, space: Scratch, omega: float = 0.0
) -> FittedIntegrals:
    """Make the factors: the host computes three-centre integrals, and the back end applies the metric."""
    backend = job.backend
    mol = job.wavefunction.mol
    with auxiliary.with_range_coulomb(omega):
        inverse_root = _inverse_root(auxiliary.intor("int2c2e", hermi=1))
    # As a rule it is triangular, so bands of its rows can stop short of half the work.
    bands = [
        (rows, backend.to_device(inverse_root[rows, : np.flatnonzero(inverse_root[rows].any(axis=0))[-1] + 1]))
        for rows in slices(len(inverse_root), _BAND * backend.block_scale)
    ]
    packed = mol.ao_loc * (mol.ao_loc.astype(np.int64) + 1) // 2
    most_columns = min(backend.memory / 12, backend.block_memory(backend.memory) / 24, 2e8) / (8 * auxiliary.nao)
    edges = [0, *(np.flatnonzero(np.diff(packed[1:] // most_columns)) + 1), mol.nbas]
    integrals = allocate(job, len(inverse_root), held, space)
    for first, end in progress("fitted integrals", list(pairwise(edges))):
        columns = slice(*integrals.columns(packed[[first, end]]).tolist())
        with mol.with_range_coulomb(omega), auxiliary.with_range_coulomb(omega):
            raw = incore.aux_e2(mol, auxiliary, aosym="s2ij", shls_slice=(first, end, 0, end, 0, auxiliary.nbas)).T
        on_device = backend.to_device(raw if held is None else np.take(raw, held[columns] - packed[first], axis=1))
        for rows, band in bands:
            integrals.write(rows, columns, band @ on_device[: band.shape[1]])
            backend.flops += 2.0 * band.size * on_device.shape[1]
    return integrals


def _from_gpu4pyscf(job: Job, held: Host, space: Scratch) -> FittedIntegrals:
    """Copy gpu4pyscf's factors. Its columns are pairs p nao + q in an order of its own, less the negligible ones."""
    backend = job.backend
    fitting = job.wavefunction.origin.fitting
    nao = job.wavefunction.mol.nao
    smaller, larger = np.sort(np.divmod(on_host(fitting._cderi_idx[0]).astype(np.int64), nao), axis=0)
    places = np.full(nao * (nao + 1) // 2, -1)
    places[larger * (larger + 1) // 2 + smaller] = np.arange(len(larger))
    theirs = backend.to_device(places[held].clip(0))
    present = backend.to_device((places[held] >= 0).astype(float))
    integrals = allocate(job, len(fitting._cderi[0]), held, space)
    start = 0
    for _, block in fitting.loop(blksize=_rows_at_once(job, len(larger)), unpack=False):
        rows = slice(start, start + len(block))
        integrals.write(rows, slice(None), backend.xp.take(block, theirs, axis=1) * present)
        start = rows.stop
    return integrals


def _rows_at_once(job: Job, columns: int) -> int:
    return max(1, int(min(job.backend.memory / 12, job.backend.block_memory(0) / 24, 2e8) / (8 * columns)))


def _thinned(job: Job, whole: list[Any], held: Host, space: Scratch) -> FittedIntegrals:
    """Copy the SCF's own factors, less the pairs that do not matter."""
    integrals = allocate(job, whole[0].shape[0], held, space)
    start = 0
    for run in whole:
        columns = slice(*integrals.columns(np.array([start, start + run.shape[1]])).tolist())
        for rows in slices(integrals.size, _rows_at_once(job, run.shape[1])):
            integrals.write(rows, columns, np.take(run[rows], held[columns] - start, axis=1))
        start += run.shape[1]
    return integrals


@contextmanager
def fitted_integrals(
    job: Job, auxiliary: gto.Mole | None, held: Host | None, space: Scratch
) -> Iterator[FittedIntegrals]:
    """Yield the factors, the SCF's own where it has them. held: for a device, the packed pairs that matter."""
    fitting = job.wavefunction.origin.fitting
    with ExitStack() as stack:
        with job.clock.stage("fitted_integrals") if held is not None or not is_stored(job) else nullcontext():
            if not is_stored(job):
                integrals = make_integrals(job, auxiliary, held, space)
            elif held is not None and _is_gpu4pyscfs(job):
                integrals = _from_gpu4pyscf(job, held, space)
            else:
                stored = stack.enter_context(df.addons.load(fitting._cderi, fitting._dataname))
                runs = [stored[str(run)] for run in range(len(stored))] if isinstance(stored, h5py.Group) else [stored]
                integrals = FittedIntegrals(job.backend, runs) if held is None else _thinned(job, runs, held, space)
        yield integrals
