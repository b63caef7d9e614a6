"""A result on one screen: its atoms, its bonds, and its strongest other contacts."""

from collections.abc import Hashable, Sequence

import numpy as np
from scipy.spatial.distance import cdist

from ..inputs.structures.connectivity import bonded
from ..results.data import ResultData
from ..results.fields import PAIR_PARTS
from ..support.arrays import Host, membership
from ..support.units import PER_HARTREE, unit_name
from ..wavefunction.atom_names import residue_label
from ..wavefunction.molecule import ATTRACTOR
from .accuracy import projection_caution, sum_accuracy, sum_errors, term_accuracy
from .layout import Printout, Sections
from .like_terms import AS_ENERGY, kind_of, like_rows
from .properties.moments import property_sections
from .sheets import Grouping, Sheet
from .tables import Table
from .text import description, time_taken

_MOST_ATOMS = 12
_MOST_BONDS = 12
_MOST_CONTACTS = 6
_MOST_GROUP_PAIRS = 4
_ABOUT_IQA = (
    "that column, iqa_e_int, is the interaction as AIMAll and APOST-3D define it, which gives a pair all the exchange "
    "between its atoms' regions; our total splits the density matrix, and leaves about half of that with the atoms"
)


def _counted(heading: str, shown: Sequence[Host], count: int, choice: str) -> str:
    listed = sum(map(len, shown))
    return heading if listed == count else f"{heading}: the {listed} {choice} of {count}"


def _atoms(result: ResultData, labels: list[str], alike: list[Host], scale: float) -> tuple[str, Table]:
    shown = sorted(alike[:_MOST_ATOMS], key=min)
    terms = {"charge": result.charges, "spin": result.spin_populations if result.spin_populations.any() else None}
    terms |= {"self-energy": result.e_self * scale, "promotion": result.e_promotion * scale}
    terms["environment"] = None if result.e_environment is None else result.e_environment * scale
    columns = {"atom": [labels[rows[0]] for rows in shown], "count": list(map(len, shown))}
    means = {name: [each[rows].mean() for rows in shown] for name, each in terms.items() if each is not None}
    return _counted("Atoms", shown, len(labels), "most charged"), Table.of(columns | means)


def _pairs(
    heading: str,
    sheet: Sheet,
    chosen: Host,
    kinds: Sequence[Hashable],
    others: dict[str, Host],
    most: int,
    scale: float,
    with_iqa: bool = False,
) -> tuple[str, Table]:
    """Tabulate the strongest of the chosen pairs, with like ones in one row.

    chosen: [row, row], bool.
    kinds: the same for rows that are alike.
    others: columns that are no energies.
    with_iqa: add the interaction as other programs define it.
    """
    first, second = np.argwhere(np.triu(chosen, 1)).T
    parts = np.transpose([values[first, second] for values in sheet.pair_parts.values()])
    plain = np.reshape([values[first, second] for values in others.values()], (len(others), len(first))).T
    both = [frozenset((kinds[a], kinds[b])) for a, b in zip(first, second)]
    shown = like_rows(both, np.c_[parts, plain * AS_ENERGY], np.abs(parts.sum(axis=1)), most)
    joint = " - " if " " in "".join(sheet.labels) or not others else "-"
    rows = []
    for alike in shown:
        label = sheet.labels[first[alike[0]]] + joint + sheet.labels[second[alike[0]]]
        energies = parts[alike].mean(axis=0) * scale
        rows.append([label, len(alike), *plain[alike].mean(axis=0), *energies, energies.sum()])
        if with_iqa:
            rows[-1].append(sheet.pairs["iqa_e_int"][first[alike], second[alike]].mean() * scale)
    first_name, *other_names = (PAIR_PARTS[name] for name in sheet.pair_parts)
    names = [first_name, *(f"+ {name}" for name in other_names)]
    columns = ["pair", "count", *others, *names, "= total", *["IQA"] * with_iqa]
    return _counted(heading, shown, len(first), "strongest"), Table(columns, rows)


def summary_of(result: ResultData, grouping: Grouping, unit: str) -> Printout:
    unit = unit_name(unit)
    sheet = Sheet.of(result)
    if names := result._names:
        labels = [f"{label} {residue_label(name)}" for label, name in zip(result.labels, names)]
        sheet = Sheet(labels, sheet.own, sheet.pairs)
    scale = PER_HARTREE[unit]
    distances = cdist(result.coordinates, result.coordinates)
    plain = np.c_[result.charges, result.spin_populations, distances.mean(axis=1), distances.max(axis=1)]
    alike = like_rows(result.elements, np.c_[result.e_self, plain * AS_ENERGY], np.abs(result.charges))
    kinds = np.repeat(np.arange(len(alike)), list(map(len, alike)))[np.argsort(np.concatenate(alike))].tolist()
    is_real = result.e_self != 0
    is_bond = bonded(result.elements, result.coordinates)
    is_contact = ~is_bond & np.outer(is_real, is_real)
    others = {"length": distances, "order": result.sedi}
    if result.bond_density is not None:
        is_attractor = np.equal(result.elements, ATTRACTOR)
        is_bond |= (result.bond_density > 0) & np.logical_or.outer(is_attractor, is_attractor)
        is_contact &= ~is_bond
        others["bond density"] = result.bond_density
    # These are the choices of someone who knows IQA from another program.
    is_as_in_iqa = result.settings.get("weights") in ("qtaim", "tfvc") or result.settings.get("xc_split") == "unscaled"
    with_iqa = is_as_in_iqa and result.iqa_e_int is not None
    sections: Sections = [
        _atoms(result, sheet.labels, alike, scale),
        _pairs("Bonds", sheet, is_bond, kinds, others, _MOST_BONDS, scale, with_iqa),
        _pairs("Contacts that are not bonds", sheet, is_contact, kinds, others, _MOST_CONTACTS, scale, with_iqa),
    ]
    error_of_sums = 0.0
    if 1 < len(grouping) < len(sheet.labels):
        groups = sheet.summed(grouping)
        homes = list(grouping.values())
        member = membership(homes, len(is_bond))
        apart = member @ is_bond @ member.T == 0
        error_of_sums = sum_errors(result, homes)[apart].max(initial=0)
        heading = f"Between {'residues that are not bonded' if names else 'molecules'}"
        sections.append(_pairs(heading, groups, apart, list(map(kind_of, grouping)), {}, _MOST_GROUP_PAIRS, scale))
    sections += property_sections(result, unit, False)
    cautions = projection_caution([result], sheet.typical_pair_term)
    foot = [("Accuracy", term_accuracy(result, unit)), *sum_accuracy(error_of_sums, unit), time_taken(result)]
    if with_iqa:
        foot.append(("IQA", _ABOUT_IQA))
    foot += [("Note", note) for note in result.notes]
    foot += [("Warning", text) for text in (*cautions, *result.warnings)]
    energy = f"Total energy {result.e_source or sheet.total:.6f} hartree. The terms are in {unit}, lengths in angstrom."
    return Printout([result.title, description(result, short=True), energy], sections, foot, unit, 9)
