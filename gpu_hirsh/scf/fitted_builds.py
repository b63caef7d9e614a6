"""Coulomb and exchange matrices from PySCF's fitted integrals, through the factors of each density matrix.

PySCF does this only for a density that it has made from orbitals. For any other, such as those that test stability,
it multiplies whole matrices, which takes ten times as long. The products also go through NumPy's BLAS here, which is
newer than that in PySCF's wheel.
"""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from typing import Any

import numpy as np
from pyscf import df, lib
from threadpoolctl import ThreadpoolController

from ..support.arrays import Host, slices

_NEGLIGIBLE = 1e-13  # of a density matrix's largest eigenvalue
_BLOCK_NUMBERS = 2**20  # of the unpacked integrals that a thread holds at a time
_WORTH_BLAS_THREADS = 600  # functions; below, their idle spinning takes the cores from PySCF's own threads


_pools = cache(ThreadpoolController)


def _factors(density: Host) -> tuple[Host, Host]:
    """Return P and N, each [function, rank], such that a symmetric matrix is P P^T - N N^T."""
    values, vectors = np.linalg.eigh(density)
    cut = _NEGLIGIBLE * np.abs(values).max()
    scaled = vectors * np.sqrt(np.abs(values))
    return scaled[:, values > cut], scaled[:, values < -cut]


def _exchange(factors: list[tuple[Host, Host]], packed: Host) -> Host:
    """Return each density's exchange matrix from some of the fitted integrals, [auxiliary function, pair]."""
    size = len(factors[0][0])
    total = np.zeros((len(factors), size, size))
    with lib.with_omp_threads(1):
        for part in slices(len(packed), max(4, _BLOCK_NUMBERS // size**2)):
            integrals = lib.unpack_tril(packed[part])
            for matrix, (positive, negative) in zip(total, factors):
                for sign, factor in ((1, positive), (-1, negative)):
                    if factor.size:
                        half = (factor.T @ integrals).reshape(-1, size)
                        matrix += sign * (half.T @ half)
    return total


def _coulomb_and_exchange(fitting: df.DF, densities: Host, with_j: bool) -> tuple[Host | None, Host]:
    stack = densities.reshape(-1, *densities.shape[-2:])
    factors = list(map(_factors, stack))
    lower = lib.pack_tril(stack * (2 - np.eye(stack.shape[-1])))
    threads = lib.num_threads()

    def from_block(packed: Host) -> tuple[Host, Host]:
        return lower @ packed.T @ packed, _exchange(factors, packed)

    coulomb = np.zeros_like(lower)
    exchange = np.zeros_like(stack)
    with ThreadPoolExecutor(threads) as pool:
        for block in fitting.loop():
            with _pools().limit(limits=1, user_api="blas"):
                for more_coulomb, more_exchange in pool.map(
                    from_block, np.array_split(block, min(threads, len(block)))
                ):
                    coulomb += more_coulomb
                    exchange += more_exchange
    return lib.unpack_tril(coulomb).reshape(densities.shape) if with_j else None, exchange.reshape(densities.shape)


def _get_jk(
    fitting: df.DF,
    dm: Any,
    hermi: int = 1,
    with_j: bool = True,
    with_k: bool = True,
    direct_scf_tol: float = 1e-13,
    omega: float | None = None,
) -> Any:
    """Stand in for PySCF's DF.get_jk, whose arguments these are."""
    densities = np.asarray(dm)
    if not with_k or hermi != 1 or np.iscomplexobj(densities):
        return df.DF.get_jk(fitting, dm, hermi, with_j, with_k, direct_scf_tol, omega)
    if not omega:
        return _coulomb_and_exchange(fitting, densities, with_j)
    with fitting.range_coulomb(omega) as attenuated:
        vars(attenuated).pop("get_jk", None)  # it is a copy, but has other integrals
        return _coulomb_and_exchange(attenuated, densities, with_j)


@contextmanager
def fast_builds(mean_field: Any) -> Iterator[None]:
    """Speed up the Fock matrices of an SCF on the host within the `with` block."""
    fitting = getattr(mean_field, "with_df", None)
    with ExitStack() as undo:
        if fitting is not None and type(fitting) is df.DF:
            fitting.get_jk = partial(_get_jk, fitting)
            undo.callback(delattr, fitting, "get_jk")
        if mean_field.mol.nao < _WORTH_BLAS_THREADS and not hasattr(mean_field, "with_solvent"):  # which needs them
            undo.enter_context(_pools().limit(limits=1, user_api="blas"))
        yield
