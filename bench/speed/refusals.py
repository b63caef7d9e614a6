"""How long it takes to refuse an absurd structure file, and in how much memory."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from bench.common.measure import AddedMemory, print_table, timed
from bench.common.scale import sized
from gpu_hirsh.errors import InputError
from gpu_hirsh.inputs.structures.readers.frames import read_frames

_MANY = sized(3_000_000, 300_000)
_PDB_LINE = "ATOM      1  O   HOH A   1       0.000   0.000   0.000  1.00  0.00           O\n"
# What stands before a piece that is repeated, the piece, and how often.
_FILES = {
    "a number of 20,000 digits": ("3\nt\nO ", "1", 20_000),
    "a title of 50 MB": ("1\n", "a word of a title", _MANY),
    "a header of millions of atoms, with its rows": (f"{_MANY}\n\n", "H 0.0 0.0 0.0\n", _MANY),
    "the same with no header": ("", "H 0.0 0.0 0.0\n", _MANY),
    "the same as PDB": ("", _PDB_LINE, _MANY),
    "the same as MOL2": ("@<TRIPOS>MOLECULE\nm\n9 0\n@<TRIPOS>ATOM\n", "1 H 0 0 0 H\n", _MANY),
    "the same in Gaussian's input": ("# hf\n\nt\n\n0 1\n", "H 0 0 0\n", _MANY),
}


def refusal(path: Path) -> str:
    try:
        read_frames(path)
    except InputError as error:
        return str(error).removeprefix(f"{path}: ")[:60]
    raise AssertionError(f"{path} was read")


def rows() -> Iterator[list[str]]:
    with tempfile.TemporaryDirectory() as folder:
        for label, (head, piece, count) in _FILES.items():
            (path := Path(folder, "input")).write_text(head + piece * count)
            with AddedMemory() as added:
                text, seconds = timed(refusal, path)
            yield [label, f"{seconds:.2f}", f"{added.gigabytes:.2f}", text]


if __name__ == "__main__":
    print_table(["file", "s", "GB", "the error"], rows())
