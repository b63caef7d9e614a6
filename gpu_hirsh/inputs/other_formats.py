"""Files that people have at hand and that are not read, each with the way to one that is."""

import re

_FROM_ORCA = "convert its orbitals with 'orca_2mkl NAME -molden', which reads NAME.gbw, and give NAME.molden.input"
_FROM_MWFN = "Multiwfn's mwfn, which is not read: save it as Molden in Multiwfn (main function 100, then 2, then 6)"
_A_LOG = "an output log, which has too few digits of the orbitals, if any"
_BY_CONTENT = {
    r"^Wfntype= *\d": _FROM_MWFN,
    r'\A\s*\{.*"Molecule"\s*:|"ORCA Header"': f"ORCA's JSON, which is not read: {_FROM_ORCA}",
    r"\* O +R +C +A \*": f"{_A_LOG}: {_FROM_ORCA}",
    r"Entering Gaussian System|Gaussian, Inc\.": f"{_A_LOG}: convert the job's checkpoint with 'formchk NAME.chk'",
    r"Welcome to Q-Chem": f"{_A_LOG}: set GUI = 2 in $rem, and give the fchk file",
    r"Psi4: An Open-Source": f"{_A_LOG}: write the orbitals with wfn.write_molden('NAME.molden')",
    r"Northwest Computational Chem|GAMESS VERSION|PROGRAM SYSTEM MOLPRO|TURBOMOLE (rev|V)|CP2K\| version|x T B": (
        f"{_A_LOG}: have the program write a Molden file, and give that"
    ),
    r"\A.*\n *[\d.]+ *\n(?:(?: +-?[\d.]+| *-[\d.]+|^[\d.]+){3} *\n){3}[A-Za-z \t]*\n?[ \d]+\n *(Sel|Dir|Cart)": (
        "a VASP cell, and only molecules are supported: for one in a box, pass ase.io.read(FILE) or save extended xyz"
    ),
}
_TRAJECTORY = "a trajectory, which is not read: convert it with 'mdconvert FILE -t TOPOLOGY.pdb -o NEW.pdb'"
_BY_SUFFIX = {
    (".gbw",): f"ORCA's binary file, which is not read: {_FROM_ORCA}",
    (".mwfn",): _FROM_MWFN,
    (".gz",): "compressed: unpack it with gunzip",
    (".zip", ".bz2", ".xz"): "compressed: unpack it first",
    (".dcd", ".xtc", ".trr", ".nc"): _TRAJECTORY,
    (".traj",): "ASE's trajectory, which is not read: convert it with 'ase convert FILE NEW.extxyz'",
    (".cdx",): "a ChemDraw drawing: make a geometry of it with 'obabel FILE --gen3d -O NEW.sdf'",
}


def _by_open_babel(what: str, code: str, rest: str = "-O NEW.xyz") -> str:
    return f"{what}, which is not read: convert it with 'obabel -i{code} FILE {rest}'"


def _by_ase(what: str, code: str) -> str:
    return f"{what}, which is not read: convert it with 'ase convert -i {code} FILE NEW.extxyz'"


_AMBER = "an AMBER file, which is not read: convert it with 'ambpdb -p NAME.prmtop -c NAME.rst7 > NEW.pdb'"
_WRITE_OUT = "which is not read: save its atoms as xyz, in angstrom"
# For a structure that is none of ours: the pattern of its name or of its content, and what it is.
_STRUCTURES = (
    (r"\.gro$", r"\A.*\n *\d+ *\n[ \d]{4}\d[A-Za-z].{9}[ \d]{4}\d +-?\d+\.\d{3}",
     _by_open_babel("a GROMACS structure", "gro", "-O NEW.pdb")),
    (r"\.(smi|smiles|ism|can)$", None, _by_open_babel("SMILES", "smi", "--gen3d -O NEW.sdf")),
    (r"\.inchi$", r"\AInChI=", _by_open_babel("an InChI", "inchi", "--gen3d -O NEW.sdf")),
    (r"\.cdxml$", r"<CDXML", _by_open_babel("a ChemDraw drawing", "cdxml", "--gen3d -O NEW.sdf")),
    (r"\.cml$", r"<atomArray", _by_open_babel("Chemical Markup Language", "cml", "-O NEW.sdf")),
    (r"\.cube?$", None, _by_open_babel("a cube file", "cube")),
    (r"\.mop$", None, _by_open_babel("MOPAC's input", "mopcrt")),
    (r"\.gamin$", r"^ *\$(CONTRL|DATA)\b", _by_open_babel("GAMESS's input", "gamin")),
    (r"\.nwi?$", r"^ *geometry\b[^={\n]*$", f"NWChem's input, {_WRITE_OUT}"),
    (r"\.pwi$", r"^ *ATOMIC_POSITIONS", _by_ase("Quantum ESPRESSO's input", "espresso-in")),
    (r"\.xsf$", None, _by_ase("an XCrySDen structure", "xsf")),
    (r"geometry\.in$", r"^ *atom( +-?[\d.]+){3} +[A-Z]", _by_ase("FHI-aims's geometry", "aims")),
    (r"\.(prmtop|parm7|inpcrd|rst7)$", r"^%FLAG ", _AMBER),
    (r"\.(crd|cor|psf)$", None, "a file of CHARMM or AMBER, which is not read: have the program write a PDB file"),
    (r"\.mae$", r"s_m_m2io_version",
     "Maestro's format, which is not read: convert it with 'structconvert FILE NEW.sdf'"),
    (r"\.cjson$", r'"chemical ?json"', f"Avogadro's format, {_WRITE_OUT}"),
    (None, r"^ *&(COORD|FORCE_EVAL)\b", f"CP2K's input, {_WRITE_OUT}"),
    (None, r"^ *geom(etry)? *= *\{", f"Molpro's input, {_WRITE_OUT}"),
)  # fmt: skip
_ATOM_LINE = r"\A\s*[A-Za-z]{1,2}\d*([ \t,]+[-+]?\d*\.\d+){3}\s*$"


def advice_by_name(name: str) -> str | None:
    """Say what to do with a file whose name shows that it is no text that we read."""
    return next((f"is {advice}" for suffixes, advice in _BY_SUFFIX.items() if name.endswith(suffixes)), None)


def advice_by_content(head: str) -> str | None:
    """Say what to do with a log or the like, which may quote an input that we would read."""
    return next((advice for mark, advice in _BY_CONTENT.items() if re.search(mark, head, re.MULTILINE)), None)


def advice_for_structure(name: str, head: str) -> str | None:
    """Say what to do with a structure that has none of our formats, and would otherwise be taken for xyz."""
    if re.match(_ATOM_LINE, head, re.MULTILINE):
        return None
    for suffix, mark, advice in _STRUCTURES:
        if (suffix and re.search(suffix, name)) or (mark and re.search(mark, head, re.MULTILINE | re.IGNORECASE)):
            return advice
    return None
