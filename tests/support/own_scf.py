"""The SCFs of structures, without the analysis that follows them."""

import warnings
from contextlib import contextmanager

import numpy as np
from pyscf import gto

from gpu_hirsh.api.keywords import split_keywords
from gpu_hirsh.inputs.structures.frame import Frame, atoms_at
from gpu_hirsh.scf.sources import prepare_source
from gpu_hirsh.scf.state.solvers import Watcher
from tests.support.molecules import DATA

HARD = DATA / "scf"


def frame(text):
    symbols, places = zip(*gto.format_atom(text, unit=1))
    return Frame("", atoms_at(list(symbols), np.array(places)))


def keywords(method=None, basis="def2-svp", density_fit=True, **others):
    return split_keywords({"method": method, "xc": None, "basis": basis, "density_fit": density_fit, **others})


def scf_of(source, method=None, basis="def2-svp", **others):
    """The solved PySCF object, and the notes and warnings that its result would have."""
    source = frame(source) if isinstance(source, str) and " " in source else source
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        calculation = prepare_source(source, *keywords(method, basis, **others), energies=False)
    said = calculation.settings.preamble
    notes = [note for note in said.notes if not note.startswith("charge ")]  # every structure has that one
    return calculation.source, " ".join(notes), " ".join(said.warnings)


@contextmanager
def counting_cycles(monkeypatch):
    """Yield a list that gets the number of basis functions for each cycle of any SCF."""
    cycles, note = [], Watcher._note
    with monkeypatch.context() as patch:
        patch.setattr(
            Watcher, "_note", lambda own, at, *rest: cycles.append(at.coefficients.shape[-2]) or note(own, at, *rest)
        )
        yield cycles
