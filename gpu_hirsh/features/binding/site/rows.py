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


def _rows(whole: PopulationData, ligand: list[int], site: SiteRequest) -> Grouping:
    if site.rows is None:
        return around_ligand(whole, ligand)
    others = [sorted({*group} - {*ligand}) for group in grouping_of(whole, site.rows).values()]
    return grouping_of(whole, [ligand, *filter(None, others)])


def _remark(pocket: Pocket | None, group: list[int]) -> str:
    if pocket is None:
        return ""
    words = []
    if charge := sum(pocket.ions.get(atom, 0) for atom in group):
        words.append(f"charge {signed(charge)}")
    if pocket.beyond.issuperset(group):
        words.append("edge")
    return ", ".join(words)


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
    (label, _), *rows = _rows(whole, binding.groups[0], request.site).items()
    return replace(
        binding,
        labels=[label, "site"],
        residue_labels=[each for each, _ in rows],
        residue_groups=[group for _, group in rows],
        residue_remarks=[_remark(request.site.pocket, group) for _, group in rows],
        notes=[*binding.notes, *_notes_on_method(binding, request)],
        **name_fields(whole._names),
    )
