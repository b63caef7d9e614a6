"""MBIS against Psi4, and against other starts."""

import json
from dataclasses import replace

import numpy as np
import pytest

import gpu_hirsh
from gpu_hirsh.pipeline.run import start_job
from gpu_hirsh.settings.keywords import Settings
from gpu_hirsh.space.cores import with_cores
from gpu_hirsh.space.density import sample_density
from gpu_hirsh.wavefunction.molecule import atomic_number
from gpu_hirsh.weights.mbis import Fit, first_guess
from tests.support.molecules import DATA, quietly, solve

DIATOMICS = {
    "Li H": 1.6, "Na H": 1.89, "K H": 2.24, "Be O": 1.33, "Na F": 1.93, "Mg O": 1.75, "K Br": 2.82, "Ca O": 1.82,
    "Rb Cl": 2.79, "Sr O": 1.92, "Cs F": 2.35, "Sc F": 1.79, "Cu F": 1.75, "Ag Cl": 2.28, "Au H": 1.52,
}  # fmt: skip


@pytest.mark.parametrize("name", ["amino", "methanol", "nacl"])
def test_charges_are_psi4s(name):
    expected = json.loads((DATA / "peers" / f"mbis_{name}.json").read_text())
    mean_field = solve(**expected["input"])
    assert gpu_hirsh.populations(mean_field, weights="mbis").charges == pytest.approx(expected["charges"], abs=1e-4)


@pytest.mark.quick_cases("Li H", "K H")
@pytest.mark.parametrize("name", DIATOMICS)
def test_no_other_start_ends_lower(name):
    atom = "{} 0 0 0; {} 0 0 {}".format(*name.split(), DIATOMICS[name])
    mean_field, random = solve(atom, "def2-svp", ecp="def2-svp", fitted=True), np.random.default_rng(5)
    with start_job(mean_field, Settings(weights="mbis", grid="coarse")) as job:
        filled = with_cores(job)
        fit = Fit(job, filled.on(sample_density(job, False)), filled.core_electrons)
        start = first_guess([atomic_number(mean_field.mol, atom) for atom in range(2)])
        ours = fit.divergence(quietly(start, fit.lowest)[0])
        others = [replace(start, logs=start.logs + random.normal(0, 0.6, len(start.logs))) for _ in range(6)]
        assert ours < min(fit.divergence(fit.descend(other)[0]) for other in others) + 1e-5


def test_a_close_second_minimum_is_warned_of():
    with pytest.warns(gpu_hirsh.GpuHirshWarning, match=r"second minimum .* Ca1 differs by \+0.04"):
        result = gpu_hirsh.populations(solve("Ca 0 0 0; H 0 0 2.05; H 0 0 -2.05", "def2-svp"), weights="mbis")
    assert result.charges[0] == pytest.approx(1.671, abs=2e-3)
