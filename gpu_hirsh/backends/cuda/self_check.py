"""On first use of a device, a driver and a version: a tiny case through every kernel, against the host."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from pyscf import gto, lib

from ...errors import BackendError, GpuHirshError, one_line
from ...support.arrays import Array, Host, on_host
from ...support.cache_folder import cache_directory
from ...support.text_files import write_whole
from ...version import __version__
from ..base import BLOCK, TABLE_RADII, Backend, Cells, PairPoints, ProAtoms, WeightedPoints
from ..operands.auxiliary_table import AuxiliaryTable, mix_element
from ..operands.basis_on_grid import BasisOnGrid
from ..operands.basis_table import Relevance, tabulate
from ..operands.density_table import EMPTY, ORDER, DensityTable
from ..operands.lagrange import Lattice
from ..operands.pair_points import SIDE, SparsePairPoints
from ..operands.products import Products
from ..operands.sampled import Region, Sampled
from .backend import CudaBackend
from .launch import kernel_names, kernel_source

# Of the largest value, in double and in single precision. The host interpolates potentials to a tenth of the first.
_TOLERANCES = 1e-7, 2e-5
_IN_SINGLE = " in single precision"
_PASSED = "passed"


def _bowl(dtype: type) -> DensityTable:
    """Make a table of one cell, in which the log density falls off from a trap in the middle."""
    coefficients: Host = np.zeros((1, ORDER, ORDER, ORDER), dtype)
    coefficients[0, [2, 0, 0, 1], [0, 2, 0, 1], [0, 0, 2, 1]] = -30, -20, -10, 1
    box = np.array([[0, 0, 0, 6.0]])
    trap = np.array([[0, 0, 0, 0.5]])
    root = np.array([-6, -6, -6, 12.0])
    children = np.array([[EMPTY] * 7 + [-2]], np.int32)
    return DensityTable(root, children, box, coefficients, trap, np.zeros(1, np.int32))


def _cases(backend: Backend) -> dict[str, Callable[[], Any]]:
    """Return a small case for each operation, by its name. Each gives a list of arrays."""
    random = np.random.default_rng(0)
    put = backend.to_device
    count = 2 * SIDE
    shells = [[0, [3.0, 0.4], [0.5, 0.7]], [1, [0.8, 1.0]], [2, [0.9, 1.0]]]
    mol = gto.M(atom="He 0 0 0; He 0.3 0.5 0.9", basis={"He": shells}, verbose=0)
    basis = tabulate(mol, 1e-14)
    centres = mol.atom_coords()
    orbitals = random.normal(size=(mol.nao, 3))
    places = random.normal(size=(count, 3))
    shares = random.dirichlet([1, 1], count).T
    points, weights, values, volumes = map(put, (places, shares, random.normal(size=(3, count)), random.random(count)))
    atoms = ProAtoms(centres, -np.outer([1.5, 2.5], TABLE_RADII))
    element = mix_element(tuple((degree, (exponent,), (1.0,)) for degree in range(3) for exponent in (0.5, 2.0)))
    auxiliary = AuxiliaryTable((element,) * 2, centres)
    densities = np.array([np.outer(c, c) for c in orbitals.T])
    fields = random.normal(size=(5, BLOCK))
    in_a_row = np.outer(random.permutation(20), [0.0, 1.0, 0.0, 1.0])

    def fit(dtype: type) -> list[Any]:
        products = Products(points, values, values, volumes, np.array([[0, 0], [1, 2]]), np.ones((2, 2), bool), dtype)
        moments = backend.xp.zeros((auxiliary.size, 2))
        potential = backend.xp.zeros(count)
        backend.add_auxiliary_moments(moments, auxiliary, products)
        solution = backend.solve_fit(backend.metric(auxiliary), moments, 1e-2)
        backend.add_fitted_potential(potential, auxiliary, products, solution.astype(dtype, order="C"))
        return [moments, potential, backend.metric(*(auxiliary.only(np.array([n])) for n in (0, 1)))]

    def in_blocks(rows: Array, side: int, dtype: type) -> Sampled:
        flat = backend.xp.concatenate([backend.xp.zeros((1, side)), rows[:, : count // side * side].reshape(-1, side)])
        places = np.arange(1, len(flat), dtype=np.int32).reshape(len(rows), -1).T.copy()
        return Sampled(flat.astype(dtype), places, np.ones(places.shape, np.float32))

    def on_samples(dtype: type) -> list[Any]:
        samples = in_blocks(values, BLOCK, dtype)
        first = volumes[:BLOCK]
        products = Products(points[:BLOCK], samples, samples, first, np.array([[1, 2]]), np.ones((1, 1), bool), dtype)
        moments = backend.xp.zeros((auxiliary.size, 1))
        backend.add_auxiliary_moments(moments, auxiliary, products)
        region = Region(samples, in_blocks(weights[:1], BLOCK, dtype), np.zeros(1, int), first[None])
        applied = backend.xp.zeros(samples.values.shape, dtype)
        backend.add_applied_potentials(applied, auxiliary, products, moments.astype(dtype))
        return [moments, backend.local_overlaps(region, 0.0), applied]

    def for_fock_matrix(dtype: type) -> list[Any]:
        on_grid = BasisOnGrid(replace(basis, precision=dtype), points[:BLOCK], volumes[:BLOCK], np.ones(mol.nao), 0.0)
        matrices = [backend.basis_matrix(on_grid, put(fields[:count])) for count in (1, 5)]
        return [*matrices, backend.basis_projections(on_grid, in_blocks(values, BLOCK, dtype))]

    def levels(dtype: type) -> list[Any]:
        """Take a matrix apart and put it together again, as the eigenvectors' signs are arbitrary."""
        eigenvalues, vectors = backend.xp.linalg.eigh(put(densities.sum(axis=0).astype(dtype)))
        return [eigenvalues, vectors * eigenvalues @ vectors.T]

    def in_precision(dtype: type) -> dict[str, Callable[[], Any]]:
        blocks = (in_blocks(rows, SIDE, dtype) for rows in (values, weights))
        rounded = replace(basis, precision=dtype)
        relevance = Relevance(volumes, 1e20)
        return {
            "density": lambda: [backend.density_fields(rounded, orbitals, points, True, relevance)],
            "screened double sum": lambda: backend.sparse_pair_sums(
                SparsePairPoints(points.reshape(2, SIDE, 3), next(blocks), next(blocks), 0.0)
            ),
            "fitted potentials": lambda: fit(dtype),
            "sampled orbitals": lambda: on_samples(dtype),
            "Fock matrix": lambda: for_fock_matrix(dtype),
            "eigenvectors": lambda: levels(dtype),
            "tabulated density": lambda: [backend.log_density(_bowl(dtype), places)],
            "interpolation": lambda: [backend.lagrange_shares(Lattice(np.zeros(3), np.full(3, 4.0), 3), points, dtype)],
        }

    grid = WeightedPoints(points, volumes, 2, lambda part: weights[:, part])
    return {
        **in_precision(np.float64),
        **{name + _IN_SINGLE: case for name, case in in_precision(np.float32).items()},
        "overlaps": lambda: [backend.atomic_overlaps(basis, orbitals, np.ones(mol.nao), grid)],
        "stockholder": lambda: [
            backend.stockholder_weights(atoms, points),
            backend.stockholder_moments(atoms, points, volumes),
        ],
        "cells": lambda: [
            backend.cell_weights(Cells(centres, np.array([[0, 0.2], [-0.2, 0]]), False, 0.3, 1.5), points)
        ],
        "sorting": lambda: [backend.sorted_points(put(in_a_row.copy()), 2)[:, 3].reshape(-1, 2).sum(axis=1)],
        "exact integrals": lambda: backend.exact_pairs(mol, densities),
        "double sum": lambda: backend.pair_sums(PairPoints(points, volumes, [values], weights)),
        "gradient paths": lambda: [backend.ascend(_bowl(np.float64), places, np.full(count, 1e-4))[1]],
    }


def _error(computed: list[Host], expected: list[Host]) -> float:
    return float(
        np.max([np.abs(ours - theirs).max() / np.abs(theirs).max() for ours, theirs in zip(computed, expected)])
    )


def _faults(backend: CudaBackend) -> list[str]:
    faults = []
    with (
        lib.temporary_env(backend, screening=1e-14, flops=0.0),
        lib.temporary_env(backend.host, screening=1e-14),
        backend.session(),
    ):
        for (name, case), plain in zip(_cases(backend).items(), _cases(backend.host).values()):
            try:
                if not (error := _error(on_host(case()), plain())) < _TOLERANCES[name.endswith(_IN_SINGLE)]:
                    faults.append(f"{name} differs by {error:.1e}")
            except backend.xp.cuda.memory.OutOfMemoryError:
                raise
            except Exception as failure:  # CuPy's errors share no base
                # A missing library may be installed later, so this is not remembered.
                raise BackendError(
                    f"CUDA is unusable: {name} failed ({one_line(failure)}) on {_setup(backend)}"
                ) from failure
    return faults


def _setup(backend: CudaBackend) -> str:
    runtime = backend.xp.cuda.runtime
    versions = (
        f"driver {runtime.driverGetVersion()}, runtime {runtime.runtimeGetVersion()}, CuPy {backend.xp.__version__}"
    )
    return f"{backend.describe()}, {versions}, gpu_hirsh {__version__}"


def require_sound(backend: CudaBackend, *, again: bool = False) -> CudaBackend:
    """Return the back end if it agrees with the host. The verdict is remembered, unless `again` asks for a new one."""
    setup = _setup(backend)
    digest = hashlib.sha256("".join([setup, *map(kernel_source, kernel_names())]).encode()).hexdigest()[:24]
    file = cache_directory() / f"gpu-check-{digest}"
    verdict = ""
    with suppress(OSError):
        verdict = "" if again else file.read_text("ascii", "replace")
    if verdict != _PASSED and " differs by " not in verdict:
        try:
            verdict = "; ".join(_faults(backend)) or _PASSED
        except GpuHirshError as error:  # a full device among them
            raise BackendError(str(error)) from error
        with suppress(OSError, GpuHirshError):
            file.parent.mkdir(parents=True, exist_ok=True)
            write_whole(file, verdict)
    if verdict != _PASSED:
        raise BackendError(
            f"CUDA is unusable: this GPU's results are not the host's ({verdict}). Please report this line as a bug: "
            f"{setup}. 'gpu-hirsh info --check' repeats the test, and --backend cpu avoids the GPU"
        )
    return backend
