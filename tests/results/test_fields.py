"""The one table of fields, and what it drives."""

from dataclasses import fields

import numpy as np

import gpu_hirsh
from gpu_hirsh.results.fields import HELD_FIELDS
from gpu_hirsh.wavefunction.atom_names import NAME_FIELDS
from tests.support.molecules import ROOT, TINY, quietly, solve


def test_the_table_describes_every_array_of_a_result():
    result = quietly(solve(atom="Li 0 0 0; H 0 0 1.6", basis="6-31g"), route="r-space", potential_error=True, **TINY)
    assert {name for name, value in vars(result).items() if isinstance(value, np.ndarray)} <= set(HELD_FIELDS)
    assert {field.name for field in fields(result) if field.default is None} - {
        *NAME_FIELDS,
        "input_keys",
        "critical_points",
    } == {name for name, field in HELD_FIELDS.items() if field.optional}
    manual = (ROOT / "docs" / "interface.md").read_text()
    for name, field in HELD_FIELDS.items():
        assert getattr(result, name) is None or np.shape(getattr(result, name)) == field.dimensions(2), name
        assert f"`{name}`" in manual


def test_printed_field_names_come_with_words(water):
    for text in (str(water), water._repr_html_(), gpu_hirsh.compare(water, water).to_text(all_terms=True)):
        assert "sedi: bond order" in text and "e_int_fock: exchange (covalent) part" in text
    assert "e_int_classical: electrostatic part" in str(quietly([[0]], water.fragments))
