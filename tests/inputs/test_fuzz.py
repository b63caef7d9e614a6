"""Valid files, damaged at random: each is read or clearly refused, and never ends in a traceback or a hang."""

import random
import re
import signal
import warnings
from contextlib import contextmanager, suppress

import numpy as np
import pytest

from gpu_hirsh.errors import GpuHirshError
from gpu_hirsh.inputs.bases.basis_files import read_basis_file
from gpu_hirsh.inputs.formats import STRUCTURES, file_format
from gpu_hirsh.inputs.reading import read_wavefunction
from gpu_hirsh.inputs.structures.chemistry.state import electronic_state
from gpu_hirsh.inputs.structures.readers.frames import read_frames
from gpu_hirsh.settings.keywords import Settings
from tests.support import structures
from tests.support.files import FILES
from tests.support.molecules import FIELD, ROOT

_PATIENCE = 10  # seconds of the processor, for what takes milliseconds
_TOKENS = (
    "0", "-1", "1", "2", "99", "1e308", "-1e99", "1e-320", "nan", "inf", "9" * 30, "", " " * 300, "\n", "\n\n",
    "*", "--", "$end", "END", "(", ")", "{", "=", ",", '"', "#", "X", "Bq", "Fe", "@H", "0 1",
    "\u00b2", "\u0663", "\0", "\t",
)  # fmt: skip
_WATER = structures.Structure(["O", "H", "H"], np.array([[0, 0, 0.1], [0, 0.76, 0.69], [0.1, -0.76, 0.68]]))
_WAVEFUNCTIONS = (".molden", ".wfn", ".wfx", ".mkl", ".fchk")
_GAUSSIAN_BASIS = "H 0\nS 2 1.0\n1.3 0.4\n0.2 0.7\n****\nI 0\nSP 1 1.0\n0.3 1 1\n****\n\nI 0\nE 0 46\nul\n1\n2 1 -1\n"
_Z_MATRIX = "# hf\n\nt\n\n0 1\nO\nO 1 oo\nH 1 oh 2 a\nH 2 oh 1 a 3 d\n\noo=1.45\noh 0.97\na=100.\nd=115.\n\n"


def valid_files(kind):
    paths = [*sorted((FIELD / "readers").iterdir()), FIELD / "wrapped.extxyz", ROOT / "examples" / "conformers.sdf"]
    if kind == "bases":
        return [(FIELD / "readers" / "cut_basis.nw").read_text() + "END\n", _GAUSSIAN_BASIS]
    if kind == "dialects":
        paths += [FIELD / "nwchem_cart.molden", *sorted(FILES.iterdir())]
        return [path.read_text() for path in paths if path.suffix in _WAVEFUNCTIONS and path.stat().st_size < 30_000]
    texts = [path.read_text() for path in paths if path.suffix not in (*_WAVEFUNCTIONS, ".nw")]
    return [*texts, _Z_MATRIX, *(write(_WATER) for write in structures.WRITERS)]


def mutant(text, chance):
    for _ in range(chance.choice([1, 1, 2, 4])):
        pieces = re.split(chance.choice([r"(\s+)", r"(\n)", r"(\b)"]), text)
        place = chance.randrange(min(len(pieces), chance.choice([200, len(pieces)])))
        change = chance.randrange(6)
        if change == 0:
            del pieces[place : place + chance.choice([1, 2, 10, len(pieces)])]
        elif change == 1:
            pieces.insert(place, "".join(pieces[place : place + 2]) * chance.choice([1, 50]))
        elif change == 2:
            pieces[place] = chance.choice(pieces)
        else:
            pieces[place] = chance.choice(_TOKENS)
        text = "".join(pieces)
    return text


def read(path, kind):
    if kind == "bases":
        read_basis_file(path)
    elif file_format(path) in STRUCTURES:
        for frame in read_frames(path):
            assert np.isfinite(frame.coordinates).all()
            electronic_state(frame, None, None)
    else:
        read_wavefunction(path, Settings())


@contextmanager
def time_limit():
    before = signal.signal(signal.SIGVTALRM, lambda *_: pytest.fail("it hangs"))
    signal.setitimer(signal.ITIMER_VIRTUAL, _PATIENCE)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)


@pytest.mark.parametrize("rounds", [1, pytest.param(60, marks=pytest.mark.slow)])
@pytest.mark.parametrize(("kind", "count"), [("structures", 1000), ("bases", 500), ("dialects", 120)])
def test_a_damaged_file_is_read_or_refused(tmp_path, kind, count, rounds):
    """The file that fails is left in the test's folder."""
    texts = valid_files(kind)
    chance = random.Random(rounds)
    path = tmp_path / "mutant"
    outcomes = set()
    for _ in range(count * rounds):
        path.write_text(mutant(chance.choice(texts), chance))
        outcome = "refused"
        with time_limit(), warnings.catch_warnings(), suppress(GpuHirshError):
            warnings.simplefilter("ignore")
            read(path, kind)
            outcome = "read"
        outcomes.add(outcome)
    assert outcomes == {"read", "refused"}
