import json

import numpy as np
import pytest
from pyscf import dft, gto, mcscf, mp, qmmm, scf
from pyscf.cc import ccd

import gpu_hirsh
from gpu_hirsh.cli import main
from gpu_hirsh.errors import InputError, UnsupportedError
from tests.support.files import checkpoint, written_by_pyscf
from tests.support.molecules import DATA, ROOT, WATER, quietly

DIMER_FILE = str(ROOT / "examples" / "water_dimer.xyz")
DIMER = gto.M(atom=DIMER_FILE)._atom


def coarse_solvent(method):
    method = method.PCM()
    method.with_solvent.lebedev_order = 11
    return method


METHODS = {
    "hf": lambda mol: scf.RHF(mol).run(conv_tol=1e-10),
    "b3lyp-d3": lambda mol: dft.RKS(mol, xc="b3lyp-d3bj").run(),
    "mp2": lambda mol: mp.MP2(scf.RHF(mol).run(conv_tol=1e-10)).set_frozen().run(),
    "fitted mp2": lambda mol: mp.MP2(scf.RHF(mol).density_fit().run(conv_tol=1e-10)).run(),
    "solvent": lambda mol: scf.RHF(mol).PCM().run(),
    "solvent on mp2": lambda mol: coarse_solvent(scf.RHF(mol)).run().MP2().run(),
    "charges and x2c": lambda mol: qmmm.mm_charge(scf.RHF(mol).x2c(), np.array([[0, 3.0, 1]]), np.array([0.5])).run(),
}
# Atoms in bohr, the fragments, and their charges.
COMPLEXES = {
    "dimer": (DIMER, [[0, 1, 2], [3, 4, 5]], [0, 0]),
    "ion": ([*DIMER[:3], ("F", [1.9, 0.3, 0])], [[0, 1, 2], [3]], [0, -1]),
    "trimer": ([*DIMER, ("F", [3.2, 5.2, 0]), ("H", [3.1, 3.5, 0])], [[0, 1, 2], [3, 4, 5], [6, 7]], [0, 0, 0]),
}


def molecule(atoms, group=None, charge=0, ghosts=False, basis="6-31g", **keywords):
    group = range(len(atoms)) if group is None else group
    kept = [(s if n in group else f"ghost-{s}", place) for n, (s, place) in enumerate(atoms) if ghosts or n in group]
    return gto.M(atom=kept, unit="bohr", basis=basis, charge=charge, verbose=0, **keywords)


def parts(found):
    return found.e_deformation.sum() + found.e_int.sum() / 2 + found.e_environment.sum() + found.e_strain.sum()


@pytest.mark.quick_cases("dimer-hf-False")
@pytest.mark.parametrize(
    ("name", "method", "counterpoise"),
    [(name, method, cp) for name in COMPLEXES for method in ("hf", "b3lyp-d3", "mp2") for cp in (False, True)]
    + [
        ("dimer", "fitted mp2", True),
        ("dimer", "solvent", False),
        ("dimer", "solvent on mp2", False),
        ("dimer", "charges and x2c", False),
    ],
)
def test_the_parts_are_the_supermolecular_energy(name, method, counterpoise):
    (atoms, groups, charges), run = COMPLEXES[name], METHODS[method]
    whole = run(molecule(atoms, charge=sum(charges)))
    expected = whole.e_tot - sum(run(molecule(atoms, *each, counterpoise)).e_tot for each in zip(groups, charges))
    found = quietly(whole, gpu_hirsh.binding, counterpoise=counterpoise)
    assert (found.groups, found.charges) == (groups, charges) and all(
        "unbound anion" in text for text in found.warnings
    )
    assert found.e_binding == pytest.approx(expected, abs=1e-6) and parts(found) == pytest.approx(expected, abs=1e-4)
    np.testing.assert_allclose(
        found.e_int, found.e_int_classical + found.e_int_fock + found.e_int_correlation + found.e_dispersion
    )
    assert found.e_dispersion.any() == ("d3" in method) and found.e_int_correlation.any() == ("mp2" in method)
    assert abs(found.charge_transfer.sum()) < 1e-8 < abs(found.charge_transfer[0])
    assert found.settings["route"] == "r-space" and found.settings["eri"] == "df"


@pytest.mark.thorough
def test_an_ecp_and_a_basis_by_element_under_counterpoise():
    atoms, basis = (
        [("H", [0, 0, 0]), ("Cl", [0, 0, -2.4]), ("F", [0, 0, 4]), ("H", [0, 1.5, 4.9])],
        {"default": "6-31g", "Cl": "lanl2dz"},
    )
    alone = [
        molecule(atoms, g, 0, True, basis | {"ghost-Cl": "lanl2dz"}, ecp=e)
        for g, e in (([0, 1], {"Cl": "lanl2dz"}), ([2, 3], {}))
    ]
    whole = METHODS["hf"](molecule(atoms, basis=basis, ecp={"Cl": "lanl2dz"}))
    found = gpu_hirsh.binding(whole, counterpoise=True)
    assert parts(found) == pytest.approx(whole.e_tot - sum(METHODS["hf"](mol).e_tot for mol in alone), abs=1e-4)


@pytest.mark.thorough
def test_radicals_must_be_asked_for():
    whole = gto.M(atom=WATER, basis="6-31g", verbose=0).RHF().run()
    with pytest.raises(InputError, match="only one fragment"):
        gpu_hirsh.binding(whole)
    with pytest.raises(InputError, match=r"charges are ambiguous \(F1 HO -0.4"):
        gpu_hirsh.binding(whole, [[0, 1]])
    with pytest.raises(InputError, match="9 electrons, which does not fit 0 unpaired"):
        gpu_hirsh.binding(whole, [[0, 1]], charges=[0, 0])
    with pytest.raises(InputError, match="add up to 1"):
        gpu_hirsh.binding(whole, [[0, 1]], charges=[0, 1])
    assert -0.15 < parts(gpu_hirsh.binding(whole, [[0, 1]], charges=[0, 0], spins=[1, 1])) < -0.1
    hydroxide = gto.M(atom=WATER.rpartition(";")[0], basis="6-31g", charge=-1, verbose=0).RHF().run()
    proton = quietly(whole, gpu_hirsh.binding, fragments=[[0, 1]], charges=[-1, 1])
    assert parts(proton) == pytest.approx(whole.e_tot - hydroxide.e_tot, abs=1e-4)


@pytest.mark.thorough
@pytest.mark.parametrize("surround", [lambda method: method, coarse_solvent], ids=["gas", "solvent"])
def test_an_active_space_is_shared_out(surround):
    def casscf(atoms, size):
        return surround(mcscf.CASSCF(gto.M(atom=atoms, basis="6-31g", verbose=0).RHF().run(), size, size)).run()

    one, other = "H 0 0 0; H 0 0 0.9", "H 3 0 0; H 3 0.95 0"
    whole = casscf(f"{one}; {other}", 4)
    found, expected = gpu_hirsh.binding(whole), whole.e_tot - casscf(one, 2).e_tot - casscf(other, 2).e_tot
    assert found.e_binding == pytest.approx(expected, abs=2e-6) and parts(found) == pytest.approx(expected, abs=1e-4)


@pytest.mark.thorough
def test_a_basis_by_label_whose_default_lacks_a_ghosts_element():
    atoms = [("H1", [0, 0, 0]), ("I", [0, 0, -3]), ("F", [0, 0, 4]), ("H", [0, 1.5, 4.9])]
    whole = molecule(atoms, basis={"default": "6-31g", "I": "lanl2dz", "H1": "sto-3g"}, ecp={"I": "lanl2dz"})
    found = gpu_hirsh.binding(METHODS["hf"](whole), counterpoise=True)
    assert -0.01 < found.e_binding < 0.01 and not found.warnings


@pytest.mark.thorough
def test_a_grid_that_misses_too_much_is_refined(monkeypatch):
    whole = METHODS["hf"](molecule(DIMER))
    default = gpu_hirsh.binding(whole)
    monkeypatch.setattr("gpu_hirsh.features.binding.run._ADDS_UP", 0.9 * abs(default.e_remainder))
    found = gpu_hirsh.binding(whole)
    assert (default.settings["grid"], found.settings["grid"]) == ("default", "fine") and "fine one" in found.notes[-2]
    assert abs(found.e_remainder) < abs(default.e_remainder) / 2


@pytest.mark.thorough
def test_strain_from_a_geometry_and_by_optimising(tmp_path):
    whole, relaxed = METHODS["hf"](molecule(DIMER)), "O 0 0 0; H 0 0.785154 0.534128; H 0 -0.785154 0.534128"
    (tmp_path / "water.xyz").write_text("\n".join(relaxed.split(";")[::-1]))
    free = gto.M(atom=relaxed, basis="6-31g", verbose=0).RHF().run()
    for given in ([tmp_path / "water.xyz", free], True):
        found = gpu_hirsh.binding(whole, relaxed=given)
        assert found.e_binding == pytest.approx(whole.e_tot - 2 * free.e_tot, abs=3e-6) and found.e_strain.min() > 1e-4
        assert parts(found) == pytest.approx(found.e_binding, abs=1e-4)


@pytest.mark.thorough
def test_files_are_matched_by_position(tmp_path):
    def saved(name, mol, write):
        (tmp_path / name).mkdir()
        return write(METHODS["hf"](mol), tmp_path / name)

    whole = saved("whole", molecule(DIMER), checkpoint)
    donor, acceptor = saved("a", molecule(DIMER[2::-1]), written_by_pyscf), saved("b", molecule(DIMER[3:]), checkpoint)
    found, expected = gpu_hirsh.binding(whole, [acceptor, donor]), gpu_hirsh.binding(DIMER_FILE, basis="6-31g")
    assert found.groups == [[3, 4, 5], [2, 1, 0]] and found.e_binding == pytest.approx(expected.e_binding, abs=1e-4)
    np.testing.assert_allclose(found.atom_deformation, expected.atom_deformation, atol=2e-5)
    moved = saved("c", molecule([(s, np.add(place, 0.1)) for s, place in DIMER[3:]]), checkpoint)
    for fragments, words in (
        ([donor, moved], "no atom where O1 is"),
        ([donor, donor], "O1 of the complex is in 2"),
        (None, "own files"),
    ):
        with pytest.raises(InputError, match=words):
            gpu_hirsh.binding(whole, fragments)
    assert main(["bind", str(whole), "--fragments", str(donor), str(acceptor)]) == 0


@pytest.mark.thorough
def test_what_cannot_be_carried_over_is_refused():
    with pytest.raises(UnsupportedError, match="cavity"):
        gpu_hirsh.binding(METHODS["solvent"](molecule(DIMER)), counterpoise=True)
    with pytest.raises(UnsupportedError, match="not the usual core"):
        gpu_hirsh.binding(mp.MP2(METHODS["hf"](molecule(DIMER)), frozen=1).run())
    with pytest.raises(UnsupportedError, match="CCD is not run"):
        gpu_hirsh.binding(ccd.CCD(METHODS["hf"](molecule(DIMER, basis="sto-3g"))).run())


def test_the_command_and_its_files(tmp_path, capsys):
    out = tmp_path / "bound.json"
    assert main(["bind", DIMER_FILE, "--basis", "6-31g", "--json", str(out), "--csv", str(tmp_path / "t")]) == 0
    printed = capsys.readouterr().out
    assert "H3-O4" in printed.split("Pairs of atoms")[1].splitlines()[3] and "rounded from the complex's" in printed
    assert str(gpu_hirsh.load(out)) == printed.strip() and len(list(tmp_path.glob("t-*.csv"))) == 5
    assert main(["report", str(out), "--unit", "kcal/mol"]) == 0 and "Binding energy    -7." in capsys.readouterr().out
    out.write_text(json.dumps(json.loads(out.read_text()) | {"e_int": [1.0]}))
    with pytest.raises(InputError, match="do not fit together"):
        gpu_hirsh.load(out)


def test_a_binding_saved_in_version_1():
    assert gpu_hirsh.load(DATA / "formats" / "binding_v1.json").e_binding == pytest.approx(-0.0112, abs=1e-3)


def test_a_cation_is_a_fragment_however_close():
    whole = gto.M(atom=f"{WATER}; Li 0 0 -1.85", basis="6-31g", charge=1, verbose=0).RHF().run()
    found = quietly(whole, gpu_hirsh.binding)
    assert found.groups == [[0, 1, 2], [3]] and found.charges == [0, 1] and abs(found.e_remainder) < 1e-4
