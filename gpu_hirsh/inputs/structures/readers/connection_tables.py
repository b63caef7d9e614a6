"""SDF, MOL and MOL2 files. Each record is a frame.

They are read here because the readers of ASE and IOData drop charges and radicals.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from ....errors import InputError
from ....wavefunction.atom_names import AtomName
from ..chemistry.labels import element, elements_of
from ..chemistry.sense import lacks_hydrogens
from ..chemistry.skeleton import VALENCE_ELECTRONS, Skeleton
from ..connectivity import covalent_radii
from ..frame import Doubt, Frame, Stated, atoms_at, doubting, noted
from . import words
from .statements import stated_by_atom, stated_in
from .words import Lines

Bond = tuple[int, int, float]  # two atoms and the order

_ORDERS = {1: 1.0, 2: 2.0, 3: 3.0, 4: 1.5}  # other types are no covalent bonds
_UNPAIRED = {1: 0, 2: 1, 3: 2}  # by the code of a radical
_WITH_VALENCE = ("B", "C", "Si", "N", "P", "O", "S", "F", "Cl", "Br", "I")
_NO_BONDS = 15  # the code of a valence of zero
_SYBYL_NEIGHBOURS = {"C.3": 4, "C.2": 3, "C.ar": 3, "C.cat": 3, "N.4": 4, "N.am": 3, "N.3": 3}
_SYBYL_ORDERS = {"2": 2.0, "3": 3.0, "nc": 0.0}  # the others count as single
_DRAWN = 0.25  # how far a bond of a flat record may be from its usual length, as a fraction


@dataclass
class _Table:
    symbols: list[str] = field(default_factory=list)
    places: list[list[float]] = field(default_factory=list)
    bonds: list[Bond] = field(default_factory=list)
    charges: dict[int, int] = field(default_factory=dict)
    radicals: dict[int, int] = field(default_factory=dict)
    valences: dict[int, int] = field(default_factory=dict)  # where the file fixes them

    def join(self, first: int, second: int, order: float) -> None:
        if not (0 <= first < len(self.symbols) and 0 <= second < len(self.symbols)):
            raise ValueError("a bond names an atom that is not there")
        if order:
            self.bonds.append((first, second, order))

    def bonds_of_atoms(self, *, by_order: bool) -> list[float]:
        sums = [0.0] * len(self.symbols)
        for first, second, order in self.bonds:
            for atom in (first, second):
                sums[atom] += order if by_order else 1
        return sums

    def beside_metals(self) -> set[int]:
        """Return the ligands' atoms at a metal, and their neighbours. Files seldom draw those bonds rightly."""
        skeleton = Skeleton.of(self.symbols, np.array(self.places))
        return skeleton.ligating.union(*(skeleton.neighbours[atom] for atom in skeleton.ligating))


def _records(lines: Iterable[str], separator: str) -> Iterator[Lines]:
    """Cut lines into records, each but the first starting with its separator."""
    numbered = enumerate((line.replace("\xa0", " ") for line in lines), 1)
    return words.records((number, line, line.lstrip().upper().startswith(separator)) for number, line in numbered)


def sdf_records(lines: Iterable[str]) -> Iterator[Lines]:
    for record in _records(lines, "$$$$"):
        body = record[1:] if "$$$$" in record[0][1] and len(record) <= words.MOST_LINES else record
        if any(line.strip() for _, line in body):
            yield body


def mol2_records(lines: Iterable[str]) -> Iterator[Lines]:
    heading = "@<TRIPOS>MOLECULE"
    return (record for record in _records(lines, heading) if record[0][1].lstrip().upper().startswith(heading))


def _check_not_drawn(table: _Table, is_marked_flat: bool) -> None:
    places = np.array(table.places)
    sizes = covalent_radii(table.symbols)
    if len(places) < 2 or np.ptp(places[:, 2]) > 1e-3:
        return
    is_odd = [
        abs(np.linalg.norm(places[a] - places[b]) / (sizes[a] + sizes[b]) - 1) > _DRAWN for a, b, _ in table.bonds
    ]
    is_flattened = any(n > 3 and s in ("C", "N") for s, n in zip(table.symbols, table.bonds_of_atoms(by_order=False)))
    if is_marked_flat or is_flattened or (any(is_odd) and len(places) > 2):
        raise InputError(
            "it is a flat 2D drawing, not a geometry: make a 3D one, as with 'obabel FILE --gen3d -O NEW' "
            "(if the molecule truly has these coordinates, save it as xyz)"
        )


def _version_2(lines: Lines) -> _Table:
    table = _Table()
    number, counts = lines[0]
    with words.on_line(number):
        natom = int(counts[:3])
        nbond = int(counts[3:6])
        if len(lines) <= natom + nbond:
            raise ValueError(f"promises {natom} atoms and {nbond} bonds, but the record is cut off")
    for atom, (number, line) in enumerate(lines[1 : 1 + natom]):
        with words.on_line(number):
            fields = re.sub(r"(?<=\d)-(?=\d+\.)", " -", line).split()
            table.places.append(words.position(fields))
            table.symbols.append(element(fields[3]))
            code, valence = (int((fields + ["0"] * 6)[index]) for index in (5, 9))
            table.charges[atom] = 4 - code if code else 0
            table.radicals[atom] = 2 if code == 4 else 0  # that code marks a doublet
            if valence:
                table.valences[atom] = 0 if valence == _NO_BONDS else valence
    for number, line in lines[1 + natom : 1 + natom + nbond]:
        with words.on_line(number):
            table.join(int(line[:3]) - 1, int(line[3:6]) - 1, _ORDERS.get(int(line[6:9]), 0))
    listed = [(number, line.split()) for number, line in lines[1 + natom + nbond :] if re.match("M +(CHG|RAD)", line)]
    if listed:  # these replace all that the atoms' own lines say
        table.charges = {}
        table.radicals = {}
    for number, fields in listed:
        with words.on_line(number):
            entries = {int(fields[3 + 2 * n]) - 1: int(fields[4 + 2 * n]) for n in range(int(fields[2][:3]))}
            (table.charges if fields[1] == "CHG" else table.radicals).update(entries)
    return table


def _version_3(lines: Lines) -> _Table:
    table = _Table()
    block = ""
    pending = ""
    indices = {}
    for number, line in lines:
        if not re.match(r"M +V30 ", line):
            continue
        pending += line.split("V30 ", 1)[1].rstrip()
        if pending.endswith("-"):  # it goes on in the next line
            pending = pending[:-1]
            continue
        fields = pending.split()
        pending = ""
        with words.on_line(number):
            if fields[0] in ("BEGIN", "END"):
                block = fields[1] if fields[0] == "BEGIN" else ""
            elif block == "ATOM":
                atom = indices[fields[0]] = len(table.symbols)
                table.symbols.append(element(fields[1]))
                table.places.append(words.position(fields[2:]))
                keys = dict(each.split("=", 1) for each in fields[5:] if "=" in each)
                table.charges[atom] = int(keys.get("CHG", 0))
                table.radicals[atom] = int(keys.get("RAD", 0))
                if int(keys.get("VAL", 0)):
                    table.valences[atom] = max(0, int(keys["VAL"]))
            elif block == "BOND":
                table.join(indices.get(fields[2], -1), indices.get(fields[3], -1), _ORDERS.get(int(fields[1]), 0))
    return table


def _check_valences(table: _Table, own_spin: int | None) -> None:
    """Refuse a record that leaves hydrogens to be implied by its valences. own_spin: as a data item states it."""
    exempt = table.beside_metals()
    lacking = {}
    for atom, (symbol, bonds) in enumerate(zip(table.symbols, table.bonds_of_atoms(by_order=True))):
        if symbol in _WITH_VALENCE and atom not in exempt:
            electrons = VALENCE_ELECTRONS[symbol] - table.charges.get(atom, 0)
            spare = {0: 0, 2: 1}.get(table.radicals.get(atom, 0), 2)
            valence = table.valences.get(atom, min(electrons, 8 - electrons) - spare)
            if bonds + 0.6 < valence:
                lacking[f"{symbol}{atom + 1}"] = valence - bonds
    # A record that states its spin need not mark its radical centres, nor a singlet carbene.
    is_open_shell = own_spin is not None and "H" in table.symbols and sum(lacking.values()) <= max(2, own_spin)
    if lacking and not is_open_shell:
        raise lacks_hydrogens(f"the valence of {', '.join(list(lacking)[:4])} is not filled")


def sdf_frame(lines: Lines) -> Frame:
    words.check_length(lines)
    is_counts = [bool(re.match(r"[ \d]{2}\d[ \d]{2}\d(?:[ \d]*$|.*V[23]000)", line)) for _, line in lines]
    marked = [index for index, (_, line) in enumerate(lines) if is_counts[index] and re.search("V[23]000", line)]
    start = marked[0] if marked else 3
    if start >= len(lines) or not is_counts[start]:
        raise InputError(f"line {lines[0][0]}: a record has no line that counts its atoms and bonds")
    end = next((index for index, (_, line) in enumerate(lines) if re.match(r"M +END", line)), None)
    if end is None or end <= start:
        raise InputError(f"line {lines[-1][0]}: the record is cut off before 'M  END', so its charges may be missing")
    words.check_widths(lines[:end])
    table = (_version_3 if "V3000" in lines[start][1] else _version_2)(lines[start:end])
    words.check_count(len(table.symbols))
    title, program, comment = ["", "", "", *(line for _, line in lines[:start])][-3:]
    _check_not_drawn(table, program[20:22].upper() == "2D" or program.rstrip().endswith("2D"))
    data = "\n".join(line[:200] if line.startswith(">") else line for _, line in lines[end:])
    said = stated_in(f"{title}\n{comment}")
    for key, value in re.findall(r"^>.*?<(\w[\w +]*)>.*\n *([-+.\d]+) *$(?!\n *\S)", data, re.MULTILINE):
        said |= stated_in(f"{key.replace(' ', '_')}={value}")
    has_own_spin = said.spin is not None or said.loose_spin is not None
    _check_valences(table, said.loose_spin if said.spin is None else said.spin)
    if any(table.charges.values()) or said.charge is None:
        said |= Stated(sum(table.charges.values()))
    unpaired = [_UNPAIRED.get(code, 0) for code in table.radicals.values() if code > 1]
    if unpaired and not has_own_spin:
        text = f"the file marks {len(unpaired)} radical centres, whose spins are taken as parallel"
        said |= Stated(spin=sum(unpaired), doubts=(Doubt("spin", text),) if len(unpaired) > 1 else ())
    keys = re.findall(r"^>.*?<([^>\n]+)>.*((?:\n(?!>.*<.*>).*\S.*)*)", data, re.MULTILINE)
    atoms = atoms_at(table.symbols, np.array(table.places))
    fields = tuple((key, value.strip()) for key, value in keys)
    formal = tuple(table.charges.get(atom, 0) for atom in range(len(atoms)))
    return Frame(title.strip(), atoms, said, keys=fields, formal_charges=formal)


def _mol2_symbols(rows: list[list[str]], places: list[list[float]]) -> list[str]:
    """Return the elements from Sybyl's types, such as C.ar, or else from the names: a force field's types mislead."""
    kinds = [row[5].split(".")[0] for row in rows]
    if all(re.fullmatch("[A-Z][a-z]?", kind) for kind in kinds) or any("." in row[5] for row in rows):
        return list(map(element, kinds))
    return elements_of([row[1] for row in rows], np.array(places), are_names=True)[0]


def _mol2_name(row: list[str]) -> AtomName:
    number, label = [*row[6:8], "", ""][:2]
    parts = re.fullmatch(r"(\w{3}|[A-Za-z]+)(\d+[A-Z]?)", label)
    return AtomName(row[1], *(parts.groups() if parts else (label.strip("*<>"), number)))


def _open_valences(table: _Table, rows: list[list[str]]) -> Stated:
    """Refuse atoms with fewer bonds than their Sybyl types have, unless a spin or a formal charge accounts for that."""
    exempt = table.beside_metals() | {atom for atom, charge in table.charges.items() if charge}
    counts = zip(rows, table.bonds_of_atoms(by_order=False), table.bonds_of_atoms(by_order=True))
    short = [
        row[1]
        for atom, (row, neighbours, valence) in enumerate(counts)
        if neighbours < _SYBYL_NEIGHBOURS.get(row[5], 0) and valence < (4 if row[5][0] == "C" else 3)
        and atom not in exempt
    ]  # fmt: skip
    if not short or not table.bonds:
        return Stated()
    error = lacks_hydrogens(f"the valence of {', '.join(short[:4])} is not filled")
    if "H" not in table.symbols:
        raise error
    return doubting("spin", f"{error}; or if it is a radical", is_fatal=True)


def _formal_charges(lines: Lines, indices: dict[str, int]) -> dict[int, int]:
    """Read the charges among Open Babel's attributes, which follow a line with the number of their atom."""
    charges = {}
    atom = None
    for number, line in lines:
        key, *values = line.split()
        if key.isdecimal():
            atom = indices.get(key)
        elif key == "charge" and atom is not None:
            with words.on_line(number):
                charges[atom] = int(values[0])
    return charges


def mol2_frame(lines: Lines) -> Frame:
    words.check_length(lines)
    words.check_widths(lines)
    lines = lines[1:]
    current: Lines = []
    sections = {"MOLECULE": current}
    for number, line in lines:
        if line.strip().upper().startswith("@<TRIPOS>"):
            current = sections.setdefault(line.strip()[9:].upper(), [])
        elif line.strip()[:1] not in ("", "#") or not (current or len(sections) > 1):
            current.append((number, line))
    head = [line.strip() for _, line in sections["MOLECULE"]]
    table = _Table()
    indices = {}
    rows: list[list[str]] = []
    listed = sections.get("ATOM", [])
    charges = []
    with words.on_line(lines[0][0] + 1 if lines else 1):
        if (promised := int(head[1].split()[0][:18])) != len(listed):
            raise ValueError(f"promises {promised} atoms, but {len(listed)} follow")
    for number, line in listed:
        with words.on_line(number):
            row = line.split()
            charges.append(words.coordinate(row[8]) if row[8:] else 0.0)
            if row[5].split(".")[0].upper() not in ("LP", "DU"):
                indices[row[0]] = len(rows)
                table.places.append(words.position(row[2:]))
                rows.append(row)
    words.check_count(len(rows))
    with words.on_line(listed[0][0]):
        table.symbols = _mol2_symbols(rows, table.places)
    for bond in (line.split() for _, line in sections.get("BOND", ())):
        if len(bond) > 3 and bond[1] in indices and bond[2] in indices:
            table.join(indices[bond[1]], indices[bond[2]], _SYBYL_ORDERS.get(bond[3], 1.0))
    _check_not_drawn(table, False)
    names = tuple(map(_mol2_name, rows))
    said = stated_in(head[0]) | noted("lone pairs and dummy atoms are left out", len(rows) < len(listed))
    table.charges = _formal_charges(sections.get("UNITY_ATOM_ATTR", []), indices)
    if not (said.spin or said.loose_spin):
        said |= _open_valences(table, rows)
    if not table.charges:
        said = stated_by_atom(np.array(charges), None, said)
    formal = tuple(table.charges.get(atom, 0) for atom in range(len(rows)))
    atoms = atoms_at(table.symbols, np.array(table.places))
    return Frame(head[0].strip("*"), atoms, said, names, formal_charges=formal)
