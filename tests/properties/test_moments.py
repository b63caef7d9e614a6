import numpy as np
import pytest
from pyscf import gto, mcscf
from scipy.spatial.transform import Rotation

import gpu_hirsh
from gpu_hirsh.properties.harmonics import POWERS, RANKS, TO_SPHERICAL, interactions, monomial_values, shifted
from gpu_hirsh.settings.keywords import WEIGHTS
from gpu_hirsh.support.units import BOHR
from tests.support.molecules import SKEWED_WATER, TINY, from_command, peer, quietly, solve


def moments_of(source, **keywords):
    return quietly(source, gpu_hirsh.populations, moments=True, **keywords)


@pytest.mark.quick_cases("mbis_amino")
@pytest.mark.parametrize("name", ["mbis_amino", "mbis_methanol", "mbis_nacl"])
def test_as_psi4_has_them(name):
    theirs, mean_field = peer(name)
    found = moments_of(mean_field, weights="mbis")
    ours = vars(found) | {f"r{power}": found.radial_moments[:, power] for power in (2, 3, 4)}
    for field in theirs.keys() - {"input", "energy"}:
        assert np.abs(ours[field] - theirs[field]).max() < 1e-3 * np.abs(theirs[field]).max(), field
    np.testing.assert_allclose(found.core_charges + found.valence_charges, found.charges, atol=1e-5)


@pytest.mark.thorough
@pytest.mark.parametrize("name", ["qtaim_ethene", "qtaim_water_dimer"])
def test_basins_as_aimall_has_them(name):
    theirs, mean_field = peer(name)
    found = moments_of(mean_field, weights="qtaim")
    np.testing.assert_allclose(found.multipoles[:, RANKS < 3], np.array(theirs["multipoles"])[:, RANKS < 3], atol=2e-3)
    np.testing.assert_allclose(found.multipoles, theirs["multipoles"], atol=2e-2)
    np.testing.assert_allclose(found.volumes, [own["0.001"] for own in theirs["volumes"]], rtol=0.01)
    radial = [[own[power] for power in "012"] for own in theirs["radial_moments"]]
    np.testing.assert_allclose(found.radial_moments[:, :3], radial, atol=2e-3)


def assert_they_add_up(found, mol, density, tolerance):
    """To the molecule's own, about the origin: cartesian to rank 3, and spherical to rank 4."""
    places = found.coordinates / BOHR
    analytic = [np.tensordot(mol.intor(f"int1e_{'r' * rank}"), density).reshape([3] * rank) for rank in range(1, 5)]
    picked = [analytic[sum(p) - 1][tuple(np.repeat(range(3), p))] if sum(p) else mol.nelectron for p in POWERS]
    whole = monomial_values(np, mol.atom_coords().T) @ mol.atom_charges() - picked
    spherical = shifted(found.multipoles @ np.linalg.pinv(TO_SPHERICAL).T, places).sum(axis=0) @ TO_SPHERICAL.T
    np.testing.assert_allclose(spherical, TO_SPHERICAL @ whole, atol=tolerance)
    tensors = found.charges, found.dipoles, found.quadrupoles, found.octupoles
    own = np.transpose(
        [tensors[sum(p)][(..., *np.repeat(range(3), p))] if sum(p) < 4 else 0 * found.charges for p in POWERS]
    )
    np.testing.assert_allclose(shifted(own, places).sum(axis=0)[:20], whole[:20], atol=tolerance)


@pytest.mark.thorough_cases("isa", "qtaim", "tfvc")
@pytest.mark.parametrize("weights", WEIGHTS)
def test_they_add_up_to_the_molecules(weights):
    mean_field = solve(SKEWED_WATER, "6-31g*")
    found = moments_of(mean_field, weights=weights)
    assert_they_add_up(found, mean_field.mol, mean_field.make_rdm1(), 5e-3 if weights == "qtaim" else 5e-5)
    assert (found.valence_widths is not None) == (weights == "mbis")
    assert found.volumes.sum() == pytest.approx(moments_of(mean_field, grid="fine").volumes.sum(), rel=3e-3)


def test_of_a_correlated_density_with_an_ecp_and_a_ghost():
    solver = mcscf.CASSCF(solve("H 0 0 0; Cl 0.2 0 1.6; ghost-H 2 0 0", "lanl2dz", ecp="lanl2dz"), 2, 2).run()
    found = moments_of(solver)
    assert_they_add_up(found, solver.mol, solver.make_rdm1(), 1e-4)
    assert not found.multipoles[2].any() and found.local_spins is None


def test_they_turn_with_the_molecule():
    mean_field, turn = solve(SKEWED_WATER, "6-31g*"), Rotation.from_rotvec([0.3, -1.1, 0.7]).as_matrix()
    moved = mean_field.mol.set_geom_(mean_field.mol.atom_coords() @ turn.T + 300, "bohr", inplace=False)
    one, other = (moments_of(each, weights="mbis") for each in (mean_field, moved.RHF().run(conv_tol=1e-11)))
    np.testing.assert_allclose(other.octupoles, np.einsum("aijk,xi,yj,zk->axyz", one.octupoles, *[turn] * 3), atol=5e-5)
    sizes = [[np.linalg.norm(each.multipoles[:, rank == RANKS], axis=1) for rank in range(5)] for each in (one, other)]
    np.testing.assert_allclose(*sizes, atol=1e-4)
    np.testing.assert_allclose(one.volumes, other.volumes, rtol=2e-3)


@pytest.mark.parametrize(("atom", "spin"), [("N", 3), ("Ne", 0), ("H", 1)])
def test_a_free_atom(atom, spin):
    mean_field = solve(f"{atom} 0 0 0", method="ROHF", spin=spin)
    found, radii = moments_of(mean_field), np.linspace(1, 6, 5001)
    values = mean_field.mol.eval_gto("GTOval", np.outer(radii, [0, 0, 1])) @ mean_field.mo_coeff
    edge = radii[np.argmax(values**2 @ mean_field.mo_occ < 0.001)]
    assert found.volume_ratios == pytest.approx([1], abs=1e-5)
    assert found.volumes == pytest.approx([4 / 3 * np.pi * edge**3], rel=5e-3)


def test_volume_ratios_beside_psi4s():
    found = moments_of(solve("O 0 0 0; H 0 0.790690 0.612217; H 0 -0.790690 0.612217", fitted=True), weights="mbis")
    assert found.volume_ratios[:2] == pytest.approx([1.339537, 0.206664], rel=3e-3)


def test_on_every_back_end(tuned):
    mean_field = solve(SKEWED_WATER, "6-31g", "UHF", charge=1, spin=1)
    found, expected = (
        moments_of(mean_field, backend=name, grid=TINY["grid"], potential_error=True) for name in (tuned, "numpy")
    )
    for name in ("multipoles", "octupoles", "radial_moments", "volumes", "local_spins", "potential_errors"):
        np.testing.assert_allclose(getattr(found, name), getattr(expected, name), atol=1e-7, err_msg=name)


def test_multipoles_interact_as_their_charges_do():
    random, apart = np.random.default_rng(0), np.array([9.0, -12.0, 20.0])
    (near, far), (one, other) = random.normal(0, 0.4, (2, 3, 5)), random.normal(size=(2, 5))
    exact = one @ (1 / np.linalg.norm(near.T[:, None] - far.T - apart, axis=2)) @ other
    ranks = interactions(monomial_values(np, near) @ one, (monomial_values(np, far) @ other)[None], apart[None])
    errors = np.abs(np.cumsum(ranks) - exact)
    assert errors[0] > 1e-4 and errors[-1] < 1e-7


def test_the_potential_improves_with_the_rank(tmp_path, capsys):
    (tmp_path / "hf.xyz").write_text("F 0 0 0\nH 0 0 0.92")
    flags = "--basis", "6-31g*", "--weights", "mbis", "--potential-error", "--csv", tmp_path / "t"
    found = from_command(tmp_path, "populations", tmp_path / "hf.xyz", *flags)
    assert found.potential_errors[-1] < 0.02 * found.potential_size < found.potential_errors[0]
    assert "hexadecapole" in capsys.readouterr().out and "multipole_44s" in (tmp_path / "t-atoms.csv").read_text()
    ion = moments_of(gto.M(atom="Li", basis="6-31g", charge=1, verbose=0).RHF().run(), potential_error=True)
    assert ion.potential_errors.max() < 1e-6 < 0.1 < ion.potential_size
