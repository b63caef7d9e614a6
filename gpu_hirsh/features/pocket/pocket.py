"""From a protein and a ligand to the complex that is solved, with its charges. No SCF is needed for any of it."""

from dataclasses import dataclass, replace
from typing import Any

from ...errors import GpuHirshError, InputError
from ...inputs.structures.chemistry.sense import sensible
from ...inputs.structures.frame import Frame, Stated, warned
from ...wavefunction.molecule import MOST_ATOMS
from .charges import Charges, formal_charges_of, settled_charges
from .cutting import Cut, capped, distances_to_ligand, find_cut, reaches_over_box
from .joining import Joined, join, only_atoms
from .report import note_on_charges, notes_on_cut, residue_of_atoms

_IN_CONTACT = 6.0  # angstrom
_OVER_BOX = (
    "the ligand lies at the edge of the periodic box, and what lies across that edge is not in the site: if the file "
    "is a simulation's, centre the box on the ligand and make the molecules whole first"
)


@dataclass(frozen=True)
class Pocket:
    frame: Frame  # the ligand with its site
    ligand: list[int]
    site: list[int]
    charges: list[int]  # the ligand's and the site's
    ions: dict[int, int]  # the formal charges of the site's atoms
    beyond: set[int]  # the atoms that lie further out than was asked, and are kept because no bond could be cut
    notes: list[str]  # on what was kept, cut and charged


@dataclass(frozen=True)
class Electrons:
    """What the user states of the electrons. Each list has the ligand first, and then the site."""

    total: int | None = None
    charges: list[int] | None = None
    spins: list[int] | None = None
    total_spin: int | None = None


def _without_state(said: Stated) -> Stated:
    return Stated(notes=said.notes, warnings=said.warnings)


def _checked(frame: Frame, is_cut: bool) -> Stated:
    """Return the warnings on a complex. Raises InputError if it makes no sense."""
    try:
        said = sensible(frame).stated
    except GpuHirshError as error:
        raise type(error)(f"in the site around the ligand, {error}") from error
    if len(frame.atoms) > MOST_ATOMS:
        advice = "lower --within" if is_cut else "cut a site, as with --within 4"
        raise InputError(
            f"the ligand and its site have {len(frame.atoms)} atoms, past the limit of {MOST_ATOMS}: {advice}"
        )
    return said


def _charges(joined: Joined, parts: tuple[Frame, Frame], electrons: Electrons, is_whole: bool) -> Charges:
    """Settle the charges. is_whole: the site is all that the source has, so that what the source states still holds."""
    if electrons.charges is not None:
        of_ligand, of_site = electrons.charges
        return Charges(of_ligand, of_site, "is the sum of the ligand's and the site's, as asked")
    ligand, site = parts
    of_both = Stated()
    if joined.of_ligand is not None:
        ligand = replace(ligand, stated=joined.of_ligand)
        site = replace(site, stated=joined.of_source) if is_whole else site
    elif is_whole:
        of_both = joined.of_source
    if electrons.total is not None:
        of_both = Stated(electrons.total, charge_from="was asked for")
    if electrons.total_spin is not None:
        of_both = replace(of_both, spin=electrons.total_spin)
    return settled_charges(ligand, site, of_both, electrons.spins)


def _spin(joined: Joined, electrons: Electrons, is_whole: bool) -> Stated:
    if electrons.spins is not None:
        return Stated(spin=abs(sum(electrons.spins)))
    files = [each for each in (joined.of_ligand, joined.of_source if is_whole else None) if each is not None]
    spins = [each.spin for each in files if each.spin is not None]
    doubts = tuple(doubt for each in files for doubt in each.doubts if doubt.about == "spin")
    loose = next((each.loose_spin for each in files if each.loose_spin is not None), None)
    return Stated(spin=sum(spins) if spins else None, loose_spin=loose, doubts=doubts)


def _whole_source(joined: Joined) -> Cut:
    distances = distances_to_ligand(joined)
    everything = set(range(len(distances)))
    others = everything - set(joined.ligand)
    if (nearest := distances[list(others)].min()) > _IN_CONTACT and joined.of_ligand is not None:
        raise InputError(
            f"the ligand lies {nearest:.1f} angstrom from the nearest atom of the site: check that both files have "
            "the same frame of coordinates, or put them into one file if that is meant"
        )
    return Cut(others, everything, [])


def make_pocket(source: Frame, ligand: Any, within: float | None, electrons: Electrons) -> Pocket:
    """Return a ligand with all the rest of the source, or with what lies within so many angstrom of it."""
    joined = join(source, ligand)
    cut = _whole_source(joined) if within is None else find_cut(joined, within)
    is_whole = len(cut.kept) == len(joined.frame.atoms)
    frame, origins = (joined.frame, sorted(cut.kept)) if is_whole else capped(joined, cut)
    said = _without_state(joined.of_source) | _without_state(joined.of_ligand or Stated())
    said |= _checked(frame, within is not None)
    if reaches_over_box(joined, within or _IN_CONTACT):
        said |= warned(_OVER_BOX)

    is_ligand = set(joined.ligand)
    of_ligand = [atom for atom, origin in enumerate(origins) if origin in is_ligand]
    of_site = [atom for atom, origin in enumerate(origins) if origin not in is_ligand]
    site = only_atoms(frame, of_site)
    charges = _charges(joined, (only_atoms(frame, of_ligand), site), electrons, is_whole)
    ions = {of_site[atom]: charge for atom, charge in formal_charges_of(site).items()}
    homes = residue_of_atoms(joined)
    notes = [] if within is None else notes_on_cut(joined, cut, within)
    notes.append(note_on_charges(ions, {atom: homes[origins[atom]] for atom in ions}, charges.site))
    stated = Stated(
        charges.ligand + charges.site,
        charge_from=charges.source,
        notes=(*said.notes, *notes),
        warnings=tuple(dict.fromkeys((*said.warnings, *charges.warnings))),
    )
    frame = replace(frame, stated=stated | _spin(joined, electrons, is_whole), cell=None)
    beyond = {atom for atom in of_site if origins[atom] not in cut.near}
    return Pocket(frame, of_ligand, of_site, [charges.ligand, charges.site], ions, beyond, notes)
