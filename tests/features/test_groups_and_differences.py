import re

import numpy as np
import pytest

import gpu_hirsh
from gpu_hirsh.errors import InputError
from tests.support.molecules import SKEWED_WATER, paper_geometry, quietly, solve

pytestmark = pytest.mark.filterwarnings("ignore:the matrix route's terms err")


@pytest.fixture(scope="module")
def dimer():
    return gpu_hirsh.decompose(solve(paper_geometry("h2o_dimer"), "6-31g"))


def test_fragments_by_connectivity(dimer):
    fragments = dimer.fragments()
    assert fragments.groups == [[0, 1, 2], [3, 4, 5]] and fragments.labels == ["F1 H2O", "F2 H2O"]
    assert fragments.e_int[0, 1] == pytest.approx(dimer.e_int[:3, 3:].sum(), abs=1e-12)
    assert fragments.e_int_classical[0, 1] == pytest.approx(
        (dimer.e_int_nuclear + dimer.e_int_coulomb)[:3, 3:].sum(), abs=1e-11
    )
    assert fragments.e_self_fock[1] == pytest.approx(
        dimer.e_self_fock[3:].sum() + dimer.e_int_fock[3:, 3:].sum() / 2, abs=1e-12
    )
    assert fragments.e_total == pytest.approx(dimer.e_total, abs=1e-11)


def test_atoms_left_out_form_one_more_fragment(dimer):
    fragments = dimer.fragments([[2], np.array([3, 0])])
    assert fragments.groups == [[2], [3, 0], [1, 4, 5]]
    assert fragments.e_total == pytest.approx(dimer.e_total, abs=1e-11)
    assert "2,5-6" in fragments.to_text("kcal/mol")


@pytest.mark.parametrize("groups", [[[0], [0, 1]], [[6]], [[-1]], [[]], [], [0, 1], [[0.5]], "residues", "all"])
def test_bad_fragments(dimer, groups):
    with pytest.raises(InputError):
        dimer.fragments(groups)


def test_changes_come_largest_first(water):
    other = gpu_hirsh.decompose(solve(SKEWED_WATER))
    difference = gpu_hirsh.compare(water, other)
    sizes = [abs(change.change) for change in difference.changes if change.term.startswith(("e_", "kinetic"))]
    assert sizes == sorted(sizes, reverse=True) and sizes[0] > 0.01
    assert sum(c.change for c in difference.changes if c.term in ("e_self", "e_int")) == pytest.approx(
        difference.e_total, abs=1e-11
    )


def test_different_molecules_need_a_mapping():
    ethene, acid = (gpu_hirsh.decompose(solve(paper_geometry(name), "6-31g")) for name in ("c2h4", "hcooh"))
    for mapping in (None, {0: 0, 1: 0}, {0: 5}, {9: 0}, {}, 3):
        with pytest.raises(InputError):
            gpu_hirsh.compare(ethene, acid, mapping=mapping)
    (bond,) = [c for c in gpu_hirsh.compare(ethene, acid, mapping={0: 0, 2: 3}).changes if c.term == "e_int"]
    assert (bond.label, bond.change) == ("C1-H3 -> C1-H4", acid.e_int[0, 3] - ethene.e_int[0, 2])


@pytest.mark.parametrize(
    ("system", "keywords", "word"),
    [
        ({"basis": "6-31g"}, {}, "basis"),
        ({"cart": True}, {}, "basis"),
        ({}, {"weights": "mbis"}, "weights"),
        ({}, {"route": "r-space"}, "route"),
    ],
)
def test_unlike_settings_warn(water, system, keywords, word):
    other = gpu_hirsh.decompose(solve(**system), **keywords)
    with pytest.warns(gpu_hirsh.GpuHirshWarning, match=f"differ in {word}"):
        gpu_hirsh.compare(water, other)


@pytest.mark.thorough
def test_sums_over_many_close_pairs_say_how_far_they_may_err():
    propane = (
        "C 0 0 .59; C 0 1.27 -.26; C 0 -1.27 -.26; H .87 0 1.25; H -.87 0 1.25; H 0 2.17 .36; H 0 -2.17 .36; "
        "H .88 1.31 -.9; H -.88 1.31 -.9; H .88 -1.31 -.9; H -.88 -1.31 -.9"
    )
    rough = quietly(solve(propane, "3-21g"), gpu_hirsh.analyse, pair_grid=(12, 38))
    fine = gpu_hirsh.analyse(solve(propane, "3-21g"), grid="fine")
    half = [0, 1, 3, 5, 7]
    found, better = rough.fragments([half]), fine.fragments([half])
    stated = float(re.search(r"Sums .* about (\S+) hartree", found.to_text())[1])
    assert stated / 10 < abs(found.e_int - better.e_int).max() < stated
    assert "Sums" in rough.site(half).to_text() and "Sums" not in better.to_text()
