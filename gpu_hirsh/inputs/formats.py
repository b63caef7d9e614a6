"""Which format a file has: by its content, and failing that by its name."""

import re
from pathlib import Path

import h5py

from ..errors import InputError, UnsupportedError
from ..support.text_files import check_readable, read_head
from .other_formats import advice_by_content, advice_by_name, advice_for_structure

SUFFIXES = {
    ".fchk": "fchk", ".fch": "fchk", ".molden": "molden", ".molden.input": "molden", ".molf": "molden",
    ".mld": "molden", ".mkl": "molekel", ".wfn": "wfn", ".wfx": "wfx",
}  # fmt: skip
_STRUCTURE_SUFFIXES = {
    ".pdb": "pdb", ".ent": "pdb", ".cif": "cif", ".mmcif": "cif", ".sdf": "sdf", ".mol": "sdf", ".mol2": "mol2",
    ".gjf": "gaussian", ".com": "gaussian", ".pqr": "pdb", ".pdbqt": "pdb",
}  # fmt: skip
_CHECKPOINT_SUFFIXES = (".chk", ".h5", ".hdf5")
_MARKS = {
    "fchk": r"^Number of (atoms|basis functions) +I +\d+ *$",
    "molden": r"^[ \t]*\[(molden format|gto|mo)\]",
    "wfx": r"^[ \t]*<Number of (Nuclei|Primitives)>",
    "wfn": r"\d +MOL ORBITALS +\d+ +PRIMITIVES",
    "molekel": r"^[ \t]*\$(MKL|COEFF_ALPHA)\b",
}
_STRUCTURE_MARKS = {
    "mol2": r"^[ \t]*@<TRIPOS>(MOLECULE|ATOM)",
    "sdf": r"^[ \d]{6}.*V[23]000[ \t]*$|^M +END\b",
    "cif": r"^[ \t]*_(atom_site|chem_comp_atom)[._]",
    "pdb": r"^(ATOM +|HETATM *)[\w*]+ .*\d\.\d",
    "turbomole": r"^[ \t]*\$coord\b",
    "qchem": r"^[ \t]*\$molecule\b",
    "psi4": r"^[ \t]*molecule([ \t]+\w+)?[ \t]*\{|\bgeometry\([ \t]*r?(\"\"\"|''')",
    "orca": r"^[ \t]*(\*[ \t]*(xyz|int|gzmt|pdb)\w*[ \t]+[+-]?\d|%coords\b)",
    "gaussian": (  # a route, after Link 0 commands or before a charge and a multiplicity
        r"\A\s*%\w.*\n\s*([%!].*\n\s*)*#|"
        r"\A\s*(!.*\n\s*)*#.*\n(?:.*\n){1,30}?[ \t]*[+-]?\d+[ \t,]+\d+([ \t,]+[+-]?\d+)*[ \t,]*(!.*)?$"
    ),
}
STRUCTURES = ("xyz", *_STRUCTURE_MARKS)

_HEAD_BYTES = 2**20  # which tell the format; a million frames must not be held at once
_WIDTH = 200  # characters of each line

_FROM_TREXIO = "a TREXIO file, which is not read: convert it with 'trexio convert-to -t molden -o NEW.molden FILE'"


def _marked(text: str, marks: dict[str, str]) -> str | None:
    return next((kind for kind, mark in marks.items() if re.search(mark, text, re.MULTILINE | re.IGNORECASE)), None)


def _is_trexio(path: Path) -> bool:
    try:
        if not path.is_file():
            return (path / "nucleus.txt").exists()
        with h5py.File(path, "r") as file:
            return {"nucleus", "metadata"} <= set(file)
    except (OSError, ValueError):
        return False


def file_format(path: Path) -> str:
    """Name a file's format. What is recognised as nothing else is taken for xyz."""
    name = path.name.lower()
    if _is_trexio(path):
        raise UnsupportedError(f"{path}: is {_FROM_TREXIO}")
    check_readable(path, float("inf"))
    if h5py.is_hdf5(path):
        return "checkpoint"
    refusal = advice_by_name(name)
    if name.endswith(_CHECKPOINT_SUFFIXES):
        refusal = "not a PySCF checkpoint (convert Gaussian's .chk with formchk)"
    try:
        text = read_head(path, _HEAD_BYTES)
    except InputError as error:
        raise InputError(f"{path}: {refusal}") if refusal else error from None
    if re.match(r"\s*\{", text) and re.search(r'"format"\s*:\s*"gpu_hirsh\.', text):
        raise InputError(f"{path}: is a saved result; 'gpu-hirsh report' or gpu_hirsh.load opens it")
    text = "\n".join(line[:_WIDTH] for line in text.split("\n"))
    head = text[: 2**16]
    if kind := _marked(head, _MARKS) or _marked(text, _MARKS):
        return kind
    if re.match(r"\s*\d+[ \t]*\n.*\n\s*\w+([ \t]+[-+]?[\d.]\S*){3}", head) and not _marked(
        head, {"sdf": _STRUCTURE_MARKS["sdf"]}
    ):
        return "xyz"  # whichever program its comment names
    other = advice_by_content(head)
    if other and not re.search(r"^(HEADER|REMARK|data_|@<TRIPOS>)", head, re.MULTILINE):
        raise UnsupportedError(f"{path}: is {other}")
    if kind := _marked(head, _STRUCTURE_MARKS) or _marked(text, _STRUCTURE_MARKS):
        return kind
    if refusal:
        raise InputError(f"{path}: {refusal}")
    if other := advice_for_structure(name, head):
        raise UnsupportedError(f"{path}: is {other}")
    return next((kind for suffix, kind in (SUFFIXES | _STRUCTURE_SUFFIXES).items() if name.endswith(suffix)), "xyz")
