"""Other programs' files, from the examples that IOData installs."""

import re

import numpy as np
import pytest

import gpu_hirsh
from gpu_hirsh.errors import InputError
from gpu_hirsh.inputs.formats import SUFFIXES
from tests.support.files import FILES, written_by_pyscf
from tests.support.molecules import METHYL, TINY, WATER, assert_fields, quietly, solve

ENERGIES = {
    **{f"nh3_{name}.molden": -56.121289 for name in ("orca", "psi4", "psi4_1.0", "turbomole", "molpro2012")},
    "h2o_psi4_1.3.2_6-31G_d_cart.molden": -76.010142,
    "water_sto3g_hf_g03.fchk": -74.959292,
    "water_ccpvdz_pure_hf_g03.fchk": -76.010912,
    "o2_cc_pvtz_cart.fchk": -149.595359,
    "o2_cc_pvtz_pure.fchk": -149.594488,
    "ch3_hf_sto3g.fchk": -39.077009,
    "ch3_rohf_sto3g_g03.fchk": -39.073209,
    "water_dimer_ghost.fchk": -74.961852,
    "li2_g09_nbasis_indep.fchk": -14.578367,
    "ethanol.mkl": -154.013229,  # the converged SCF in its basis; the rounded orbitals as they stand give 3e-6 less
    "h2o_sto3g.wfn": -74.965901,
    "water_sto3g_hf.wfx": -74.965901,
}


@pytest.mark.parametrize("name", ENERGIES)
def test_energy(name):
    result = quietly(FILES / name, grid="coarse")
    assert result.e_total == pytest.approx(ENERGIES[name], abs=2e-6)
    assert not result.remainder_cause
    assert ["lost its contractions" in warning for warning in result.warnings] == [True] * (".wf" in name)


@pytest.mark.thorough
@pytest.mark.parametrize("route", ["matrix", "r-space"])
def test_on_every_back_end(tuned, route):
    path = FILES / "ch3_rohf_sto3g_g03.fchk"
    assert_fields(*(quietly(path, backend=name, route=route, **TINY) for name in (tuned, "numpy")), 1e-9)


@pytest.mark.parametrize(
    ("original", "name", "encoding"),
    [("water_sto3g_hf_g03.fchk", "W.FCHK", "utf-8-sig"), ("water_sto3g_hf_g03.fchk", "w.fch", "utf-16"),
     ("h2o_psi4_1.3.2_6-31G_d_cart.molden", "w.Molden.Input", "ascii"), ("h2o_sto3g.wfn", "W.WFN", "ascii")],
)  # fmt: skip
def test_as_windows_saves_them(original, name, encoding, tmp_path):
    (tmp_path / name).write_bytes((FILES / original).read_text().replace("\n", "\r\n").encode(encoding))
    assert quietly(str(tmp_path / name), grid="coarse").e_total == pytest.approx(ENERGIES[original], abs=2e-6)


def test_an_ecp_must_be_named():
    path = FILES / "monosilicic_acid_hf_lan.fchk"
    with pytest.raises(InputError, match=r"ECP was probably used on Si.*--ecp"):
        gpu_hirsh.decompose(path)
    with pytest.raises(InputError, match="no entry for Si"):
        gpu_hirsh.decompose(path, ecp="def2-svp")
    assert abs(quietly(path, ecp="lanl2dz", grid="coarse").e_remainder) < 2e-6


@pytest.mark.parametrize("full_charges", [False, True])
def test_a_molden_file_with_an_ecp(full_charges, tmp_path):
    mean_field = solve("H 0 0 0; I 0 0 1.61", "def2-svp", ecp="def2-svp")
    path = written_by_pyscf(mean_field, tmp_path)
    if full_charges:
        path.write_text(re.sub(r"\[core\][^[]*", "", re.sub(r"(I +2 +)25", r"\g<1>53", path.read_text())))
    with pytest.raises(InputError, match="ECP was probably used on I"):
        gpu_hirsh.decompose(path)
    assert gpu_hirsh.decompose(path, ecp="def2-svp").e_total == pytest.approx(mean_field.e_tot, abs=2e-6)


@pytest.mark.parametrize(
    "system",
    [
        {"atom": WATER + "; ghost-O 0 0 -3"}, {"charge": 1, "spin": 1, "method": "UHF"}, {"cart": True},
        {"atom": METHYL, "method": "ROHF", "spin": 1}, {"atom": "H 0 0 0; H 0 0 1.5", "method": "UHF", "spin": 2},
    ],
    ids=str,
)  # fmt: skip
def test_a_molden_file_gives_what_its_scf_gives(system, tmp_path):
    assert_fields(quietly(written_by_pyscf(solve(**system), tmp_path)), quietly(solve(**system)), 2e-6)


@pytest.mark.thorough
def test_dft_files_say_which_expression_was_used(tmp_path):
    path = FILES / "water_hfs_321g.fchk"
    assert abs(gpu_hirsh.decompose(path).e_remainder) < 1e-4
    assert "they fit slater" in quietly(path, xc="hf").warnings[0]
    mean_field = solve(basis="6-31g", method="RKS", xc="pbe")
    path = written_by_pyscf(mean_field, tmp_path)
    assert "energy expression: Hartree-Fock" in str(quietly(path))
    assert gpu_hirsh.decompose(path, xc="pbe").e_total == pytest.approx(mean_field.e_tot, abs=1e-5)


def test_a_correlated_run_gives_its_scf_determinant():
    with pytest.warns(gpu_hirsh.GpuHirshWarning, match="only its SCF determinant|correlation"):
        result = gpu_hirsh.decompose(FILES / "2h-azirine-mp2.fchk", grid="coarse")
    atoms = "; ".join(f"{symbol} {x} {y} {z}" for symbol, (x, y, z) in zip(result.elements, result.coordinates))
    assert result.e_total == pytest.approx(solve(atoms, "6-31g").e_tot, abs=2e-6)
    assert result.e_source == pytest.approx(-132.041743) and "correlation" in result.remainder_cause


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("lif_fci.wfn", "not a single determinant"),
        ("h2o_error.wfx", "cannot be read as wfx"),
        ("methanol_g16_opt.fchk", "it holds no orbitals"),
    ],
)
def test_refusals(name, cause):
    with pytest.raises(InputError, match=f"{name}: {cause}"):
        gpu_hirsh.decompose(FILES / name)


@pytest.mark.thorough
@pytest.mark.parametrize(
    "name",
    ["water_sto3g_hf_g03.fchk", "nh3_orca.molden", "ethanol.mkl", "h2o_sto3g.wfn", "water_sto3g_hf.wfx"],
)
def test_a_cut_off_file_never_gives_another_number(name, tmp_path):
    text, path = (FILES / name).read_text(), tmp_path / name
    ends = [
        *np.linspace(0, len(text), 12, dtype=int)[:-1],
        *(match.start() for match in re.finditer("Sym=", text)),
    ][:16]
    for end in ends:
        path.write_text(text[:end])
        try:
            result = quietly(path, grid="coarse")
        except InputError as error:
            assert str(error).startswith(str(path)) and "\n" not in str(error)
        else:
            assert result.e_total == pytest.approx(ENERGIES[name], abs=2e-6) or any(
                "cut off" in w for w in result.warnings
            )


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("water_sto3g_hf_g03.fchk", r"(Alpha MO coefficients +R +N= +)49", r"\g<1>99999999999"),
        ("h2o_sto3g.wfn", r" +21 PRIMITIVES", "9999999 PRIMITIVES"),
        ("water_sto3g_hf.wfx", r"(<Number of Primitives>\s*)21", r"\g<1>99999999999"),
        ("nh3_orca.molden", r"(\n\s*s\s+)\d+", r"\g<1>99999999999"),
    ],
)
def test_a_header_that_promises_too_much(name, old, new, tmp_path):
    (tmp_path / name).write_text(re.sub(old, new, (FILES / name).read_text(), count=1))
    with pytest.raises(InputError, match="promises"):
        gpu_hirsh.decompose(tmp_path / name)


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(path.name for path in FILES.iterdir() if path.name.endswith(tuple(SUFFIXES))))
def test_every_file_is_verified_or_refused(name):
    try:
        result = quietly(FILES / name, grid="coarse")
    except gpu_hirsh.GpuHirshError as error:
        print(f"{name}: REFUSED {error}")
        assert "\n" not in str(error)
        return
    print(f"{name}: {result.e_total:.6f} remainder {result.e_remainder} {result.remainder_cause}")
    assert result.charges.sum() == pytest.approx(result.settings["charge"], abs=1e-8)
    if result.e_source is None:
        assert "not stated" in str(result) and "energy expression" in str(result)
    elif abs(result.e_remainder) > 2e-6 * max(1, abs(result.e_source) / 100):
        assert result.remainder_cause and result.remainder_cause in str(result)
