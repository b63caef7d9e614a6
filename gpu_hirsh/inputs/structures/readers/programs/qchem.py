"""Q-Chem's input, with its fragments."""

import re
from collections.abc import Iterator

from .....errors import InputError
from ...frame import Frame, Stated
from .. import words
from ..statements import stated_pair
from ..words import Lines
from .keywords import later_jobs, left_out
from .molecule import DUMMY, STATE, Molecule, jobs_in, symbol_of

_HARMLESS_SECTIONS = re.compile(
    r"molecule|rem(_frgm)?|comments?|(aux_)?basis\w*|ecp|opt|plots|nbo|xc_functional|isotopes"
)
_HARMLESS = re.compile(
    r"job_?type|method|exchange|correlation|(aux_)?basis\w*|ecp|purecart|unrestricted|dft_d\w*|omega|xc_grid|nl_\w+|thresh"
    r"|scf_(convergence|algorithm|guess|print\w*|final_print|max_cycles)|max_\w+_cycles|mem_\w+|sym\w*|no_reorient|gui"
    r"|iqmol_fchk|molden_format|write_wfn|print_\w+|pop_\w+|nbo|n_frozen_core|cc_\w+|cis_\w+|rpa|ee_\w+|geom_opt_\w+|eda\w*"
    r"|frgm_\w+|integral_symmetry|point_group_symmetry|input_bohr|incfock|incdft|ao2mo_disk|internal_stability\w*"
)


def _sections(lines: Lines) -> dict[str, Lines]:
    sections: dict[str, Lines] = {}
    name = ""
    for number, line in lines:
        if line.startswith("$"):
            name = "" if line.lower().startswith("$end") else line[1:].lower().partition(" ")[0]
            sections.setdefault(name, [])
        elif name and line:
            sections[name].append((number, line))
    if name in ("molecule", "rem"):
        raise InputError(f"it is cut off: no $end closes its ${name}")
    return sections


def _unknown(sections: dict[str, Lines], options: dict[str, str]) -> Iterator[str]:
    yield from (f"${name}" for name in sections if name and not _HARMLESS_SECTIONS.fullmatch(name))
    yield from (name for name in options if not _HARMLESS.fullmatch(name))


def _state(line: str) -> Stated:
    """A fragment's multiplicity is negative if its unpaired electrons are beta."""
    if not (match := STATE.fullmatch(line)):
        raise ValueError(f"expected a charge and a multiplicity, found {line[:40]!r}")
    return stated_pair(match[1], match[2].lstrip("-"))


def _add_atom(molecule: Molecule, line: str) -> None:
    label, *fields = line.replace(",", " ").split()
    if label.lower() == "gh":
        raise ValueError("a ghost atom Gh has no element: write it as @O")
    is_dummy = re.fullmatch(r"x\d*", label, re.IGNORECASE)
    symbol = DUMMY if is_dummy else symbol_of(label.removeprefix("@"), is_ghost=label.startswith("@"))
    molecule.add(label, symbol, molecule.place(fields))


def _frame(sections: dict[str, Lines]) -> Frame:
    settings = [line.lower().replace("=", " ").split() for _, line in sections.get("rem", ())]
    options = {each[0]: each[1] for each in settings if len(each) > 1}
    molecule = Molecule()
    said = left_out(_unknown(sections, options))
    before = None
    for number, line in molecule.take_variables(sections["molecule"]):
        with words.on_line(number):
            if before is None:
                said |= _state(line)
            elif before.startswith("--"):
                molecule.start_fragment(_state(line))
            elif not line.startswith("--"):
                _add_atom(molecule, line)
        before = line
    title = " ".join(line for name in ("comment", "comments") for _, line in sections.get(name, ()))
    return molecule.frame(title, said, options.get("input_bohr", "false") not in ("false", "0"))


def read_qchem(text: str) -> list[Frame]:
    jobs = [sections for lines in jobs_in(text, "@@@", "!") if (sections := _sections(lines)).get("molecule")]
    own = [job for job in jobs if not job["molecule"][0][1].lower().startswith("read")]
    own = [job for job in own if job["molecule"][-1][1].lower() != "read"]
    if not own:
        raise InputError("its $molecule holds no atoms, or reads them from elsewhere: give that structure itself")
    return [_frame(job).adding(later_jobs(len(jobs) - len(own))) for job in own]
