"""What earlier releases saved opens whole. Those releases wrote the files in data/formats: never remake them."""

import json
import shutil

import numpy as np
import pytest

import gpu_hirsh
from tests.support.molecules import DATA

FORMATS = DATA / "formats"


@pytest.mark.parametrize("path", sorted(FORMATS.rglob("*.json")), ids=lambda path: path.name)
def test_every_released_format_opens_whole(path, tmp_path):
    stored, loaded = json.loads(path.read_text()), gpu_hirsh.load(path)
    loaded.save(tmp_path / "again.json")
    for opened in (loaded, gpu_hirsh.load(tmp_path / "again.json")):
        for name in stored.keys() - {"format", "format_version", "matrices", "batch", "paths"}:
            np.testing.assert_equal(getattr(opened, name), stored[name], err_msg=name)
        assert [each.tolist() for each in getattr(opened, "paths", ())] == stored.get("paths", [])
        for matrices, entry in zip(getattr(opened, "matrices", ()), stored.get("matrices", ()), strict=True):
            np.testing.assert_equal(vars(matrices), entry)
    is_by_fragment = stored["format"] == "gpu_hirsh.strain_diagram"
    assert (stored["labels"][0] if is_by_fragment else f"{stored['elements'][0]}1") in str(loaded)


def test_correlation_and_environment_still_add_up():
    result = gpu_hirsh.load(FORMATS / "v1_correlation_and_environment.json")
    assert result.e_self_correlation.sum() < -0.1 and result.e_environment.sum() < -0.01
    assert result.e_additive.sum() + result.e_environment.sum() == pytest.approx(result.e_source, abs=1e-4)


def test_a_finished_batch_is_skipped_and_left_as_it_is(tmp_path):
    folder = shutil.copytree(FORMATS / "batch_v1", tmp_path / "batch")
    before = {path.name: path.read_bytes() for path in folder.glob("*.json")}
    items = gpu_hirsh.batch(sorted(folder.glob("inputs/*")), folder, basis="sto-3g", route="r-space", eri="df")
    assert [item.status for item in items] == ["skipped"] * 5
    assert {path.name: path.read_bytes() for path in folder.glob("*.json")} == before
    assert len(gpu_hirsh.path(items[:3], coordinate=[0, 1]).frames) == 3


def test_a_finished_batch_of_populations_is_skipped(tmp_path):
    folder = shutil.copytree(FORMATS / "batch_v1_populations", tmp_path / "batch")
    keywords = {"basis": "6-31g", "weights": "mbis", "moments": True, "solvent": "water", "method": "pbe"}
    items = gpu_hirsh.batch(sorted(folder.glob("inputs/*")), folder, populations=True, **keywords)
    assert [item.status for item in items] == ["skipped"] * 2
