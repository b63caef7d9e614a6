import csv
from itertools import product

import h5py
import numpy as np
import pytest
from pyscf import dft, mcscf

import gpu_hirsh
from gpu_hirsh.cli import main
from gpu_hirsh.properties.critical import seeds
from gpu_hirsh.results.points import KINDS
from gpu_hirsh.support.units import BOHR
from tests.support.molecules import CHAIN, ROOT, ferrocene, peer, quietly, solve

CYCLOPROPANE = "C 0 0.87 0; C 0.7534 -0.435 0; C -0.7534 -0.435 0; " + "; ".join(
    f"H {x} {y} {z}" for x, y in ((0, 1.46), (1.2644, -0.73), (-1.2644, -0.73)) for z in (0.91, -0.91)
)


def written(atoms):
    return "; ".join("{} {:.6f} {:.6f} {:.6f}".format(symbol, *place) for symbol, place in atoms)


def ring(count, *members, turn=0.0, shift=(0, 0, 0)):
    """members: symbol, radius, angle in degrees, height."""
    angles = 2 * np.pi * (np.arange(count) + turn) / count
    return [
        (s, np.add(shift, [r * np.cos(a + np.radians(d)), r * np.sin(a + np.radians(d)), z]))
        for a in angles
        for s, r, d, z in members
    ]


BENZENE = ("C", 1.39, 0, 0), ("H", 2.47, 0, 0)
SYSTEMS = {  # with the counts of bonds, rings and cages, where symmetry settles them
    "cubane": (
        [(s, r * np.array(c)) for c in product((1, -1), repeat=3) for s, r in (("C", 0.785), ("H", 1.41))],
        (20, 6, 1),
    ),
    "stacked benzenes": (ring(6, *BENZENE) + ring(6, *BENZENE, shift=(0, 0, 3.7)), (30, 8, 1)),
    "slipped benzenes": (ring(6, *BENZENE) + ring(6, *BENZENE, shift=(1.6, 0.1, 3.5)), None),
    "ferrocene": (ferrocene(), (30, 12, 2)),
    "water ring": (ring(6, ("O", 2.72, 0, 0), ("H", 2.42, 20.5, 0), ("H", 3.6, 5, 0.25)), (18, 1, 0)),
    "water prism": (
        ring(3, ("O", 1.62, 0, 0), ("H", 1.02, 35, 0), ("H", 1.72, 0, 0.95))
        + ring(3, ("O", 1.62, 0, 2.8), ("H", 1.02, -35, 2.8), ("H", 2.3, 0, 3.47)),
        None,
    ),
    "far apart": ("Ne 0 0 0; H 0 0 20; H 0 0 20.74", (1, 0, 0)),
    "an atom": ("Ne 0 0 0", (0, 0, 0)),
}


def counts(found):
    return tuple(map(found.kinds.count, KINDS[2:]))


def assert_true_points(found, mol, density):
    """By PySCF's own evaluation."""
    saddles = np.array(found.kinds) != "nuclear"
    values = dft.numint.eval_rho(mol, mol.eval_ao("GTOval_sph_deriv1", found.positions / BOHR), density, xctype="GGA")
    np.testing.assert_allclose(found.density, values[0], rtol=1e-7, atol=1e-9)
    assert np.abs(values[1:, saddles]).max(initial=0) < 1e-7


@pytest.mark.quick_cases("qtaim_ethene")
@pytest.mark.parametrize("name", ["qtaim_ethene", "qtaim_water_dimer"])
def test_as_aimall_has_them(name):
    theirs, mean_field = peer(name)
    found = gpu_hirsh.critical_points(mean_field)
    assert counts(found) == (len(theirs["critical_points"]), 0, 0) and found.poincare_hopf == 1
    for point in theirs["critical_points"]:
        row = found.ends.tolist().index(sorted(point["atoms"]))
        ours = {
            "position_bohr": found.positions / BOHR, "laplacian": found.laplacian, "G": found.kinetic_density,
            "hessian_eigenvalues": found.eigenvalues, "V": found.potential_density, "ellipticity": found.ellipticity,
            "bond_path_length": found.path_lengths / BOHR,
        }  # fmt: skip
        assert found.density[row] == pytest.approx(point["rho"], abs=1e-5)
        for key, values in ours.items():
            assert values[row] == pytest.approx(point[key], abs=1e-4), key
        np.testing.assert_allclose(found.paths[row][[0, -1]], found.coordinates[found.ends[row]], atol=0.05)


@pytest.mark.quick_cases("far apart", "an atom")
@pytest.mark.parametrize("name", SYSTEMS)
def test_none_is_missing(name):
    atoms, expected = SYSTEMS[name]
    mean_field = solve.__wrapped__(atoms if isinstance(atoms, str) else written(atoms), "3-21g", fitted=True)
    found = gpu_hirsh.critical_points(mean_field)
    assert found.kinds.count("nuclear") == mean_field.mol.natm and counts(found) == (expected or counts(found))
    assert found.poincare_hopf == 1 + (name == "far apart")
    assert_true_points(found, mean_field.mol, mean_field.make_rdm1())


@pytest.mark.parametrize("atoms", ["Li 0 0 0; F 0 0 1.556", "Li 0 0 0; F 0.9 0.9 0.9"])
def test_a_circle_of_points_in_the_tail_is_left_out(atoms):
    assert counts(gpu_hirsh.critical_points(solve(atoms, "cc-pvdz"))) == (1, 0, 0)


@pytest.mark.thorough
def test_a_ring_point_about_to_merge_with_a_bond_point():
    def opened(angle):
        """H3+, whose long side loses its bond."""
        half = np.radians(angle) / 2
        atoms = [("H", (0, 0, 0)), *(("H", (s * 1.3 * np.sin(half), 1.3 * np.cos(half), 0)) for s in (1, -1))]
        return gpu_hirsh.critical_points(solve.__wrapped__(written(atoms), "sto-3g", charge=1))

    closed, wide, last = 60.0, 90.0, opened(60)
    assert (counts(last), counts(opened(wide))) == ((3, 1, 0), (2, 0, 0))
    while wide - closed > 0.002:
        found = opened(middle := (closed + wide) / 2)
        closed, wide, last = (middle, wide, found) if "ring" in found.kinds else (closed, middle, last)
    # Had the search lost the pair early, the bisection would have ended where they still lie apart.
    assert np.linalg.norm(last.positions[:-1] - last.positions[-1], axis=1).min() < 0.02 and last.ellipticity.max() > 20


def test_a_harder_search_and_then_a_warning(monkeypatch):
    mean_field, usual = solve(CYCLOPROPANE, "sto-3g"), seeds.from_points
    monkeypatch.setattr(seeds, "from_points", lambda *given: [a[usual(*given)[1] == 1] for a in usual(*given)])
    assert counts(gpu_hirsh.critical_points(mean_field)) == (9, 1, 0)
    monkeypatch.setattr("gpu_hirsh.properties.critical.graph._HARDER", ())
    with pytest.warns(gpu_hirsh.GpuHirshWarning, match="is 0 and not 1"):
        gpu_hirsh.critical_points(mean_field)


def test_a_search_that_finds_too_many_stops_and_says_so(monkeypatch):
    monkeypatch.setattr("gpu_hirsh.properties.critical.search._MOST_POINTS", 1.5)
    with pytest.warns(gpu_hirsh.GpuHirshWarning, match="stopped at 18 critical points"):
        assert counts(gpu_hirsh.critical_points(solve(CYCLOPROPANE, "sto-3g"))) == (9, 0, 0)


@pytest.mark.thorough
def test_an_attractor_an_ecp_and_a_correlated_density():
    found = gpu_hirsh.critical_points(solve("Li 0 0 0; Li 0 0 2.7", "6-31g*"))
    assert found.kinds[2:] == ["non-nuclear", "bond", "bond"] and found.ends[3:].tolist() == [[0, 2], [1, 2]]
    assert "Li1-NNA3" in str(found)
    whole, valence = (
        gpu_hirsh.critical_points(solve("H 0 0 0; Cl 0 0 1.28", *each[:1], ecp=each[1]))
        for each in (("cc-pvdz", None), ("ccecp-cc-pvdz", "ccecp"))
    )
    assert valence.kinds == whole.kinds and valence.density[2] == pytest.approx(whole.density[2], rel=0.05)
    solver = mcscf.CASSCF(solve("F 0 0 0; F 0 0 1.5", "6-31g"), 2, 2).run()
    assert_true_points(gpu_hirsh.critical_points(solver), solver.mol, solver.make_rdm1())


def test_on_every_back_end(tuned):
    found, expected = (gpu_hirsh.critical_points(solve(basis="sto-3g"), backend=name) for name in (tuned, "numpy"))
    np.testing.assert_allclose(found.eigenvalues[3:], expected.eigenvalues[3:], atol=1e-6)


@pytest.mark.thorough
def test_they_print_save_and_go_into_tables_and_data_sets(tmp_path, capsys):
    saved, water = tmp_path / "points.json", ROOT / "examples" / "water.molden"
    assert main(["critical-points", str(water), "--json", str(saved), "--csv", str(tmp_path / "w")]) == 0
    printed, found = capsys.readouterr().out, gpu_hirsh.load(saved)
    assert "3 nuclear - 2 bond + 0 ring - 0 cage = 1" in printed and printed.strip() == str(found)
    rows = list(csv.DictReader((tmp_path / "w-points.csv").read_text().splitlines()))
    assert [float(row["H"]) for row in rows] == list(found.energy_density) and rows[-1]["atom_b"] == "H3"
    basins = quietly(water, gpu_hirsh.analyse, weights="qtaim", grid="coarse", pair_grid="coarse")
    basins.save(tmp_path / "basins.json")
    assert gpu_hirsh.load(tmp_path / "basins.json").critical_points.ends.tolist() == found.ends.tolist()
    assert basins.bond_density[0] == pytest.approx([0, *found.density[3:]]) and "bond density" in str(basins)
    for source in (saved, basins):
        for suffix in ("h5", "extxyz", "parquet", "csv"):
            gpu_hirsh.export(source, tmp_path / f"set.{suffix}")
        with h5py.File(tmp_path / "set.h5") as file:
            assert next(iter(file.values()))["point_density"][:] == pytest.approx(found.density)
        assert len((tmp_path / "set-points.csv").read_text().splitlines()) == 6


def test_screening_does_not_leak_into_the_curvatures():
    whole, screened = (gpu_hirsh.critical_points(solve(CHAIN, "6-31g"), screening=cut) for cut in (0, 1e-8))
    np.testing.assert_allclose(screened.ellipticity, whole.ellipticity, rtol=0, atol=2e-7)
