import csv
from dataclasses import replace

import numpy as np
import pytest

import gpu_hirsh
from gpu_hirsh.cli import main
from gpu_hirsh.errors import GpuHirshWarning, InputError
from tests.support.molecules import DATA, FIELD, ROOT

FORMATS = DATA / "formats"
KCAL = 627.5094740631


@pytest.fixture(scope="module")
def series(tmp_path_factory):
    """The middle methane of three, moved towards the one that jams it."""
    folder = tmp_path_factory.mktemp("series")
    lines = [line for line in (FIELD / "three_methanes.pdb").read_text().splitlines() if " LIG " in line]
    site = (FIELD / "three_methanes.pdb").read_text().splitlines(True)
    (folder / "site.pdb").write_text("".join(line for line in site if " LIG " not in line))
    for name, shift in {"left": -0.1, "middle": 0.0, "right": 0.1}.items():
        atoms = [(line[76:78], *(float(line[at : at + 8]) + shift for at in (30, 38, 46))) for line in lines]
        (folder / f"{name}.xyz").write_text("5\n\n" + "".join("{} {} {} {}\n".format(*atom) for atom in atoms))
        found = gpu_hirsh.binding(folder / "site.pdb", ligand=folder / f"{name}.xyz", basis="sto-3g")
        found.save(folder / f"{name}.json")
    return [folder / f"{name}.json" for name in ("left", "middle", "right")]


def test_a_series_of_ligands(series, tmp_path, capsys):
    compared = gpu_hirsh.compare(*series)
    bindings = list(map(gpu_hirsh.load, series))
    assert compared.names == ["left", "middle", "right"] and not compared.warnings
    assert compared.steps["Pauli repulsion"].tolist() == [each.e_pauli for each in bindings]
    assert list(compared.residues["total"]) == ["A:BAD2", "A:OKK3"]
    np.testing.assert_allclose(sum(compared.residues["total"].values()), compared.e_binding, atol=1e-12)
    assert main(["compare", *map(str, series), "--csv", str(tmp_path / "t")]) == 0
    assert "[right]" in capsys.readouterr().out
    rows = list(csv.DictReader((tmp_path / "t-changes.csv").read_text(encoding="utf-8-sig").splitlines()))
    total = next(row for row in rows if row["term"] == "binding energy")
    assert float(total["right"]) == pytest.approx(bindings[2].e_binding * KCAL, abs=1e-6)


def test_unlike_sites_and_methods_are_warned_of(series):
    one = gpu_hirsh.load(series[0])
    with pytest.warns(GpuHirshWarning, match="their sites differ in A:BAD2 and A:GLY2"):
        compared = gpu_hirsh.compare(one, replace(one, residue_labels=["A:GLY2", "A:OKK3"]))
    assert np.isnan(compared.residues["total"]["A:GLY2"][0])
    with pytest.warns(GpuHirshWarning, match="counterpoise"):
        gpu_hirsh.compare(one, replace(one, e_counterpoise=1e-4))


@pytest.mark.filterwarnings("ignore::gpu_hirsh.errors.GpuHirshWarning")
def test_bindings_of_earlier_releases_are_compared(series):
    compared = gpu_hirsh.compare(FORMATS / "binding_v1.json", FORMATS / "binding_v1_counterpoise.json", series[0])
    np.testing.assert_allclose(np.nansum(list(compared.steps.values()), axis=0), compared.e_binding, atol=1e-4)
    assert "binding energy" in str(compared)


def test_bindings_and_results_do_not_mix(series):
    result = FORMATS / "v1_result.json"
    for files in ((series[0], result), (result, result, result)):
        with pytest.raises(InputError, match="two results, or two or more bindings"):
            gpu_hirsh.compare(*files)


def test_two_conformers_begin_with_the_totals_by_kind():
    paths = [ROOT / "examples" / f"ethane_{name}.xyz" for name in ("staggered", "eclipsed")]
    results = [gpu_hirsh.analyse(path, basis="sto-3g", method="hf-d3bj", solvent="water") for path in paths]
    lines = gpu_hirsh.compare(*results).to_text("kcal/mol").split("\n\n")[1].splitlines()
    assert lines[0].startswith("By kind")
    changes = {line.split()[0]: float(line.split()[-1]) for line in lines[2:]}
    total = (results[1].e_source - results[0].e_source) * KCAL
    assert list(changes) == ["self-energy", "electrostatic", "exchange", "dispersion", "solvent"]
    assert sum(changes.values()) == pytest.approx(total, abs=0.03)
