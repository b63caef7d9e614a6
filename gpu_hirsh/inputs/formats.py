"""Which format a file has: by its content, and failing that by its name."""

import re
from pathlib import Path

import h5py

from ..errors import InputError
from ..support.text_files import check_readable, read_text

SUFFIXES = {
    ".fchk": "fchk", ".fch": "fchk", ".molden": "molden", ".molden.input": "molden", ".molf": "molden",
    ".mld": "molden", ".mkl": "molekel", ".wfn": "wfn", ".wfx": "wfx",
}  # fmt: skip
_CHECKPOINT_SUFFIXES = (".chk", ".h5", ".hdf5")
_MARKS = {
    "fchk": r"^Number of (atoms|basis functions) +I +\d+ *$",
    "molden": r"^[ \t]*\[(molden format|gto|mo)\]",
    "wfx": r"^[ \t]*<Number of (Nuclei|Primitives)>",
    "wfn": r"\d +MOL ORBITALS +\d+ +PRIMITIVES",
    "molekel": r"^[ \t]*\$(MKL|COEFF_ALPHA)\b",
}


def file_format(path: Path) -> str:
    """What is recognised as nothing else is taken for xyz."""
    check_readable(path)
    name = path.name.lower()
    if h5py.is_hdf5(path):
        return "checkpoint"
    not_ours = InputError(f"{path}: not a PySCF checkpoint (convert Gaussian's .chk with formchk)")
    try:
        text = read_text(path)
    except InputError as error:
        raise not_ours if name.endswith(_CHECKPOINT_SUFFIXES) else error from None
    if re.match(r"\s*\{", text) and re.search(r'"format"\s*:\s*"gpu_hirsh\.', text):
        raise InputError(f"{path}: is a saved result; 'gpu-hirsh report' or gpu_hirsh.load opens it")
    for part in (text[: 2**16], text):
        for kind, mark in _MARKS.items():
            if re.search(mark, part, re.MULTILINE | re.IGNORECASE):
                return kind
    if name.endswith(_CHECKPOINT_SUFFIXES):
        raise not_ours
    return next((kind for suffix, kind in SUFFIXES.items() if name.endswith(suffix)), "xyz")
