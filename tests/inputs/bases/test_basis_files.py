"""Basis files, and bases by element."""

import pytest
from pyscf import gto

from gpu_hirsh.cli import main
from gpu_hirsh.inputs.structures.frame import Frame
from gpu_hirsh.scf.asked.molecule import build_molecule
from gpu_hirsh.scf.asked.options import ScfOptions
from gpu_hirsh.settings.keywords import Settings
from tests.support.molecules import FIELD, from_command, paper_geometry

IODIDE = Frame("", (("H", (0, 0, 0)), ("I", (0, 0, 1.61))))


def in_nwchem_format(kind="SPHERICAL"):
    lines = [f'BASIS "ao basis" {kind} PRINT']
    for symbol in ("I", "O", "H"):
        for degree, *rows in gto.load("def2-svp", symbol):
            lines += [f"{symbol}    {'SPDF'[degree]}", *("  ".join(map(str, row)) for row in rows)]
    core, channels = gto.basis.load_ecp("def2-svp", "I")
    lines += ["END", "ECP", f"I nelec {core}"]
    for degree, powers in channels:
        lines += [f"I {['ul', *'SPDF'][degree + 1]}"]
        lines += [f"{power} {a} {c}" for power, terms in enumerate(powers) for a, c in terms]
    return "\n".join([*lines, "END", ""])


def in_gaussian_format():
    lines = ["! a comment", ""]
    for symbol in ("I", "O", "H"):
        lines += [f"{symbol}     0"]
        for degree, *rows in gto.load("def2-svp", symbol):
            lines += [
                f"{'SPDF'[degree]}   {len(rows)}   1.00",
                *(f"{a:.12E} {c:.12E}".replace("E", "D") for a, c in rows),
            ]
        lines += ["****"]
    core, channels = gto.basis.load_ecp("def2-svp", "I")
    lines += ["", "I     0", f"I-ECP     {len(channels) - 1}     {core}"]
    for _, powers in sorted(channels):
        terms = [f"{power} {a} {c}" for power, own in enumerate(powers) for a, c in own]
        lines += ["potential", str(len(terms)), *terms]
    return "\n".join(lines)


@pytest.mark.parametrize("write", [in_nwchem_format, in_gaussian_format])
def test_a_file_gives_each_element_its_own_functions_and_ecp(tmp_path, write):
    (tmp_path / "basis").write_text(write())
    ours, named = (build_molecule(IODIDE, ScfOptions(b), Settings()) for b in (str(tmp_path / "basis"), "def2-svp"))
    assert ours.nelectron == 26 and ours.RHF().get_hcore() == pytest.approx(named.RHF().get_hcore(), abs=1e-8)


def test_cartesian_in_the_header_is_followed(tmp_path):
    (tmp_path / "basis.nw").write_text(in_nwchem_format("CARTESIAN"))
    assert build_molecule(IODIDE, ScfOptions(str(tmp_path / "basis.nw")), Settings()).cart


def test_a_file_without_comments_is_read_by_element(tmp_path, capsys):
    ours, named = (
        from_command(tmp_path, "run", paper_geometry("h2o"), "--basis", basis, "--grid", "coarse")
        for basis in (FIELD / "no_comments.nw", "6-31g")
    )
    assert ours.settings["functions"] == 13 and ours.e_total == pytest.approx(named.e_total, abs=1e-6)
    assert main(["run", paper_geometry("h2o"), "--basis", str(FIELD / "oxygen_only.nw")]) == 1
    assert "no basis for H" in capsys.readouterr().err


def test_bases_and_ecps_by_element(tmp_path):
    found = from_command(
        tmp_path, "populations", paper_geometry("h2o"), "--basis", "sto-3g,O=6-31g(d,p)", "--grid", "coarse"
    )
    assert found.settings["functions"] == 16
    found = from_command(
        tmp_path, "run", FIELD / "agi_two_ecps.molden", "--ecp", "Ag=lanl2dz,I=def2-svp", "--grid", "coarse"
    )
    assert found.e_total == pytest.approx(-441.6008579, abs=1e-6) and not found.warnings
