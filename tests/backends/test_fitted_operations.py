"""The three contractions of fitted integrals, on awkward sizes, against their formulas."""

import numpy as np
import pytest
from opt_einsum import contract
from pyscf import lib

from gpu_hirsh.backends.choose import choose_backend
from gpu_hirsh.backends.operands.fitted import Crossing, FunctionPairs, OrbitalPairs


@pytest.mark.parametrize(("nao", "nocc", "naux"), [(1, 1, 1), (24, 8, 8), (53, 13, 19), (73, 51, 3), (30, 27, 9)])
def test_half_transform(backend, nao, nocc, naux):
    random, functions = np.random.default_rng(nao), np.arange(nao)
    needed = np.abs(functions[:, None] - functions) < 20
    factors = lib.pack_tril(random.normal(size=(naux, nao, nao)) * needed)
    orbitals, wider = random.normal(size=(nao, nocc)), backend.xp.zeros((nocc, nao, naux + 3))
    flops = backend.half_transform(orbitals, needed)(factors, wider[:, :, 1:-2])
    expected = np.pad(contract("Ppq,qi->ipP", lib.unpack_tril(factors), orbitals), [(0, 0), (0, 0), (1, 2)])
    np.testing.assert_allclose(backend.to_host(wider), expected, rtol=0, atol=1e-12)
    assert 2 * needed.sum() * nocc * naux <= flops <= 2 * nao**2 * nocc * naux


def crossed_case(backend, natom, nocc, nao, naux, cut=0.0, decades=0):
    """What the back end finds, the formula's value, and the flops. Each orbital lives about its own function."""
    random, places = np.random.default_rng(nao), np.linspace(0, 1, nocc)[:, None] - np.linspace(0, 1, nao)
    reach = 10.0 ** -(decades * np.abs(places))
    parts, half = (
        random.normal(size=(natom, nocc, nao)) * reach,
        random.normal(size=(nocc, nao, naux)) * reach[..., None],
    )
    half_squares, y = (half**2).sum(axis=2), contract("aip,jpP->aijP", parts, half)
    cross = backend.crossed_exchange(Crossing(parts, half_squares, parts**2 @ half_squares.T, cut))
    found, flops = cross(backend.to_device(half))
    return backend.to_host(found + found.T) / 2, contract("aijP,bjiP->ab", y, y), flops


@pytest.mark.parametrize("sizes", [(1, 1, 1, 8), (7, 6, 16, 16), (3, 13, 45, 24), (13, 29, 70, 40)])
def test_crossed_exchange(backend, sizes):
    found, expected, _ = crossed_case(backend, *sizes)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-12 * np.abs(expected).max())


def test_crossed_exchange_skips_what_is_below_the_cut(backend):
    found, expected, flops = crossed_case(backend, 3, 100, 130, 8, cut=1e-10, decades=40)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-7)
    assert np.abs(expected).max() > 1 and flops < 0.5 * 2 * 3 * 100**2 * 130


def mixed_case(nao, nocc, natom, naux, cut=0.0, decades=0):
    """The arguments, and the formula's value. Factors are as large as their bounds, which span `decades`."""
    random = np.random.default_rng(naux)
    p, q = np.nonzero(np.tril(random.random((nao, nao)) < 0.9) | np.eye(nao, dtype=bool))
    i, j = np.nonzero(np.tril(random.random((nocc, nocc)) < 0.8) | np.eye(nocc, dtype=bool))
    bounds, sizes = (10.0 ** -random.uniform(0, decades, len(index)) for index in (p, i))
    order, columns = np.lexsort((-bounds, p)), p * (p + 1) // 2 + q
    window = np.full((naux, columns[-1] + 9), np.nan)[:, 5:]
    window[:, columns] = random.normal(size=(naux, len(p))) * bounds / naux**0.5
    occupied = random.normal(size=(len(i), naux)) * sizes[:, None] / naux**0.5
    parts = random.normal(size=(natom, nocc, nao))
    integrals = np.zeros((len(p), nocc, nocc))
    integrals[:, i, j] = integrals[:, j, i] = (window[:, columns] * np.where(p == q, 0.5, 1)).T @ occupied.T
    return (
        OrbitalPairs(i, j, sizes, occupied, (parts**2).max(axis=0).T, parts, cut),
        FunctionPairs(p[order], q[order], bounds[order], window, columns[order]),
        contract("cij,aic,bjc->ab", integrals, parts[:, :, p], parts[:, :, q]),
    )


@pytest.mark.parametrize("sizes", [(1, 1, 1, 1), (9, 3, 2, 192), (45, 7, 13, 401), (80, 14, 43, 20), (20, 5, 24, 7)])
def test_mixed_exchange(backend, sizes):
    pairs, functions, expected = mixed_case(*sizes)
    found = backend.to_host(backend.mixed_exchange(pairs, 1e5)(functions)[0])
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-12 * np.abs(expected).max())


def test_mixed_exchange_skips_what_is_below_the_cut(backend):
    pairs, functions, expected = mixed_case(70, 20, 5, 200, cut=1e-10, decades=20)
    found, flops = backend.mixed_exchange(pairs, 1e7)(functions)
    np.testing.assert_allclose(backend.to_host(found), expected, rtol=0, atol=1e-8)
    assert np.abs(expected).max() > 1e-3 and flops < 0.7 * 2 * 200 * len(pairs.i) * len(functions.p)


def test_mixed_exchange_with_nothing_left(backend):
    pairs, functions, _ = mixed_case(9, 3, 2, 5, cut=1e9)
    found, flops = backend.mixed_exchange(pairs, 1e7)(functions)
    assert flops == 0 and found.tolist() == [[0, 0], [0, 0]]


@pytest.mark.parametrize("layout", [np.asfortranarray, np.float32])
def test_kernels_take_factors_in_any_layout(layout):
    factors, out = np.arange(12.0).reshape(2, 6), np.empty((3, 3, 2))
    choose_backend("cpu", 0.0)[0].half_transform(np.eye(3), np.ones((3, 3), bool))(layout(factors), out)
    np.testing.assert_array_equal(out.transpose(2, 1, 0), lib.unpack_tril(factors))
