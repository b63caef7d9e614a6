"""What must not matter. Each case is seeded."""

import copy

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from scipy.stats import ortho_group

import gpu_hirsh
from tests.support.molecules import assert_fields, numbers, solve

SYMBOLS = ("N", "H", "O")
POSITIONS = np.array([[0.06, 0.58, 0.0], [-0.94, 0.91, 0.1], [0.06, -0.62, 0.0]])


def scf_of(symbols, positions):
    return solve("; ".join(f"{s} {x:.12f} {y:.12f} {z:.12f}" for s, (x, y, z) in zip(symbols, positions)), "6-31g*")


def shaken(seed):
    random = np.random.default_rng(seed)
    positions = POSITIONS + random.normal(scale=0.04, size=(3, 3))
    return random, positions, gpu_hirsh.decompose(scf_of(SYMBOLS, positions))


def subset(result, atoms):
    fields = {name: value for name, value in numbers(result).items() if name != "e_total"}
    return {n: v[atoms] if v.ndim == 1 or n == "dipoles" else v[np.ix_(atoms, atoms)] for n, v in fields.items()}


@pytest.mark.parametrize("seed", [1, 2])
class TestInvariance:
    def test_rotation(self, seed):
        random, positions, result = shaken(seed)
        rotation = Rotation.from_quat(random.normal(size=4))
        expected = numbers(result) | {"dipoles": rotation.apply(result.dipoles)}
        assert_fields(gpu_hirsh.decompose(scf_of(SYMBOLS, rotation.apply(positions))), expected, 2e-5)

    def test_translation(self, seed):
        random, positions, result = shaken(seed)
        assert_fields(gpu_hirsh.decompose(scf_of(SYMBOLS, positions + random.normal(scale=30, size=3))), result, 1e-7)

    def test_atom_order(self, seed):
        _, positions, result = shaken(seed)
        order = np.roll(np.arange(3), seed)
        assert_fields(
            gpu_hirsh.decompose(scf_of([SYMBOLS[n] for n in order], positions[order])),
            subset(result, order),
            1e-7,
        )

    def test_mixing_of_occupied_orbitals(self, seed):
        random, positions, result = shaken(seed)
        mixed = copy.copy(scf_of(SYMBOLS, positions))
        mixed.mo_coeff = mixed.mo_coeff.copy()
        mixed.mo_coeff[:, :8] = mixed.mo_coeff[:, :8] @ ortho_group.rvs(8, random_state=random)
        assert_fields(gpu_hirsh.decompose(mixed), result, 1e-9)

    def test_far_apart_molecules(self, seed):
        random, positions, result = shaken(seed)
        other = np.array([[0, 0, 0], [0.3, 0.4, 0.77]]) + Rotation.from_quat(random.normal(size=4)).apply([400, 0, 0])
        both = gpu_hirsh.decompose(scf_of((*SYMBOLS, "F", "H"), np.r_[positions, other]))
        for atoms, alone in (([0, 1, 2], result), ([3, 4], gpu_hirsh.decompose(scf_of("FH", other)))):
            assert_fields(alone, subset(both, atoms), 1e-5)
        assert abs(both.e_int[:3, 3:].sum()) < 1e-7
