"""Each benchmark runs to its end on a tiny case, so that none rots. No time is checked here."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.support import mock_gpu
from tests.support.molecules import ROOT, require

pytestmark = pytest.mark.bench

EXAMPLES = ROOT / "examples"
# The *_side scripts run in other programs' environments, which CI does not install.
SCRIPTS = sorted(
    ".".join(path.relative_to(ROOT).with_suffix("").parts)
    for path in (ROOT / "bench").glob("*/*.py")
    if path.parent.name != "common" and path.stem not in ("__init__", "roofline") and not path.stem.endswith("_side")
)
ARGUMENTS = {
    "bench.speed.ligand": ["site.pdb", "ligand.xyz", "--basis", "sto-3g", "--reference", "0"],
    "bench.accuracy.site_methods": ["."],
    "bench.speed.pages": [EXAMPLES / "water_dimer.pdb"],
}
DATABASE = '''
BIND_HSGA['%s-%s' % (dbse,  1)] =   -4.5
GEOS['%s-%s-dimer' % (dbse, '1')] = qcdb.Molecule("""
0 1
F 0 0 0
H 0 0 0.92
--
0 1
F 0 0 2.75
H 0 0.85 3.1
units angstrom
""")
'''


@pytest.mark.parametrize("words", [*SCRIPTS, "bench.gpu.budget --scf"])
def test_it_runs_on_a_tiny_case(words, tmp_path):
    script, *flags = words.split()
    (tmp_path / "site.pdb").write_text((EXAMPLES / "water_dimer.pdb").read_text())
    (tmp_path / "ligand.xyz").write_text("2\n\nO 0 0 3.5\nC 0 0 4.63\n")
    (tmp_path / "HSG.py").write_text(DATABASE)
    environment = os.environ | {"BENCH_TINY": "1", "BENCH_OUT": str(tmp_path), "PYTHONPATH": str(ROOT)}
    if script.startswith("bench.gpu."):
        require(mock_gpu.is_available(), "the extra mock-gpu")
        del environment["CUDA_VISIBLE_DEVICES"]
    if script == "bench.speed.pages":
        require(shutil.which("chromedriver"), "chromium and chromedriver")
    command = [sys.executable, "-m", script, *flags, *ARGUMENTS.get(script, ())]
    done = subprocess.run(command, env=environment, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert any(character.isdigit() for character in done.stdout)
