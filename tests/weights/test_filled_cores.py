"""Weights that look at the density's shape, with an ECP's core put back."""

import numpy as np
import pytest
from pyscf import gto, scf

import gpu_hirsh
from gpu_hirsh.atoms.core import computed_core
from gpu_hirsh.atoms.ion import log_radial_density
from gpu_hirsh.backends.base import TABLE_RADII
from gpu_hirsh.backends.plain.backend import NumpyBackend
from gpu_hirsh.inputs.files.dialects import wfx
from gpu_hirsh.inputs.objects.mean_field import from_mean_field
from gpu_hirsh.job.job import Job
from gpu_hirsh.settings.keywords import Settings
from gpu_hirsh.space.cores import with_cores
from tests.support.molecules import quietly, solve

SALT = "Na 0 0 0; Cl 0 0 2.36"


def test_a_core_is_that_of_pyscfs_all_electron_atom():
    atom = gto.M(
        atom="Ar",
        basis={"Ar": gto.uncontract([shell for shell in gto.load("cc-pv5z", "Ar") if shell[0] < 2])},
        verbose=0,
    )
    inner = scf.RHF(atom).sfx2c1e().run().mo_coeff[:, :5]
    within = (TABLE_RADII > 0.02) & (TABLE_RADII < 1)
    expected = log_radial_density(atom, 2 * inner @ inner.T)
    assert computed_core(18, 10, False, 1.0)[within] == pytest.approx(expected[within], abs=0.01)


@pytest.mark.parametrize(("element", "count"), [(3, 2), (30, 18), (53, 28), (53, 46), (58, 28), (64, 53), (82, 78)])
def test_a_core_holds_its_electrons(element, count):
    density = np.exp(computed_core(element, count, False, 1.0))
    assert 4 * np.pi * (density * TABLE_RADII**2) @ np.gradient(TABLE_RADII) == pytest.approx(count, abs=1e-3)


@pytest.mark.parametrize("weights", ["mbis", "tfvc", "qtaim"])
def test_a_large_core_gives_nearly_the_all_electron_charges(weights):
    whole = quietly(solve(SALT, "6-31g"), gpu_hirsh.populations, weights=weights, grid="coarse")
    found = gpu_hirsh.populations(solve(SALT, "lanl2dz", ecp="lanl2dz"), weights=weights, grid="coarse")
    assert found.charges == pytest.approx(whole.charges, abs=0.1) and "cores of Na, Cl" in found.notes[0]


def test_on_every_back_end(tuned):
    mean_field = solve("Cl 0 0 0; H 0 0 1.28", "lanl2dz", ecp="lanl2dz")
    ours, plain = (
        quietly(mean_field, gpu_hirsh.populations, weights="mbis", grid=(40, 50), backend=b) for b in (tuned, "numpy")
    )
    assert ours.charges == pytest.approx(plain.charges, abs=1e-7)


def test_basins_that_cut_a_core_still_have_zero_flux():
    found = gpu_hirsh.populations(solve("Si 0 0 0; O 0 0 1.51", "lanl2dz", ecp="lanl2dz"), weights="qtaim")
    assert np.abs(found.zero_flux_error).max() < 2e-4 and found.charges[0] == pytest.approx(1.39, abs=0.05)


def test_a_core_that_reaches_into_the_neighbours_is_warned_of():
    gallane = solve("Ga 0 0 0; H 1.56 0 0; H -0.78 1.35 0; H -0.78 -1.35 0", "lanl2dz", ecp="lanl2dz")
    with pytest.warns(gpu_hirsh.GpuHirshWarning, match="the ECP of Ga1"):
        gpu_hirsh.populations(gallane, weights="tfvc", grid="coarse")


@pytest.mark.parametrize(("electrons", "source"), [(10, "the file's"), (8, "all-electron free atoms")])
def test_a_files_core_density_is_used_if_it_holds_the_core(electrons, source):
    height = electrons * (3 / np.pi) ** 1.5
    sections = {"Centers": 1, "Types": 1, "Exponents": 3.0, "Coefficients": height}
    text = "".join(f"<EDF Primitive {name}>\n{value}\n</EDF Primitive {name}>\n" for name, value in sections.items())
    wavefunction = from_mean_field(solve("Cl 0 0 0; H 0 0 1.28", "lanl2dz", ecp="lanl2dz"), Settings())
    wavefunction.origin.core_densities.update(wfx._core_densities(text))
    filled = with_cores(job := Job.planned(wavefunction, Settings(), NumpyBackend(0.0), energies=False))
    assert source in job.notes[0]
    assert (filled.core_fields(0, np.array([[0, 0, 1.0]]))[0, 0] == pytest.approx(height * np.exp(-3))) == (
        electrons == 10
    )
