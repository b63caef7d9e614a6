"""A plan follows from the settings and the molecule alone, and cannot be changed afterwards."""

from dataclasses import FrozenInstanceError

import numpy as np
import pytest

from gpu_hirsh.backends.choose import choose_backend
from gpu_hirsh.inputs.reading import read_wavefunction
from gpu_hirsh.plan.resolve import make_plan
from gpu_hirsh.plan.route import Route
from gpu_hirsh.settings.keywords import Settings
from tests.support.molecules import ROUTES, solve


def plan_of(mean_field, backend="cpu", **keywords):
    settings = Settings(**keywords)
    wavefunction = read_wavefunction(mean_field, settings)
    return make_plan(wavefunction, settings, choose_backend(backend, settings.screening)[0], energies=True)


@pytest.mark.parametrize(
    ("fitted", "keywords", "route"),
    [
        (False, {}, Route.MATRIX_EXACT),
        (True, {}, Route.MATRIX_FITTED),
        (False, {"route": "r-space"}, Route.RSPACE_EXACT),
        (True, {"route": "r-space"}, Route.RSPACE_FITTED),
        (True, {"route": "r-space", "eri": "exact"}, Route.RSPACE_EXACT),
    ],
)
def test_the_route_follows_the_scf_unless_it_is_named(fitted, keywords, route):
    assert plan_of(solve(fitted=fitted), **keywords).route is route


def test_only_a_screening_back_end_on_the_fitted_route_is_local():
    assert plan_of(solve(), **ROUTES["fitted"]).locality.is_local
    assert not plan_of(solve(), "numpy", **ROUTES["fitted"]).locality.is_local
    assert not plan_of(solve(), **ROUTES["r-space"]).locality.is_local


def test_tight_cuts_and_heavy_cores_take_double_precision():
    assert plan_of(solve(), **ROUTES["fitted"]).precision.samples is np.float32
    assert plan_of(solve(), **ROUTES["fitted"], grid="fine").precision.samples is np.float64
    assert plan_of(solve("Kr 0 0 0", "3-21g"), **ROUTES["fitted"]).precision.samples is np.float64


def test_it_is_frozen():
    with pytest.raises(FrozenInstanceError):
        plan_of(solve()).cuts.block = 1.0
