import json
import shlex
from dataclasses import replace

import numpy as np
import pytest
from pyscf import gto, mcscf, scf
from pyscf.tools import cubegen

import gpu_hirsh
from gpu_hirsh.atoms.library import FreeAtoms
from gpu_hirsh.cli import main
from gpu_hirsh.errors import UnsupportedError
from gpu_hirsh.support.units import BOHR
from gpu_hirsh.wavefunction.functionals import HARTREE_FOCK
from tests.support.files import checkpoint, written_by_pyscf
from tests.support.molecules import DATA, ROOT, WATER, quietly, solve

WATER_HF = f"{WATER}; F 0 0 -2.65; H 0 0 -1.72"
TOTALS = ("e_binding", "e_electrostatic", "e_pauli", "e_orbital", "e_polarisation")
BORANE = "N 0 0 0\nB 0 0 1.66\n" + "".join(
    f"H {r * np.cos(a):.4f} {r * np.sin(a):.4f} {z}\n"
    for r, z in ((0.95, -0.37), (-1.17, 1.97))
    for a in (0, 2.0944, -2.0944)
)


def totals(found):
    return [getattr(found, name) for name in TOTALS]


def assert_adds_up(found):
    assert "unexplained" not in found.steps and sum(found.steps.values()) == pytest.approx(found.e_binding, abs=1e-12)
    assert found.atom_e_electrostatic.sum() / 2 == pytest.approx(found.e_electrostatic, abs=1e-12)
    for name in ("e_pauli", "e_polarisation", "e_transfer") * (found.e_transfer is not None):
        assert getattr(found, f"atom_{name}").sum() == pytest.approx(getattr(found, name), abs=1.5e-4), name


@pytest.mark.quick_cases("water_hf")
@pytest.mark.parametrize("name", ["water_hf", "amino_bond", "borane_carbonyl"])
def test_reference_cases(name, monkeypatch):
    """Their Hirshfeld-I atoms are made from Hartree-Fock ions, where ours are the functional's own."""
    build = FreeAtoms.__init__
    monkeypatch.setattr(FreeAtoms, "__init__", lambda own, given: build(own, replace(given, functional=HARTREE_FOCK)))
    expected = json.loads((DATA / "cases" / f"steps_{name}.json").read_text())
    given = expected["input"]
    mol = gto.M(atom="; ".join(given["parts"]), basis=given["basis"], verbose=0)
    whole = (mol.RKS(xc=given["xc"]) if given["xc"] else mol.RHF()).run(conv_tol=1e-10)
    first = list(range(given["parts"][0].count(";") + 1))
    found = quietly(
        whole, gpu_hirsh.binding, fragments=[first], charges=given["charges"], spins=given["spins"], steps=True
    )
    assert totals(found) == pytest.approx([expected[each] for each in TOTALS], abs=5e-5)
    assert found.atom_e_electrostatic.sum(axis=1) == pytest.approx(expected["electrostatic_row_sums"], abs=5e-5)
    assert found.channel_energies[:4] == pytest.approx(expected["first_channels"], abs=5e-5)
    assert found.channel_energies.sum() == pytest.approx(found.e_orbital, abs=5e-5)
    assert_adds_up(found)
    if name == "borane_carbonyl":  # CO donates once, and gets back twice
        assert np.sign(found.channel_transfers[:3, 1]).tolist() == [1, -1, -1]


def test_far_apart_only_electrostatics_and_polarisation_are_left():
    found = gpu_hirsh.binding(solve(f"{WATER}; Li 0 0 -11", "6-31g", charge=1), steps=True)
    assert found.e_electrostatic < -1e-3 and found.e_polarisation < -5e-6
    assert max(map(abs, (found.e_pauli, found.e_transfer, found.e_penetration))) < 2e-6
    assert 0 < abs(found.e_of_multipoles) < 0.2 * abs(found.e_of_charges)


@pytest.mark.thorough
def test_the_order_of_the_fragments_does_not_matter():
    whole, groups = solve(f"{WATER_HF}; Ne 0 3 -1", "6-31g"), [[0, 1, 2], [3, 4], [5]]
    one, other = (gpu_hirsh.binding(whole, each, steps=True) for each in (groups, [[5], [4, 3], [2, 0, 1]]))
    assert totals(one) == pytest.approx(totals(other), abs=2e-6)
    for name in ("atom_e_electrostatic", "atom_e_pauli", "atom_e_transfer"):
        np.testing.assert_allclose(getattr(one, name), getattr(other, name), atol=2e-5)


@pytest.mark.thorough
def test_counterpoise_belongs_to_charge_transfer():
    plain, corrected = (
        gpu_hirsh.binding(solve(WATER_HF, "6-31g"), steps=True, counterpoise=cp) for cp in (False, True)
    )
    assert corrected.e_transfer - plain.e_transfer == pytest.approx(corrected.e_binding - plain.e_binding, abs=1e-7)
    assert corrected.e_binding > plain.e_binding + 5e-4 and corrected.e_pauli == pytest.approx(plain.e_pauli, abs=1e-6)
    assert_adds_up(corrected)


KINDS = {
    "an open shell": lambda: (solve(f"{WATER}; N 0 0 -2.9", "6-31g", "UHF", spin=3), {}),
    "an ecp": lambda: (solve("H 0 0 0; I 0 0 1.6; F 0 0 4.7; H 0 0.8 5.1", "lanl2dz", ecp=("lanl2dz")), {}),
    "a proton": lambda: (solve(basis="6-31g"), {"fragments": [[0, 1]], "charges": [-1, 1]}),
    "dispersion": lambda: (solve(WATER_HF, "6-31g", "RKS", "pbe-d3bj", True), {}),
    "long range": lambda: (solve(WATER_HF, "6-31g", "RKS", "camb3lyp", True), {}),
    "a solvent": lambda: (scf.RHF(solve(WATER_HF, "6-31g").mol).PCM().run(), {}),
    "mp2": lambda: (solve(WATER_HF, "6-31g").MP2().run(), {"counterpoise": True}),
    "casscf": lambda: (mcscf.CASSCF(solve("H 0 0 0; H 0 0 0.8; H 2.2 0 0; H 2.2 0.8 0", "6-31g"), 4, 4).run(), {}),
    "qtaim": lambda: (solve(WATER_HF, "6-31g"), {"weights": "qtaim"}),
}


@pytest.mark.quick_cases("an open shell", "a proton")
@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_adds_up(kind):
    whole, keywords = KINDS[kind]()
    found = quietly(whole, gpu_hirsh.binding, steps=True, **keywords)
    assert_adds_up(found)
    assert (found.e_polarisation < 0 or kind == "a solvent") and (found.e_pauli > 0 or kind == "a proton")
    line = {"dispersion": "dispersion", "a solvent": "environment", "mp2": "correlation", "casscf": "correlation"}.get(
        kind
    )
    assert list(found.steps)[4:] == [line] * bool(line)
    if line == "correlation" or kind == "qtaim":  # neither changes the mean field's steps
        plain = gpu_hirsh.binding(getattr(whole, "_scf", whole), counterpoise=kind == "mp2")
        assert totals(found)[1:4] == pytest.approx(totals(plain)[1:4], abs=1e-4)


@pytest.mark.thorough
def test_a_radical_is_turned_towards_its_bond():
    found = [
        gpu_hirsh.binding(solve(f"F 0 0 0; H {place}", "6-31g"), [[0], [1]], charges=[0, 0], spins=[1, 1])
        for place in ("0 0 0.92", "0.92 0 0", "0.531162 0.531162 0.531162")
    ]
    assert np.ptp([each.e_pauli for each in found]) < 1e-4 and found[0].e_orbital > -0.6


@pytest.mark.thorough
def test_from_files(tmp_path):
    sources = [solve(atoms, "6-31g") for atoms in (WATER_HF, "H 0 0 -1.72; F 0 0 -2.65", WATER)]
    for number in range(3):
        (tmp_path / str(number)).mkdir()
    whole, *parts = (
        w(s, tmp_path / str(n)) for n, (w, s) in enumerate(zip([written_by_pyscf, checkpoint] * 2, sources))
    )
    found, expected = gpu_hirsh.binding(whole, parts, steps=True), gpu_hirsh.binding(sources[0], steps=True)
    assert totals(found) == pytest.approx(totals(expected), abs=5e-5)
    np.testing.assert_allclose(found.atom_e_pauli, expected.atom_e_pauli, atol=5e-5)


@pytest.mark.thorough
def test_what_cannot_be_done_is_named():
    with pytest.raises(UnsupportedError, match="restricted"):
        gpu_hirsh.binding(solve(f"{WATER}; N 0 0 -2.9", "6-31g", "ROHF", spin=3), steps=True)
    whole, triplet = solve("Be 0 0 0; He 0 0 3", "6-31g"), {"charges": [0, 0], "spins": [2, 0]}
    with pytest.warns(gpu_hirsh.GpuHirshWarning, match="left out, as fragments with 2, 0 unpaired"):
        assert gpu_hirsh.binding(whole, **triplet).e_pauli is None
    with pytest.raises(UnsupportedError, match="cannot make a determinant"):
        gpu_hirsh.binding(whole, steps=True, **triplet)


@pytest.mark.quick_cases("dative")
@pytest.mark.parametrize(
    ("atoms", "flags", "advice"),
    [
        (BORANE, [], "--fragments 1,3-5 2,6-8 --charges 0 0 --spins 0 0"),
        (BORANE, ["--fragments", "1,3-5", "--charges", "0", "0", "--spins", "1", "1"], "--charges 0 0 --spins 0 0"),
        (WATER.replace("; ", "\n"), ["--fragments", "1-2"], "--spins"),
    ],
    ids=["dative", "wrong spins", "ambiguous"],
)
def test_it_works_at_the_second_try(atoms, flags, advice, tmp_path, capsys):
    (path := tmp_path / "my complex.xyz").write_text(atoms)
    assert main(["bind", str(path), *flags, "--basis", "sto-3g", "--unit", "kcal/mol"]) == 1
    command = capsys.readouterr().err.partition("run: ")[2]
    assert advice in command and main(shlex.split(command)[1:]) == 0
    assert capsys.readouterr().out.split("\n\n")[1].startswith("Why they bind (kcal/mol)")


@pytest.mark.thorough
def test_cubes_tables_and_figures(tmp_path):
    stem, dimer = tmp_path / "dimer", ROOT / "examples" / "water_dimer.xyz"
    outputs = ["--cubes", stem, "--csv", stem, "--json", f"{stem}.json", "--figure", f"{stem}.svg"]
    assert main(["bind", str(dimer), "--basis", "sto-3g", *map(str, outputs)]) == 0
    found, cube = gpu_hirsh.load(f"{stem}.json"), cubegen.Cube(gto.M(atom=str(dimer)))
    values = cube.read(f"{stem}-channel-1.cube") * 0.2**3
    assert abs(values.sum()) < 0.1 * np.abs(values).sum() and np.abs(values).sum() < 2 * found.channel_charges[0]
    assert cube.mol.atom_coords() * BOHR == pytest.approx(found.coordinates, abs=1e-5)
    assert "from F2 H2O to F1 H2O" in (tmp_path / "dimer-channels.csv").read_text()
    assert "polarisation" in (tmp_path / "dimer.svg").read_text()


@pytest.mark.thorough
def test_along_a_path(tmp_path, capsys):
    frames = [f"4\n\nF 0 0 0\nH 0 0 {0.93 + n / 20}\nF 0 0 {3 - n / 5}\nH 0 0.8 {3.5 - n / 5}\n" for n in range(3)]
    (scan := tmp_path / "scan.xyz").write_text("".join(frames))
    (last := tmp_path / "last.xyz").write_text(frames[-1])
    outputs = ["--json", tmp_path / "s.json", "--figure", tmp_path / "s.png", "--csv", tmp_path / "s"]
    assert main(["bind", *map(str, (scan, "--basis", "sto-3g", "--coordinate", "1,3", "--relaxed", *outputs))]) == 0
    found, alone = gpu_hirsh.load(tmp_path / "s.json"), gpu_hirsh.binding(last, basis="sto-3g", relaxed=True)
    assert found.positions == pytest.approx([3, 2.8, 2.6]) and "F1-F3 (angstrom)" in capsys.readouterr().out
    assert [found.e_binding[-1], *found.e_strain[-1]] == pytest.approx([alone.e_binding, *alone.e_strain], abs=2e-6)
    assert (
        sum(found.steps.values()) == pytest.approx(found.e_interaction)
        and np.diff(found.steps["Pauli repulsion"]).min() > 0
    )
    assert not gpu_hirsh.binding(scan, basis="sto-3g").e_strain[0].any()
