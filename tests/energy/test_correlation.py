"""MP2, CCSD, CASSCF, CASCI and FCI."""

import json
from functools import cache

import numpy as np
import pytest
from pyscf import cc, ci, fci, gto, mcscf, mp, scf
from scipy.linalg import block_diag
from scipy.stats import ortho_group

import gpu_hirsh
from gpu_hirsh.cli import main
from gpu_hirsh.energy import correlation
from gpu_hirsh.errors import ConvergenceError, InputError, MemoryLimitError, UnsupportedError
from tests.support.molecules import (
    DATA,
    METHYL,
    MOLECULES,
    ROOT,
    SKEWED_WATER,
    TINY,
    WATER,
    assert_fields,
    quietly,
    solve,
)

FITTED = {"route": "r-space", "eri": "df"}
HYDROXYL = {"atom": "O 0 0 0; H 0.2 0.5 0.8", "basis": "6-31g", "spin": 1}
OXYGEN = {"atom": "O 0 0 0; O 0 0 1.21", "basis": "6-31g", "spin": 2}
HYDRIDE = {"atom": "Li 0 0 0; H 0 0 2.2", "basis": "sto-3g"}


@cache
def water_mp2():
    return mp.MP2(solve(SKEWED_WATER, "6-31g")).run()


@pytest.mark.quick_cases("water_mp2-df", "lih_ccsd-df", "h2_stretched_casscf-df", "lih_casscf-df")
@pytest.mark.parametrize("eri", ["exact", "df"])
@pytest.mark.parametrize("name", ["water_mp2", "lih_ccsd", "h2_stretched_casscf", "lih_casscf"])
def test_reference_cases(name, eri):
    expected = json.loads((DATA / "cases" / f"{name}.json").read_text())
    given = expected.pop("input")
    mean_field = solve(given["atom"], given["basis"])
    if given["method"] == "CASSCF":
        solver = mcscf.CASSCF(mean_field, given["orbitals"], given["electrons"]).run(conv_tol=1e-11)
    else:
        solver = (mp.MP2 if given["method"] == "MP2" else cc.CCSD)(mean_field, given["frozen"]).run()
    assert_fields(gpu_hirsh.decompose(solver, route="r-space", eri=eri), expected, 2e-4)


SOLVERS = {
    "mp2, frozen core": lambda: mp.MP2(solve(basis="6-31g"), frozen=1),
    "mp2, frozen virtuals": lambda: mp.MP2(solve(basis="6-31g"), frozen=[0, 11, 12]),
    "fitted mp2": lambda: mp.MP2(solve(basis="6-31g", fitted=True)),
    "fitted mp2 on an exact scf": lambda: mp.MP2(solve(basis="6-31g")).density_fit(),
    "mp2 with an ecp": lambda: mp.MP2(solve("H 0 0 0; Cl 0 0 1.28", "lanl2dz", ecp="lanl2dz")),
    "unrestricted mp2": lambda: mp.MP2(solve(METHYL, "6-31g", "UHF", spin=1)),
    "fitted unrestricted mp2": lambda: mp.MP2(solve(METHYL, "6-31g", "UHF", fitted=True, spin=1)),
    "restricted open-shell mp2": lambda: mp.MP2(solve(**HYDROXYL, method="ROHF")),
    "restricted open-shell ccsd": lambda: cc.CCSD(solve(**HYDROXYL, method="ROHF")),
    "triplet ccsd": lambda: cc.CCSD(solve(**OXYGEN, method="UHF"), frozen=2),
    "mp2 with no beta electron": lambda: mp.MP2(solve("H 0 0 0; H 0 0 1.5", method="UHF", spin=2)),
    "triplet casscf": lambda: mcscf.CASSCF(solve(**OXYGEN, method="ROHF"), 6, 8),
    "fitted casscf": lambda: mcscf.CASSCF(solve(basis="6-31g", fitted=True), 4, 4),
    "unrestricted casci": lambda: mcscf.UCASCI(solve(**HYDROXYL, method="UHF"), 4, (3, 2)),
    "an excited state": lambda: mcscf.CASCI(solve(**HYDRIDE), 3, 2).state_specific_(2),
    "fci": lambda: fci.FCI(solve(**HYDRIDE)),
    "unrestricted fci": lambda: fci.FCI(solve("H 0 0 0; H 0 0 1; H 0 0.3 2", "6-31g", "UHF", spin=1)),
}


@pytest.mark.quick_cases(
    "mp2, frozen core",
    "mp2, frozen virtuals",
    "unrestricted mp2",
    "unrestricted casci",
    "an excited state",
    "fci",
    "unrestricted fci",
)
@pytest.mark.parametrize("name", SOLVERS)
def test_the_parts_add_up(name, monkeypatch):
    monkeypatch.setattr(correlation, "_POOR_FIT", 2e-3)  # so that the deficit cannot hide a wrong factor
    solver = SOLVERS[name]().run()
    matrix, real = gpu_hirsh.decompose(solver), gpu_hirsh.decompose(solver, **FITTED)
    assert matrix.e_total == pytest.approx(solver.e_tot, abs=1e-8)
    assert real.e_total == pytest.approx(solver.e_tot, abs=3e-4 if "fitted" in name else 5e-5)
    assert_fields(
        matrix, {key: getattr(real, key) for key in ("e_self_correlation", "e_int_correlation", "sedi")}, 2e-5
    )
    assert np.triu(real.e_bond).sum() + real.e_unshared.sum() == pytest.approx(real.e_total - real.e_free_atom.sum())


def test_a_broken_bond():
    solver = mcscf.CASSCF(solve("H 0 0 0; H 0 0 5"), 2, 2).fix_spin_(ss=0).run()
    result = quietly(solver, **FITTED)
    assert max(abs(result.e_int[0, 1]), abs(result.sedi[0, 1]), *np.abs(result.e_promotion)) < 1e-3
    assert gpu_hirsh.populations(solver).sedi[0, 1] == pytest.approx(result.sedi[0, 1], abs=1e-6)


@pytest.mark.thorough
@pytest.mark.parametrize(
    "solvers",
    [(mp.RMP2, mp.UMP2), (cc.RCCSD, cc.UCCSD), (lambda f: mcscf.CASCI(f, 4, 4), lambda f: mcscf.UCASCI(f, 4, 4))],
)
def test_unrestricted_equals_restricted_for_a_closed_shell(solvers):
    closed = solve(SKEWED_WATER, "6-31g")
    one, other = (gpu_hirsh.decompose(make(f).run(), **FITTED) for make, f in zip(solvers, (closed, closed.to_uhf())))
    assert_fields(one, other, 1e-5)


@pytest.mark.thorough
def test_far_apart_molecules_are_as_alone():
    parts = WATER, "Li 40 0 0; H 40 0 1.6"
    both, *alone = (
        gpu_hirsh.decompose(mp.MP2(solve(atoms, "6-31g")).run(), **FITTED) for atoms in (";".join(parts), *parts)
    )
    np.testing.assert_allclose(
        both.e_self_correlation, np.concatenate([r.e_self_correlation for r in alone]), atol=3e-5
    )
    np.testing.assert_allclose(both.e_int_correlation, block_diag(*(r.e_int_correlation for r in alone)), atol=1e-5)


@pytest.mark.thorough
@pytest.mark.parametrize("seed", range(2))
def test_rotations_among_the_orbitals_change_nothing(seed):
    occupied, virtual, core, active = (ortho_group.rvs(size, random_state=seed) for size in (5, 8, 3, 4))
    plain = cc.CCSD(solve(SKEWED_WATER, "6-31g")).run()
    turned = plain.copy()
    turned.mo_coeff, turned.t1 = plain.mo_coeff @ block_diag(occupied, virtual), occupied.T @ plain.t1 @ virtual
    turned.t2 = np.einsum("ijab,ik,jl,ac,bd->klcd", plain.t2, occupied, occupied, virtual, virtual, optimize=True)
    assert_fields(gpu_hirsh.decompose(turned), gpu_hirsh.decompose(plain), 1e-8)
    plain = mcscf.CASCI(solve(SKEWED_WATER, "6-31g"), 4, 4).set(canonicalization=False).run()
    turned = plain.copy().set(mo_coeff=plain.mo_coeff @ block_diag(core, active, np.eye(6)))
    turned.ci = fci.addons.transform_ci(plain.ci, (2, 2), active)
    assert_fields(gpu_hirsh.decompose(turned), gpu_hirsh.decompose(plain), 1e-8)


def test_on_every_back_end(tuned):
    assert_fields(*(quietly(water_mp2(), backend=name, **TINY) for name in (tuned, "numpy")), 1e-7)


def test_single_precision_and_screening_move_little(monkeypatch):
    expected = gpu_hirsh.decompose(water_mp2(), **FITTED)
    monkeypatch.setattr("gpu_hirsh.settings.thresholds.MANY_PRODUCTS", 0)
    assert_fields(gpu_hirsh.decompose(water_mp2(), **FITTED), expected, 3e-5)


def test_the_terms_reach_every_output(tmp_path):
    result, bare = gpu_hirsh.decompose(water_mp2()), gpu_hirsh.decompose(water_mp2()._scf)
    assert bare.e_int_correlation is None
    assert_fields(result, {"e_int": bare.e_int + result.e_int_correlation, "charges": bare.charges}, 1e-9)
    assert (
        "mp2/6-31g" in str(result) and "e_self_correlation" in str(result) and "Hartree-Fock determinant" in str(result)
    )
    groups, bare_groups = (quietly(each, gpu_hirsh.Result.fragments, groups=[[0, 1]]) for each in (result, bare))
    assert groups.e_int_correlation[0, 1] == pytest.approx(result.e_int_correlation[:2, 2].sum())
    assert groups.e_int_classical[0, 1] == pytest.approx(bare_groups.e_int_classical[0, 1])
    with pytest.warns(
        gpu_hirsh.GpuHirshWarning,
    ) as caught:
        assert "+ correlation" in str(gpu_hirsh.compare(bare, result))
    assert any("differ in method" in str(each.message) for each in caught)
    result.save(tmp_path / "mp2.json")
    assert_fields(gpu_hirsh.load(tmp_path / "mp2.json"), result, 0)
    assert "e_int_correlation" in result.to_pandas("pairs")


def test_full_matrices_hold_the_natural_occupations():
    solver = mcscf.CASSCF(solve(**HYDRIDE), 2, 2).run()
    (closed,) = gpu_hirsh.decompose(solver, matrices=True).matrices
    np.testing.assert_allclose(
        (closed.orbitals * closed.occupations) @ closed.orbitals.T, solver.make_rdm1(), atol=1e-8
    )


@pytest.mark.parametrize(
    ("make", "kind", "words"),
    [
        (mp.MP2, InputError, "has not been run"),
        (lambda f: mcscf.CASSCF(f, 2, 2), InputError, "has not been run"),
        (lambda f: cc.CCSD(f).run(max_cycle=1), ConvergenceError, "not converged"),
        (lambda f: mcscf.CASSCF(f, 3, 2).run(max_cycle_macro=1), ConvergenceError, "not converged"),
        (lambda f: mp.MP2(scf.RHF(f.mol).run(max_cycle=1)).run(), ConvergenceError, "converged"),
        (lambda f: mp.MP2(f).run().set(t2=None), InputError, "with_t2=True"),
        (lambda f: mp.MP2(f).run().set(frozen=1), InputError, "do not fit"),
        (lambda f: mcscf.CASSCF(f, 2, 2).state_average_((0.5, 0.5)).run(), UnsupportedError, "a state average"),
        (lambda f: fci.FCI(f).run(nroots=2), UnsupportedError, "2 roots"),
        (lambda f: mp.MP2(f.mol.RKS().run()).run(), UnsupportedError, "Kohn-Sham orbitals"),
        (lambda f: ci.CISD(f).run(), UnsupportedError, "CISD is not supported"),
    ],
)
def test_refusals(make, kind, words):
    with pytest.raises(kind, match=words):
        gpu_hirsh.decompose(make(solve(**HYDRIDE)))


def test_an_approximation_to_ccsd_keeps_its_name():
    solver = cc.rccsd.RCCSD(solve(**HYDRIDE)).run(cc2=True)
    result = gpu_hirsh.decompose(solver)
    assert result.settings["method"] == "cc2" and result.e_total == pytest.approx(solver.e_tot, abs=1e-8)


@pytest.mark.thorough
def test_too_little_memory_is_refused_before_any_work():
    solver = mp.MP2(solve(str(MOLECULES / "glycine.xyz"), "6-31g", fitted=True)).run()
    needed = []
    for source in (solver._scf, solver):
        with pytest.raises(MemoryLimitError, match="raise max_memory") as refusal:
            gpu_hirsh.decompose(source, max_memory=1, **FITTED)
        needed.append(int(str(refusal.value).split()[5]))
    assert needed[1] > needed[0]


@pytest.mark.quick_cases("mp2")
@pytest.mark.parametrize("method", ["mp2", "CCSD", "casscf(4,4)"])
def test_on_the_command_line(method, tmp_path):
    water, out = str(ROOT / "examples" / "water.xyz"), str(tmp_path / "out.json")
    assert main(["run", water, "--basis", "6-31g", "--method", method, "--frozen-core", "--json", out]) == 0
    mean_field = gto.M(atom=water, basis="6-31g", verbose=0).RHF().run(conv_tol=1e-11)
    solver = mean_field.CASSCF(4, 4) if "cas" in method else getattr(mean_field, method.upper())()
    assert gpu_hirsh.load(out).e_total == pytest.approx(solver.run(frozen=1).e_tot, abs=2e-6)


@pytest.mark.parametrize(
    ("flags", "words"),
    [(["casscf"], "ELECTRONS,ORBITALS"), (["casscf(3,2)"], "whole orbitals"), (["casscf(6,2)"], "named first"),
     (["ccsd(t)"], "cannot be partitioned"), (["hf", "--frozen-core"], "is for a correlated method")],
)  # fmt: skip
def test_wrong_flags(flags, words, capsys):
    assert main(["run", str(ROOT / "examples" / "water.xyz"), "--basis", "sto-3g", "--method", *flags]) == 1
    assert words in capsys.readouterr().err
