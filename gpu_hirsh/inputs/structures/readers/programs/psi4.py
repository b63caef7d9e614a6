"""Psi4's input, with its fragments. It is a Python program, of which nothing is run."""

import re
from collections.abc import Iterator

from .....errors import InputError
from ...frame import Frame, Stated
from .. import words
from ..statements import stated_pair
from ..words import Lines
from .keywords import left_out
from .molecule import DUMMY, STATE, Molecule, jobs_in, symbol_of

_OPENING = re.compile(r"molecule(?:\s+(\w+))?\s*\{(.*)|(?:(\w+)\s*=\s*)?(?:psi4\.)?geometry\(\s*r?(?:\"\"\"|''')(.*)")
_CLOSING = re.compile(r"\}|\"\"\"|'''")
_ATOM = re.compile(r"(@|gh\()?([a-z]{1,3}|\d{1,3})(?:_\w*|\d*)(?:@[\d.]+)?\)?", re.IGNORECASE)
_ORIENTATION = re.compile(r"no_?com|no_?reorient|symmetry[\s=]+\w+", re.IGNORECASE)
_HARMLESS = re.compile(
    r"memory|import|from|print\w*|energy|gradient|hessian|optimize|opt|freq\w*|prop\w*|oeprop|molden|fchk|clean|assign"
    r"|compare_values|set_(memory|num_threads|output_file|options)|write_molden|variable|update_geometry|print_out"
    r"|(df_)?basis\w*|reference|\w+_type|[edrg]_convergence|maxiter|geom_maxiter|freeze_core|guess|puream|dft_\w+|soscf"
    r"|damping_percentage|ints_tolerance|opt_coordinates|full_hess_every|stability_analysis|roots_per_irrep|cachelevel"
)


def _cut(lines: Lines) -> tuple[list[tuple[str, Lines]], list[str]]:
    """Return each molecule's name and lines, and all other lines."""
    molecules: list[tuple[str, Lines]] = []
    others = []
    is_open = False
    for number, line in lines:
        if not is_open and (opening := _OPENING.fullmatch(line)):
            molecules.append((opening[1] or opening[3] or "", []))
            line = opening[2] or opening[4] or ""
            is_open = True
        if is_open:
            inside, *after = _CLOSING.split(line, maxsplit=1)
            molecules[-1][1].append((number, inside.strip()))
            is_open = not after
        elif line:
            others.append(line)
    if is_open:
        raise InputError("it is cut off: nothing closes its molecule")
    return molecules, others


def _unknown(lines: list[str]) -> Iterator[str]:
    """Yield the options that are set and the functions that are called, but for the harmless ones."""
    for line in lines:
        setting = re.match(r"(?:set\s+(?:(?:globals?|scf|optking)\b)?)?[\s{'\"]*(\w*)", line)
        names = re.findall(r"(\w+)\s*\(", line) + re.findall(r"['\"](\w+)['\"]\s*:|\b(external_potentials)", line)
        for name in names or [setting[1] if setting else ""]:
            word = "".join(name).lower()
            if word and not _HARMLESS.fullmatch(word):
                yield word


def _add_atom(molecule: Molecule, line: str) -> None:
    label, *fields = line.replace(",", " ").split()
    if label.lower().startswith(("pubchem", "efp")):
        raise ValueError(f"{label[:20]!r} gives no atoms: write them out")
    if not (match := _ATOM.fullmatch(label)):
        raise ValueError(f"expected an atom, found {line[:40]!r}")
    symbol = DUMMY if match[2].lower() == "x" else symbol_of(match[2], is_ghost=bool(match[1]))
    molecule.add(label, symbol, molecule.place(fields))


def _of_fragments(molecule: Molecule) -> Stated:
    """Psi4 adds up the fragments' charges, and takes their spins as parallel. A fragment of ghosts has neither."""
    states = [said for span, said in molecule.fragment_spans() if any("-" not in molecule.symbols[n] for n in span)]
    doubts = tuple(doubt for said in states for doubt in said.doubts)
    if all(said.charge is None for said in states):
        return Stated(0, charge_from="is Psi4's default, as the input states none", doubts=doubts)
    return Stated(sum(said.charge or 0 for said in states), sum(said.spin or 0 for said in states), doubts=doubts)


def _frame(name: str, lines: Lines, said: Stated) -> Frame:
    molecule = Molecule()
    molecule.start_fragment(Stated())
    in_bohr = False
    whole = None
    units = [(number, line) for number, line in lines if re.match(r"units?\b", line, re.IGNORECASE)]
    for number, line in units:
        unit = line.lower().replace("=", " ").split()[-1]
        if unit not in ("bohr", "au", "a.u.", "ang", "angstrom"):
            raise InputError(f"line {number}: the unit {unit[:20]!r} is not understood")
        in_bohr = not unit.startswith("ang")
    for number, line in molecule.take_variables(
        [row for row in lines if row not in units and not _ORIENTATION.fullmatch(row[1])]
    ):
        with words.on_line(number):
            if state := STATE.fullmatch(line):
                molecule.fragments[-1] = molecule.fragments[-1][0], stated_pair(state[1], state[2])
            elif line != "--":
                _add_atom(molecule, line)
            elif molecule.symbols:
                molecule.start_fragment(Stated())
            else:  # what stands alone before the first fragment is the state of the whole
                whole = molecule.fragments.pop()[1]
                molecule.start_fragment(Stated())
    return molecule.frame(
        name, said | (whole if whole and whole.charge is not None else _of_fragments(molecule)), in_bohr
    )


def read_psi4(text: str) -> list[Frame]:
    molecules, others = _cut(jobs_in(text, "\0", "#")[0])
    said = left_out(_unknown(others))
    return [_frame(name, lines, said) for name, lines in molecules]
