"""Each program's way of writing a format, alone and mixed."""

import re

import pytest

import gpu_hirsh
from gpu_hirsh.errors import InputError
from tests.support.files import FILES, MADE, written_by_pyscf
from tests.support.molecules import METHYL, assert_fields, quietly, solve

WATER_STO3G = -74.963023


@pytest.mark.parametrize(
    ("name", "energy"),
    [
        *((f"{name}.molden", WATER_STO3G) for name in ("sp_shell", "sparse", "labels", "lower_d", "occup_one")),
        ("molden.input", WATER_STO3G),
        ("two_MO_sections.molden", -74.362669),
        ("cfour_style.molden", -76.010505),
        ("ghost_bare.molden", -75.984930),
        ("h2_from_mo.molden", -1.128700),
    ],
)
def test_a_molden_quirk_gives_the_right_energy_and_no_warning(name, energy):
    assert gpu_hirsh.decompose(MADE / name, grid="coarse").e_total == pytest.approx(energy, abs=2e-6)


@pytest.mark.parametrize("name", ["MOLDEN", "w.mld", "molden.inp", "w.fchk", "w.xyz", "w.chk"])
def test_the_content_decides_the_format(name, tmp_path):
    (tmp_path / name).write_text((MADE / "molden.input").read_text())
    assert gpu_hirsh.decompose(tmp_path / name, grid="coarse").e_total == pytest.approx(WATER_STO3G, abs=2e-6)


def test_four_words_in_an_fchks_header():
    assert quietly(MADE / "td_header.fchk", grid="coarse").e_total == pytest.approx(WATER_STO3G, abs=2e-6)


def test_a_spherical_run_written_in_cartesian_functions():
    found = gpu_hirsh.decompose(MADE / "water_sph_as_cart.molden")
    assert found.e_int[0, 1] == pytest.approx(-0.614418, abs=2e-5)
    assert_fields(found, gpu_hirsh.decompose(MADE / "water_sph.molden"), 1e-5)


def test_quirks_mixed_in_an_open_shell(tmp_path):
    mean_field = solve(METHYL, method="UHF", spin=1)
    text = written_by_pyscf(mean_field, tmp_path).read_text()
    text = re.sub(r"(?m)^ *\d+ +\S+e-(1[3-9]|[2-9]\d)\n", "", text)  # zeros left out
    text = re.sub(r"(?m)^([CH]) +(\d)", r"\1\2 \2", re.sub(r"(?<=\d)e(?=[-+])", "d", text))
    text = re.sub(r"(?= Sym=.*\n.*\n Spin= Beta)", "[MO]\n", text, count=1).replace("Beta", "Alpha")
    assert text.count("[MO]") == 2
    (tmp_path / "MOLDEN").write_text(text)
    assert_fields(gpu_hirsh.decompose(tmp_path / "MOLDEN"), gpu_hirsh.decompose(mean_field), 2e-6)


def _in_a_punch_file(text):
    return f" $DATA\nwater\nC1\n $END\n----- TOP OF INPUT FILE -----\n{text}----- END OF INPUT FILE -----\n"


def _as_orca_writes_it(text):
    text = re.sub(r"(?s)(?<=Spin Types>\n).*?(?=</)", "Alpha\nAlpha\nBeta\nBeta\nAlpha and Beta\n", text, count=1)
    return "   ####\n   # WFX #\n\nWarning: a preamble.\n" + re.sub(r"(?m)^(</.*)", r"\1 \n \n# a remark", text)


def _with_core_densities(text):
    tag, inner = "Additional Electron Density Function (EDF)", "Number of EDF Primitives"
    return text.replace("<Primitive Types>", f"<{tag}>\n<{inner}>\n0\n</{inner}>\n</{tag}>\n<Primitive Types>")


@pytest.mark.parametrize(
    ("name", "quirk"),
    [
        ("h2o_sto3g.wfn", _in_a_punch_file),
        ("water_sto3g_hf.wfx", _as_orca_writes_it),
        ("water_sto3g_hf.wfx", _with_core_densities),
    ],
)
def test_aim_files_with_more_around_their_data(name, quirk, tmp_path):
    (tmp_path / "input").write_text(quirk((FILES / name).read_text()))
    result = quietly(tmp_path / "input", grid="coarse")
    assert result.e_total == pytest.approx(-74.965901, abs=2e-6) and len(result.warnings) == 1


def test_a_saved_result_points_to_the_report(water, tmp_path):
    water.save(tmp_path / "result.json")
    with pytest.raises(InputError, match="gpu-hirsh report"):
        gpu_hirsh.decompose(tmp_path / "result.json")
