"""ORCA's input."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from .....errors import InputError, UnsupportedError
from ...frame import Frame, Stated
from .. import words
from ..statements import stated_pair
from ..words import Lines
from .keywords import is_method_or_basis, later_jobs, left_out
from .molecule import DUMMY, Molecule, ghost_of, jobs_in, symbol_of

_HEADING = re.compile(r"\*\s*(xyz|int|gzmt|pdb)\w*?(file)?\s+([+-]?\d+)\s+(\d+)(.*)", re.IGNORECASE)
_HARMLESS = re.compile(
    r"sp|energy|(very)?(tight|loose|normal|sloppy|strong|extreme)(scf|opt|pno)|[czl]?-?opt(ts|h)?|(an|num)?(freq|grad)"
    r"|engrad|irc|nmr|(no)?(ri|rijcosx|rijk|rijonx|cosx|split-ri-j|soscf|trah|kdiis|diis|frozencore|usesym|autostart)"
    r"|(def|final|nofinal)?gridx?\d?|pal\d+|(very)?slowconv|(normal|easy)conv|(mini|small|normal|large)print|print\w+"
    r"|nopop|allpop|mulliken|loewdin|hirshfeld|mayer|chelpg|nbo|npa|aim|uno|uco|keep\w+|(xyz|pdb)file|moread|hueckel"
    r"|pmodel|patom|hcore|direct|conv|noiter|bohrs|angs|abc|scfconv\d+|decontract\w*"
)
_HARMLESS_BLOCKS = re.compile(
    r"pal|maxcore|base|moinp|output|plots|freq|irc|tddft|cis|mp2|mdci|casscf|mrci|basis|elprop|eprnmr|loc|nbo|chelpg|id"
    r"|paras|compound"
)
# These blocks can also hold what matters, so each of their words must be known.
_HARMLESS_WITHIN = re.compile(
    r"end|true|false|on|off|maxiter|convergence|(very)?(tight|loose|normal|strong|medium)|tol\w+|thresh|tcut|guess|moinp"
    r"|moread|pmodel|patom|hueckel|hcore|hftyp|[ru]o?(hf|ks)|diis\w*|soscf\w*|damp\w*|shift|erroff|directresetfreq|print"
    r"|stab\w+|autotrah|trust|maxstep|(re)?calc_hess|numhess|inhess\w*|read|constraints|[abcd]|coordsys|cartesian"
    r"|redundant|optimizehydrogens|ghostfrags|method|functional|grid|intacc|frozencore|fc_\w+|runtyp|d3\w+|units|bohrs|angs"
)


def _without_comments(text: str) -> str:
    """A comment ends with its line, or at a second #."""
    lines = []
    for line in text.split("\n"):
        lines.append(" ".join(line.split("#")[::2]) if "#" in line else line)
    return "\n".join(lines)


def _blocks(text: str) -> dict[str, str]:
    """Return the text of each %block, by its name. It runs to the next block or line of keywords."""
    blocks: dict[str, str] = {}
    for name, body in re.findall(r"%\s*(\w+)([^%!]*)", re.sub(r'"[^"\n]*"', "", text)):
        blocks[name] = blocks.get(name, "") + body
    return blocks


def _unknown(keywords: list[str], blocks: dict[str, str]) -> Iterator[str]:
    yield from (word for word in keywords if not _HARMLESS.fullmatch(word) and not is_method_or_basis(word))
    for name, body in blocks.items():
        if name in ("scf", "geom", "method", "coords"):
            inner = re.findall(r"(?<![\w.])[a-z]\w*", body)
            yield from (
                f"%{name} {w}" for w in inner if not _HARMLESS_WITHIN.fullmatch(w) and not is_method_or_basis(w)
            )
        elif not _HARMLESS_BLOCKS.fullmatch(name):
            yield f"%{name}"


def _with_parameters(line: str, parameters: str) -> str:
    """Put in the value of each {parameter}, which %paras must give just one."""

    def value(match: re.Match[str]) -> str:
        given = re.search(rf"\b{match[1].lower()}[\s=]+(\[[^\]]*\]|[-+.\d][-+.,\d e]*)", parameters)
        if not given or not words.NUMBER.fullmatch(number := given[1].strip()) or "," in number:
            raise ValueError(f"{match[0]} is the parameter of a scan, or has no value: give each point's xyz instead")
        return number

    return re.sub(r"\{(\w+)\}", value, line)


def _add_atom(molecule: Molecule, kind: str, line: str) -> str | None:
    """Return the number of the atom's fragment, if it has one."""
    parts = re.match(r"([A-Za-z]+\d*|\d+)\s*(?:\((\d+)\)\s*)?([:>]?)\s*(?:\((\d+)\))?(.*)", line)
    if not parts:
        raise ValueError(f"expected an atom, found {line[:40]!r}")
    label, fragment, mark, later_fragment, rest = parts.groups()
    if label.upper() == "Q" or mark == ">" or re.search(r"\bz\s*=", rest, re.IGNORECASE):
        raise ValueError(
            "point charges, embedding potentials and changed nuclear charges are not read here: remove them, "
            "and give point charges with --point-charges"
        )
    listed = re.split(r"(?i)\bnew(?:aux\w*)?(?:gto|ecp)\b|\bm\s*=", rest)[0]
    fields = listed.replace("$", " ").replace(",", " ").split()
    symbol = DUMMY if label.upper() in ("DA", "X", "XX") else symbol_of(label, is_ghost=mark == ":")
    if kind == "xyz":
        if len(fields) > 3:
            raise ValueError(f"{fields[3][:20]!r} after the position is not understood")
        place = np.array(words.position(fields))
    elif kind == "gzmt":
        place = molecule.by_row(fields)
    else:
        place = molecule.by_row([fields[n + k] for n in range(min(len(molecule.places), 3)) for k in (0, 3)])
    molecule.add(label, symbol, place)
    return fragment or later_fragment


def _with_ghost_fragments(symbols: list[str], fragments: list[str | None], geom: str) -> list[str]:
    if "ghostfrags" not in geom:
        return symbols
    listed = re.search(r"ghostfrags\s*\{([\d\s,:]*)\}", geom)
    spans = re.findall(r"(\d{1,4})(?:\s*:\s*(\d{1,4}))?", listed[1]) if listed else []
    ghosts = {str(number) for first, last in spans for number in range(int(first), int(last or first) + 1)}
    if not ghosts or not ghosts <= set(fragments):
        raise InputError("GhostFrags names fragments that no atom is marked with, as in O(2): write a ghost as O:")
    return [ghost_of(symbol) if fragment in ghosts else symbol for symbol, fragment in zip(symbols, fragments)]


def _structures(lines: Lines) -> tuple[list[Lines], Lines]:
    """Return each structure from its heading on, and all other lines."""
    structures: list[Lines] = []
    others = []
    is_open = False
    for number, line in lines:
        if heading := _HEADING.fullmatch(line):
            structures.append([(number, line)])
            is_open = not heading[2]
        elif is_open:
            is_open = not line.endswith("*") and line.lower() != "end"
            if line.rstrip("* ") and line.lower() != "end":
                structures[-1].append((number, line.rstrip("* ")))
        else:
            others.append((number, line))
    if is_open:
        raise InputError("its structure is cut off: no * closes it")
    return structures, others


def _job(lines: Lines, read_beside: Callable[[str], Frame]) -> Frame:
    structures, others = _structures(lines)
    if not structures:
        raise InputError("no structure in the form '* xyz CHARGE MULTIPLICITY' is in it (%coords is not read)")
    text = "\n".join(line for _, line in others).lower()
    if re.search(r"qm/?(mm|xtb|qm2)", text):
        raise UnsupportedError("QM/MM regions are not supported: give the atoms of one region, with their link atoms")
    keywords = " ".join(re.findall(r"!([^%\n]*)", text)).replace("!", " ").split()
    blocks = _blocks(text)
    (first_line, heading), *rows = structures[0]
    match = _HEADING.fullmatch(heading)
    assert match
    with words.on_line(first_line):
        said = stated_pair(match[3], match[4]) | left_out(_unknown(keywords, blocks))
    said |= later_jobs(max(len(structures), len(re.findall(r"\bnew_?step\b", text))) - 1)
    kind = match[1].lower()
    if match[2]:
        if kind not in ("xyz", "pdb") or not (name := match[5].strip('" \t*')):
            raise InputError(f"line {first_line}: the structure is in no xyz or PDB file that it names")
        frame = read_beside(name)
        _with_ghost_fragments([], [], blocks.get("geom", ""))
        return replace(frame, stated=Stated(notes=frame.stated.notes, warnings=frame.stated.warnings) | said)
    molecule = Molecule()
    fragments = []
    for number, line in rows:
        with words.on_line(number):
            fragments.append(_add_atom(molecule, kind, _with_parameters(line, blocks.get("paras", ""))))
    molecule.symbols = _with_ghost_fragments(molecule.symbols, fragments, blocks.get("geom", ""))
    return molecule.frame("", said, "bohrs" in keywords or bool(re.search(r"\bunits[\s=]+bohrs", text)))


def read_orca(text: str, read_beside: Callable[[str], Frame]) -> list[Frame]:
    """Read an ORCA input. read_beside: reads the structure file of a given name, in the input's folder."""
    return [_job(job, read_beside) for job in jobs_in(_without_comments(text), "$new_job", "#")]
