"""The factors B of  (pq|rs) = sum_P B^P_pq B^P_rs,  borrowed from the SCF or made here.

B is [auxiliary, packed p >= q], held as runs of columns that may lie in memory or in a file.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import h5py
import numpy as np
import scipy.linalg
from pyscf import df, gto
from pyscf.df import incore

from ...inputs.names import named_auxiliary
from ...job import Job
from ...support.arrays import Host, slices
from ...support.progress import progress
from ...support.scratch import Scratch

_BAND = 384


@dataclass(frozen=True)
class FittedIntegrals:
    runs: list[Any]

    @property
    def size(self) -> int:
        return int(self.runs[0].shape[0])

    def read(self, rows: slice = slice(None), columns: slice = slice(None)) -> Host:
        """B[rows, columns], with no copy if that lies in memory as one piece."""
        edges = np.cumsum([0, *(run.shape[1] for run in self.runs)])
        first, end, _ = columns.indices(edges[-1])
        pieces = [
            run[rows, max(first - start, 0) : min(end, stop) - start]
            for run, start, stop in zip(self.runs, edges, edges[1:])
            if start < end and stop > first
        ]
        return pieces[0] if len(pieces) == 1 else np.hstack(pieces)


def auxiliary_molecule(job: Job) -> gto.Mole | None:
    """None where the SCF holds factors that name no basis."""
    mol, chosen, fitting = job.wavefunction.mol, job.settings.auxbasis, job.wavefunction.origin.fitting
    if chosen is None and fitting is not None:
        if fitting.auxmol is not None or getattr(fitting, "_cderi", None) is not None:
            return fitting.auxmol
        chosen = fitting.auxbasis
    return named_auxiliary(mol, "autoaux" if chosen is None and job.wavefunction.origin.is_file else chosen)


def is_stored(job: Job) -> bool:
    fitting = job.wavefunction.origin.fitting
    return job.settings.auxbasis is None and isinstance(fitting, df.DF) and fitting._cderi is not None


def _inverse_root(metric: Host) -> Host:
    """As PySCF factorises it, so that a fitted SCF's energy comes back."""
    try:
        lower = scipy.linalg.cholesky(metric, lower=True)
        return scipy.linalg.lapack.dtrtri(lower, lower=1, overwrite_c=1)[0]
    except scipy.linalg.LinAlgError:
        values, vectors = scipy.linalg.eigh(metric)
        kept = values > incore.LINEAR_DEP_THR
        return (vectors[:, kept] / np.sqrt(values[kept])).T


def _make(job: Job, auxiliary: gto.Mole, space: Scratch) -> FittedIntegrals:
    """The host makes three-centre integrals; the back end applies the metric."""
    backend, mol = job.backend, job.wavefunction.mol
    inverse_root = _inverse_root(auxiliary.intor("int2c2e", hermi=1))
    # As a rule it is triangular, so bands of its rows can stop short of half the work.
    bands = [
        (rows, backend.to_device(inverse_root[rows, : np.flatnonzero(inverse_root[rows].any(axis=0))[-1] + 1]))
        for rows in slices(len(inverse_root), _BAND)
    ]
    packed = mol.ao_loc * (mol.ao_loc.astype(np.int64) + 1) // 2
    most_columns = min(backend.memory / 12, 2e8) / (8 * auxiliary.nao)
    edges = [0, *(np.flatnonzero(np.diff(packed[1:] // most_columns)) + 1), mol.nbas]
    factors = space.empty(len(inverse_root), packed[-1])
    for first, end in progress("fitted integrals", list(pairwise(edges))):
        shells = (first, end, 0, end, 0, auxiliary.nbas)
        raw = incore.aux_e2(mol, auxiliary, aosym="s2ij", shls_slice=shells)
        on_device = backend.to_device(raw.T)
        for rows, band in bands:
            factors[rows, packed[first] : packed[end]] = backend.to_host(band @ on_device[: band.shape[1]])
            backend.flops += 2.0 * band.size * len(raw)
    return FittedIntegrals([factors])


@contextmanager
def fitted_integrals(job: Job, auxiliary: gto.Mole | None, space: Scratch) -> Iterator[FittedIntegrals]:
    if not is_stored(job):
        with job.stage("fitted_integrals"):
            made = _make(job, auxiliary, space)
        yield made
        return
    fitting = job.wavefunction.origin.fitting
    with df.addons.load(fitting._cderi, fitting._dataname) as stored:
        grouped = isinstance(stored, h5py.Group)
        yield FittedIntegrals([stored[str(run)] for run in range(len(stored))] if grouped else [stored])
