"""Each back-end operation on awkward sizes, held against the numpy back end."""

import numpy as np
from pyscf import gto

from gpu_hirsh.backends.base import TABLE_RADII, PairPoints, ProAtoms, WeightedPoints
from gpu_hirsh.backends.operands.basis_table import tabulate
from gpu_hirsh.backends.operands.sampled import Sampled
from gpu_hirsh.backends.plain.backend import NumpyBackend

GENERAL = [[0, [9.0, 0.3, -0.1], [1.5, 0.6, 0.2], [0.3, 0.2, 0.9]], [1, [2.0, 0.5, 0.0], [0.4, 0.6, 1.0]]]
UP_TO_H = GENERAL + [[degree, [0.9, 1.0]] for degree in range(2, 6)]


def molecule(shells, cart=False):
    return gto.M(atom="He 0 0 0; Ne 0.3 0.5 0.9", basis={"He": GENERAL[:1], "Ne": shells}, cart=cart, verbose=0)


def agree(backend, operation):
    """operation(back end, put) returns arrays."""
    found, expected = (operation(one, one.to_device) for one in (backend, NumpyBackend(0.0)))
    assert len(found) == len(expected)
    for actual, wanted in zip(found, expected):
        actual = actual if isinstance(actual, np.ndarray) else backend.to_host(actual)
        np.testing.assert_allclose(actual, wanted, rtol=0, atol=1e-10 * max(1, np.abs(wanted).max()))


def check_stockholder(backend, natom, npoint):
    random = np.random.default_rng(natom)
    centres, points = random.normal(size=(natom, 3)) * 3, random.normal(size=(npoint, 3))
    centres[natom // 2 :] *= 15  # out of reach, so that screening has work
    points[0], points[-1] = centres[0], 500.0
    atoms, charges = (
        ProAtoms(centres, -np.outer(random.uniform(1, 3, natom), TABLE_RADII)),
        random.random(npoint),
    )
    agree(
        backend,
        lambda one, put: [
            one.stockholder_weights(atoms, put(points)),
            one.stockholder_moments(atoms, put(points), put(charges)),
            one.log_promolecule(atoms, put(points)),
        ],
    )


def check_grid_stage(backend, natom, npoint, cart=False, shift=0.0):
    """A large `shift` leaves the points out of every function's reach."""
    random, basis = np.random.default_rng(npoint), tabulate(molecule(UP_TO_H, cart), 1e-14)
    orbitals, points = random.normal(size=(basis.nao, 7)), random.normal(size=(npoint, 3)) * 1.5 + shift
    weights, volumes = random.random((natom, npoint)), random.normal(size=npoint)
    weights[1:2] = 0

    def operation(one, put):
        grid = WeightedPoints(put(points), put(volumes), natom, lambda part: put(weights[:, part]))
        return [
            one.density_fields(basis, orbitals, grid.points, True),
            one.density_fields(basis, orbitals, grid.points, False),
            one.orbital_values(basis, orbitals, grid.points),
            one.atomic_overlaps(basis, orbitals, np.ones(basis.nao), grid),
        ]

    agree(backend, operation)


def check_exact_pairs(backend, count, shells, cart=False):
    mol = molecule(shells, cart)
    densities = np.random.default_rng(count).normal(size=(count, mol.nao, mol.nao))
    densities[1:2] = 0
    agree(backend, lambda one, _: one.exact_pairs(mol, densities + densities.transpose(0, 2, 1)))


def check_pair_sums(backend, natom, npoint, spins):
    random = np.random.default_rng(npoint)
    points, charges = random.normal(size=(npoint, 3)), random.random(npoint)
    points[-1] = points[0]
    weights, orbitals = (
        random.dirichlet(np.ones(natom), npoint).T,
        [random.normal(size=(n, npoint)) for n in spins],
    )
    agree(
        backend,
        lambda one, put: one.pair_sums(PairPoints(put(points), put(charges), [*map(put, orbitals)], put(weights))),
    )


def sampled(backend, values):
    """Of [block, function, point], a third of which are left out."""
    is_kept = np.arange(values[..., 0].size).reshape(values.shape[:2]) % 3 != 1
    rows = (np.cumsum(is_kept).reshape(is_kept.shape) * is_kept).astype(np.int32)
    sizes = (np.linalg.norm(values, axis=2) * is_kept).astype(np.float32)
    return Sampled(backend.to_device(np.r_[0 * values[0, :1], values[is_kept]]), rows, sizes)
