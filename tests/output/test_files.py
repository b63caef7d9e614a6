"""JSON, text, CSV, figures and cubes."""

import csv
import json
import os
from dataclasses import replace

import pytest

import gpu_hirsh
from gpu_hirsh.errors import InputError, OutputError
from gpu_hirsh.output.tables import Table, save_csv
from tests.support.molecules import METHYL, assert_fields, solve

HOSTILE = '=1+1</script><img src=x onerror="alert(1)">\x1b[2J'


@pytest.mark.parametrize("keywords", [{}, {"route": "r-space", "pair_grid": "coarse", "matrices": True}], ids=str)
def test_round_trip(keywords, tmp_path):
    result = gpu_hirsh.decompose(solve(METHYL, "6-31g", "UHF", spin=1), **keywords)
    result.save(tmp_path / "a.json")
    loaded = gpu_hirsh.load(tmp_path / "a.json")
    assert_fields(loaded, result, 0)
    assert (
        str(loaded) == str(result)
        and loaded.settings == result.settings
        and len(loaded.matrices) == 2 * len(keywords) // 3
    )
    loaded.save(tmp_path / "b.json")
    assert (tmp_path / "a.json").read_bytes() == (tmp_path / "b.json").read_bytes()


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"format_version": 2}, "upgrade"), ({"format": "x"}, "not a result"), ({"e_int": [[1]]}, "'e_int'"),
     ({"charges": ["a", "b", "c"]}, "'charges'"), ({"e_total": None}, "'e_total'"), ({"elements": 3}, "'elements'")],
)  # fmt: skip
def test_damaged_json(water, change, cause, tmp_path):
    water.save(path := tmp_path / "a.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(InputError, match=cause):
        gpu_hirsh.load(path)


def test_a_failed_save_keeps_the_old_file(water, tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "a.json").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OutputError, match="No space"):
        water.save(path)
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


def test_tables(water):
    text = water.to_text("kcal/mol")
    assert text.index("O1-H2") < text.index("H2-H3") and "-402.48" in text and "-1683.98" in water.to_text("kj/mol")
    assert all(part in text for part in ("Recovered energy", "Grid residual", "Basis-set error"))
    with pytest.raises(InputError, match="unit"):
        water.to_text("eV")


def test_users_text_stays_text(water, tmp_path):
    result = replace(water, title=HOSTILE, elements=["@O", "H", "H"])
    assert "\x1b" not in str(result) and "<img" not in result._repr_html_() and "<td>H2</td>" in result._repr_html_()
    result.to_csv("atoms", tmp_path / "atoms.csv")
    first = next(csv.DictReader((tmp_path / "atoms.csv").open(newline="")))
    assert (first["title"], first["atom"]) == ("'" + HOSTILE, "'@O1") and float(first["e_self"]) == water.e_self[0]


def test_data_frames(water):
    atoms, pairs = water.to_pandas("atoms"), water.to_pandas("pairs", "kJ/mol")
    assert atoms["e_self"].sum() + pairs["e_int"].sum() / 2625.4996394799 == pytest.approx(water.e_total, abs=1e-10)
    assert pairs[["atom_a", "atom_b", "sedi"]].iloc[2].tolist() == ["H2", "H3", water.sedi[1, 2]]


@pytest.mark.parametrize("kind", ["pairs", "promotion"])
def test_figures(water, kind, tmp_path):
    water.save_figure(tmp_path / "a.png", kind)
    replace(water, elements=[r"$\bad$", "H", "H"]).save_figure(tmp_path / "a.svg", kind, unit="kJ/mol")
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG") and "kJ/mol" in (tmp_path / "a.svg").read_text()
    with pytest.raises(InputError, match="must end in"):
        water.save_figure(tmp_path / "a.doc", kind)


def test_csv_tells_excel_of_other_letters(tmp_path):
    for title, start in (("Wasser, 25 °C", b'\xef\xbb\xbf"title'), ("water", b'"title')):
        save_csv(Table(["title"], [[title]]), tmp_path / "table.csv")
        assert (tmp_path / "table.csv").read_bytes().startswith(start)
        assert title in (tmp_path / "table.csv").read_text("utf-8-sig")
