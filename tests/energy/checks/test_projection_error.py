import json

import numpy as np
import pytest

import gpu_hirsh
from tests.support.molecules import METHYL, paper_geometry, quietly, solve

CASES = {
    "ethene, where the kinetic energy shows nothing": (
        {"atom": paper_geometry("c2h4"), "basis": "cc-pvtz", "fitted": True},
        {},
    ),
    "Li2, where exchange counts": ({"atom": paper_geometry("li2")}, {}),
    "minimal basis": ({"basis": "sto-3g"}, {}),
    "radical": ({"atom": METHYL, "basis": "6-31g", "spin": 1, "method": "UHF"}, {}),
    "ecp": ({"atom": "I 0 0 0; H 0 0 1.6", "basis": "def2-svp", "ecp": "def2-svp"}, {}),
    "all-electron iodine": ({"atom": "I 0 0 0; H 0 0 1.6", "basis": "3-21g"}, {}),
    "functional": ({"method": "RKS", "xc": "b3lyp", "basis": "6-31g"}, {}),
    "becke": ({}, {"weights": "becke"}),
}


@pytest.mark.quick_cases("Li2, where exchange counts", "minimal basis", "radical")
@pytest.mark.parametrize("name", CASES)
def test_it_is_the_true_distance_from_real_space(name):
    molecule, keywords = CASES[name]
    matrix, real = (quietly(solve(**molecule), route=route, **keywords) for route in ("matrix", "r-space"))
    errors = np.abs(np.diag(matrix.e_self - real.e_self) + matrix.e_int - real.e_int)
    assert matrix.projection_error == pytest.approx(errors.max(), rel=0.15)
    atoms = [matrix.labels.index(label) for label in matrix.projection_error_term.split()[-1].split("-")]
    assert errors[atoms[0], atoms[-1]] > 0.85 * errors.max()


def test_finite_nuclei_are_no_error_of_the_projection():
    molecule = {"atom": "I 0 0 0; H 0 0 1.6", "basis": "3-21g"}
    point, finite = (quietly(solve(**molecule, **model)) for model in ({}, {"nucmod": "G"}))
    assert abs(finite.e_total - point.e_total) > 0.05
    assert finite.projection_error == pytest.approx(point.projection_error, rel=0.02)


def test_it_is_printed_with_its_remedy_and_may_be_missing_from_a_file(water, tmp_path):
    assert f"{water.projection_error_term} ('gpu-hirsh analyse'" in str(water)
    water.save(path := tmp_path / "water.json")
    assert gpu_hirsh.load(path).projection_error == water.projection_error
    path.write_text(json.dumps({k: v for k, v in json.loads(path.read_text()).items() if "projection" not in k}))
    assert gpu_hirsh.load(path).projection_error is None and "Projection error" not in str(gpu_hirsh.load(path))
