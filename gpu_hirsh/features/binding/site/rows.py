"""Gives a ligand's binding its residues, and says how far its numbers can be taken."""

from dataclasses import replace

from ....output.sheets import Grouping
from ....results.data import PopulationData
from ....support.wording import signed
from ....wavefunction.atom_names import name_fields
from ....wavefunction.method_names import composite_basis
from ...fragments.grouping import grouping_of
from ...fragments.site import around_ligand
from ...pocket.pocket import Pocket
from ..binding import Binding
from ..request import Request, SiteRequest

_EDGE = "the cut's edge"


def _rows(whole: PopulationData, ligand: list[int], site: SiteRequest) -> Grouping:
    if site.rows is None:
        return around_ligand(whole, ligand)
    others = [sorted({*group} - {*ligand}) for group in grouping_of(whole, site.rows).values()]
    return grouping_of(whole, [ligand, *filter(None, others)])


def _charge_of(pocket: Pocket, group: list[int]) -> int:
    return sum(pocket.ions.get(atom, 0) for atom in group)


def _with_one_edge(rows: Grouping, pocket: Pocket) -> Grouping:
    """Gather the neutral stumps that are kept only to reach a bond that can be cut.

    Alone, each would show its share of a peptide bond's charge as a strong contact with a charged ligand.
    """
    stumps = [label for label, group in rows.items() if pocket.beyond.issuperset(group)]
    stumps = [label for label in stumps if not _charge_of(pocket, rows[label])]
    if not stumps:
        return rows
    others = {label: group for label, group in rows.items() if label not in stumps}
    return others | {_EDGE: sorted(atom for label in stumps for atom in rows[label])}


def _remark(pocket: Pocket | None, group: list[int]) -> str:
    charge = _charge_of(pocket, group) if pocket else 0
    return f"charge {signed(charge)}" if charge else ""


def _notes_on_method(binding: Binding, request: Request) -> list[str]:
    notes = []
    if binding.e_dispersion_change is None and binding.e_correlation is None:
        notes.append("this method has no dispersion correction, which a site needs; the default for a ligand has one")
    if not request.counterpoise and composite_basis(binding.settings.get("full_method")) is None:
        notes.append("without --counterpoise a small basis overbinds, and most of all an anion")
    return notes


def with_residues(binding: Binding, whole: PopulationData, request: Request) -> Binding:
    """Return a binding whose first fragment is a ligand, with the groups that make its site."""
    assert request.site is not None
    pocket = request.site.pocket
    rows = _rows(whole, binding.groups[0], request.site)
    label = next(iter(rows))
    del rows[label]
    if pocket:
        rows = _with_one_edge(rows, pocket)
    return replace(
        binding,
        labels=[label, "site"],
        residue_labels=list(rows),
        residue_groups=list(rows.values()),
        residue_remarks=[_remark(pocket, group) for group in rows.values()],
        notes=[*binding.notes, *_notes_on_method(binding, request)],
        **name_fields(whole._names),
    )
