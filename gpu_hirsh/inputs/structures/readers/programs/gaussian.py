"""Gaussian's input."""

import re
from itertools import groupby

from .....errors import InputError, UnsupportedError
from .....wavefunction.atom_names import AtomName
from ...frame import Frame
from .. import words
from ..statements import stated_pair
from ..words import Lines
from .keywords import is_method_or_basis, later_jobs, left_out
from .molecule import CELL, DUMMY, Molecule, ghost_of, jobs_in, symbol_of

_HARMLESS = re.compile(
    r"[npt]|sp|f?opt|freq\w*|force|irc|stable|polar|nmr|td|tda|cis|scf|pop\w*|density|densityfit|out(put)?|punch|prop"
    r"|int(egral)?|(no)?symm?(etry)?|test|gf(input|print|oldprint)|empiricaldispersion|emp|pseudo|[56]d|7f|10f|maxdisk"
    r"|temp(erature)?|pressure|volume|cphf|guess|geom|units?|counterpoise|massage|formcheck|fchk|scale|transformation"
)
_STILL_NAMED = re.compile(r"scan$|opt.*qst[23]|guess.*(mix|fragment)|geom.*(modify|step|add|ngeom)|int.*(dkh|douglas)")
_STATES = re.compile(r"([+-]?\d+)[\s,]+(\d+)([\s,]+[+-]?\d+)*[\s,]*")
_ONIOM = "ONIOM layers are not supported: give the atoms of one layer, with their link atoms"


def _keywords(route: str) -> list[str]:
    """Cut a route into its keywords, each with its options."""
    joined = re.sub(r" ?= ?", "=", re.sub(r" \(", "(", " ".join(route.replace("#", " ").split())))
    return re.findall(r"(?:\([^)]*\)?|[^\s,(])+", joined)


def _key(keyword: str) -> str:
    return re.split(r"[=(]", keyword)[0]


def _is_harmless(keyword: str) -> bool:
    is_known = _HARMLESS.fullmatch(_key(keyword)) or is_method_or_basis(re.sub(r"\(.*?\)|=\w+", "", keyword))
    return bool(is_known) and not _STILL_NAMED.match(keyword)


def _units(keywords: list[str]) -> tuple[bool, bool]:
    """Tell whether lengths are in bohr, and whether angles are in radians."""
    options = [word for each in keywords if _key(each) in ("unit", "units") for word in re.findall(r"\w+", each)[1:]]
    for option in options:
        if not option.startswith(("ang", "au", "bohr", "deg", "rad")):
            raise InputError(f"the unit {option[:20]!r} is not understood")
    return any(each.startswith(("au", "bohr")) for each in options), any(each.startswith("rad") for each in options)


def _add_atom(molecule: Molecule, line: str) -> None:
    parts = re.match(r"([^\s,(]+)\s*(?:\(([^)]*)\))?(.*)", line)
    if not parts:
        raise ValueError(f"expected an atom, found {line[:40]!r}")
    label, *kinds = parts[1].split("-")  # O-OW--0.8 has a force field's type and charge
    keys = {key.lower(): value for key, value in re.findall(r"(\w+)\s*=\s*([^,\s]*)", parts[2] or "")}
    fields = parts[3].replace(",", " ").split()
    if "znuc" in keys:
        raise ValueError("a changed nuclear charge (Znuc) is not supported")
    if any(each.upper() in ("H", "M", "L") for each in fields[3:5]) and not molecule.variables:
        raise ValueError(_ONIOM)
    special = {"x": DUMMY, "bq": DUMMY, "tv": CELL}.get(label.lower().rstrip("0123456789") or label)
    symbol = special or symbol_of(label, is_ghost="bq" in map(str.lower, kinds))
    is_flagged = len(fields) == 4 and fields[0] in ("0", "-1")
    number, _, chain = keys.get("resnum", "").partition("_")
    name = AtomName(keys.get("pdbname", ""), keys.get("resname", ""), number, chain)
    molecule.add(label, symbol, molecule.place(fields[1:] if is_flagged else fields), name)


def _massage(molecule: Molecule, blocks: list[Lines]) -> None:
    """Make ghosts of the atoms whose nuclear charge is set to zero. Any other change is refused."""
    changes = [row for block in blocks for row in block if re.match(r"\d+[\s,]+[A-Za-z]{2}", row[1])]
    if not changes:
        raise InputError("the route says Massage, but no section says what it changes")
    for number, line in changes:
        with words.on_line(number):
            atom, action, *values = line.replace(",", " ").split()
            if action.lower() != "nuc" or words.coordinate(values[0]) or not 0 < int(atom) <= len(molecule.symbols):
                raise ValueError("of Massage, only 'ATOM Nuc 0.0' is read, which makes a ghost")
            molecule.symbols[int(atom) - 1] = ghost_of(molecule.symbols[int(atom) - 1])


def _frame(keywords: list[str], blocks: list[Lines]) -> Frame:
    """blocks: the runs of lines after the route."""
    if "oniom" in map(_key, keywords):
        raise UnsupportedError(_ONIOM)
    place = next((n for n, block in enumerate(blocks[:2]) if len(block) > 1 and _STATES.fullmatch(block[0][1])), None)
    if place is None:
        raise InputError("no charge and multiplicity, with atoms beneath them, follow the route and the title")
    (state_line, state), *rows = blocks[place]
    end = next((n for n, (_, line) in enumerate(rows) if re.match(r"(variables|constants)\b", line, re.I)), len(rows))
    in_bohr, in_radians = _units(keywords)
    molecule = Molecule(in_radians)
    for number, line in (*rows[end:], *(row for block in blocks[place + 1 : place + 3] for row in block)):
        if (match := re.match(r"([A-Za-z]\w*)[=\s,]+(\S*\.\S*|\S+$)", line)) and words.NUMBER.fullmatch(match[2]):
            with words.on_line(number):
                molecule.variables.setdefault(match[1].lower(), words.coordinate(match[2]))
    for number, line in rows[:end]:
        with words.on_line(number):
            _add_atom(molecule, line)
    if "massage" in keywords:
        _massage(molecule, blocks[place + 1 :])
    title = " ".join(line for block in blocks[:place] for _, line in block)
    with words.on_line(state_line):
        said = stated_pair(*state.replace(",", " ").split()[:2])
    return molecule.frame(title, said | left_out(each for each in keywords if not _is_harmless(each)), in_bohr)


def read_gaussian(text: str) -> list[Frame]:
    frames = []
    from_checkpoints = 0
    for lines in jobs_in(text, "--link1--", "!"):
        blocks = [list(run) for is_filled, run in groupby(lines, lambda row: bool(row[1])) if is_filled]
        start = next((n for n, block in enumerate(blocks) if any(line.startswith("#") for _, line in block)), None)
        if start is None:
            continue
        keywords = _keywords(" ".join(line for _, line in blocks[start] if not line.startswith("%")).lower())
        if any(re.match(r"geom.*(check|chk)", each) for each in keywords):
            from_checkpoints += 1
        else:
            frames.append(_frame(keywords, blocks[start + 1 :]))
    if not frames:
        raise InputError(
            "it holds no structure, but takes that from a checkpoint: give the fchk file (formchk makes it)"
        )
    return [frame.adding(later_jobs(from_checkpoints)) for frame in frames]
