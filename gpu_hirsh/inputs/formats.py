"""Which format a file has: by its content, and failing that by its name."""

import re
from itertools import islice
from pathlib import Path

import h5py

from ..errors import InputError, UnsupportedError
from ..support.text_files import check_readable, read_lines, read_text

SUFFIXES = {
    ".fchk": "fchk", ".fch": "fchk", ".molden": "molden", ".molden.input": "molden", ".molf": "molden",
    ".mld": "molden", ".mkl": "molekel", ".wfn": "wfn", ".wfx": "wfx",
}  # fmt: skip
_STRUCTURE_SUFFIXES = {
    ".pdb": "pdb", ".ent": "pdb", ".cif": "cif", ".mmcif": "cif", ".sdf": "sdf", ".mol": "sdf", ".mol2": "mol2",
    ".gjf": "gaussian", ".com": "gaussian",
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
    "orca": r"^[ \t]*(\*[ \t]*(xyz|int|gzmt|pdb)\w*[ \t]+[+-]?\d|%coords\b)",
    "gaussian": (  # a route, after Link 0 commands or before a charge and a multiplicity
        r"\A\s*%\w+.*\n\s*([%!].*\n\s*)*#|"
        r"\A\s*(!.*\n\s*)*#.*\n(?:.*\n){1,30}?[ \t]*[+-]?\d+[ \t,]+\d+([ \t,]+[+-]?\d+)*[ \t,]*(!.*)?$"
    ),
}
STRUCTURES = ("xyz", *_STRUCTURE_MARKS)

_LONG_FILE = 2**24  # bytes
_FIRST_LINES = 50_000  # which tell the format of a long file

_FROM_ORCA = "convert its orbitals with 'orca_2mkl NAME -molden', which reads NAME.gbw, and give NAME.molden.input"
_FROM_TREXIO = "a TREXIO file, which is not read: convert it with 'trexio convert-to -t molden -o NEW.molden FILE'"
_FROM_MWFN = "Multiwfn's mwfn, which is not read: save it as Molden in Multiwfn (main function 100, then 2, then 6)"
_A_LOG = "an output log, which has too few digits of the orbitals, if any"
# What people have at hand, with the way to a file that can be read.
_OTHERS = {
    r"^Wfntype= *\d": _FROM_MWFN,
    r'\A\s*\{.*"Molecule"\s*:|"ORCA Header"': f"ORCA's JSON, which is not read: {_FROM_ORCA}",
    r"\* O +R +C +A \*": f"{_A_LOG}: {_FROM_ORCA}",
    r"Entering Gaussian System|Gaussian, Inc\.": f"{_A_LOG}: convert the job's checkpoint with 'formchk NAME.chk'",
    r"Welcome to Q-Chem": f"{_A_LOG}: set GUI = 2 in $rem, and give the fchk file",
    r"Psi4: An Open-Source": f"{_A_LOG}: write the orbitals with wfn.write_molden('NAME.molden')",
    r"Northwest Computational Chem|GAMESS VERSION|PROGRAM SYSTEM MOLPRO|TURBOMOLE (rev|V)|CP2K\| version|x T B": (
        f"{_A_LOG}: have the program write a Molden file, and give that"
    ),
    r"\A.*\n *[\d.]+ *\n(?:(?: *-?[\d.]+){3} *\n){3}[A-Za-z \t]*\n?[ \d]+\n *(Sel|Dir|Cart)": (
        "a VASP cell, and only molecules are supported: for one in a box, pass ase.io.read(FILE) or save extended xyz"
    ),
}
_OTHER_SUFFIXES = {
    ".gbw": f"ORCA's binary file, which is not read: {_FROM_ORCA}",
    ".mwfn": _FROM_MWFN,
    ".gz": "compressed: unpack it with gunzip",
}


def _marked(text: str, marks: dict[str, str], flags: int = re.IGNORECASE) -> str | None:
    return next((kind for kind, mark in marks.items() if re.search(mark, text, re.MULTILINE | flags)), None)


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
    refusal = next((f"is {advice}" for end, advice in _OTHER_SUFFIXES.items() if name.endswith(end)), None)
    if name.endswith(_CHECKPOINT_SUFFIXES):
        refusal = "not a PySCF checkpoint (convert Gaussian's .chk with formchk)"
    try:
        is_long = path.stat().st_size > _LONG_FILE  # a million frames must not be held at once
        text = "\n".join(islice(read_lines(path), _FIRST_LINES)) if is_long else read_text(path)
    except InputError as error:
        raise InputError(f"{path}: {refusal}") if refusal else error from None
    if re.match(r"\s*\{", text) and re.search(r'"format"\s*:\s*"gpu_hirsh\.', text):
        raise InputError(f"{path}: is a saved result; 'gpu-hirsh report' or gpu_hirsh.load opens it")
    head = text[: 2**16]
    if kind := _marked(head, _MARKS) or _marked(text, _MARKS):
        return kind
    if re.match(r"\s*\d+\s*\n.*\n\s*\w+([ \t]+[-+]?[\d.]+\S*){3}", head) and not _marked(
        head, {"sdf": _STRUCTURE_MARKS["sdf"]}
    ):
        return "xyz"  # whichever program its comment names
    other = _marked(head, {advice: mark for mark, advice in _OTHERS.items()}, 0)
    if other and not re.search(r"^(HEADER|REMARK|data_|@<TRIPOS>)", head, re.MULTILINE):
        raise UnsupportedError(f"{path}: is {other}")
    if kind := _marked(head, _STRUCTURE_MARKS) or _marked(text[: 2**22], _STRUCTURE_MARKS):
        return kind
    if refusal:
        raise InputError(f"{path}: {refusal}")
    return next((kind for suffix, kind in (SUFFIXES | _STRUCTURE_SUFFIXES).items() if name.endswith(suffix)), "xyz")
