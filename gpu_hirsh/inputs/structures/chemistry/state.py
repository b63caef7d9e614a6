"""The charge and the spin to run with. Each is given, stated, derived or asked for, and a note says which."""

from dataclasses import replace

from ....errors import InputError
from ....support.wording import listed, signed
from ..frame import Doubt, Frame, Stated, doubting
from .implied import Part, labels_of, parts_of, total_of
from .skeleton import Skeleton

_ADVICE = {"charge": "give --charge or charge=", "spin": "give the unpaired electrons with --spin or spin="}
_FROM_BONDING = "follows from the bonding"
_HIGHEST_OXIDATION_STATE = 7


def _derived(parts: list[Part]) -> Stated:
    """State the sum of the parts' charges, and name the metals whose charge the file does not give."""
    usual = [f"{part.label} as {signed(part.charge or 0)}" for part in parts if part.is_metal and not part.in_file]
    source = _FROM_BONDING
    if any(part.in_file for part in parts):
        source = "follows from the atoms' charges in the file, and from the bonding of molecules that have none"
    return Stated(total_of(parts), charge_from=f"{source}, with {listed(usual)}" if usual else source)


def _with_radicals(frame: Frame, parts: list[Part], spin: int) -> list[Part]:
    """Take for neutral radicals the molecules that alone can hold the unpaired electrons."""
    molecules = [part for part in parts if not part.is_metal and part.in_file is None]
    radicals = [part for part in molecules if part.charge is None]
    if not radicals and (frame.protons - total_of(parts) - spin) % 2:
        radicals = [part for part in molecules if part.is_odd]
    if not spin or len(radicals) > spin:
        return parts
    return [replace(part, charge=0, bare_anions=()) if part in radicals else part for part in parts]


def _of_residues(frame: Frame, skeleton: Skeleton, spin: int | None) -> Stated:
    """Find the charge in a format that has no place for it, such as PDB. What cannot be told is asked for."""
    told = parts_of(frame, skeleton)
    parts = [part if part.in_file is None else replace(part, charge=part.in_file) for part in told]
    if all(part.charge is not None for part in parts if part.is_metal):
        parts = _with_radicals(frame, parts, spin or 0)
    if untold := [part for part in parts if part.charge is None]:
        text = f"the file states no charge for {labels_of(untold)}, and the bonding does not tell it"
        if not all(part.is_metal for part in untold):
            text += " (is it a radical, or short of a hydrogen?)"
        if len(untold) < len(parts):
            text += f"; all the rest has {signed(total_of(parts))}"
        return doubting("charge", text, is_fatal=True)
    said = _derived(parts)
    for part in told:
        if not part.is_metal and None not in (part.in_file, part.charge) and part.in_file != part.charge:
            charges = f"add up to {signed(part.in_file or 0)}, but its bonding implies {signed(part.charge or 0)}"
            said |= doubting("charge", f"the charges that the file gives the atoms of {part.label} {charges}")
    bases = [
        skeleton.label(atom)
        for part in parts
        for atom in part.bare_anions
        if part.in_file is None and skeleton.symbols[atom] in ("C", "N", "O")
    ]
    if bases:
        said |= doubting(
            "charge", f"{listed(bases)} is taken for an anion, though a hydrogen may only be missing there"
        )
    return said


def _neutral_with_metal(parts: list[Part], skeleton: Skeleton) -> Stated:
    metals = [part for part in parts if part.is_metal]
    ligands = [part for part in parts if not part.is_metal]
    source = f"is assumed, as the file states none for {labels_of(metals)}"
    if len(metals) > 1 or not ligands or any(part.charge is None for part in ligands):
        return Stated(0, charge_from=source)
    state = -total_of(ligands)
    has_carbon = any(skeleton.symbols[atom] == "C" for atom in skeleton.ligating)  # which binds a neutral metal
    said = Stated(0, charge_from=f"{source}, which then has the oxidation state {signed(state)}")
    if (state <= 0 and skeleton.ligating and not has_carbon) or state > _HIGHEST_OXIDATION_STATE:
        text = f"taken as neutral, the structure gives {metals[0].label} the oxidation state {signed(state)}"
        said |= doubting("charge", text)
    return said


def _of_bare_atoms(frame: Frame, skeleton: Skeleton, spin: int | None) -> Stated:
    """Find the charge in a format such as xyz, which is neutral by custom unless its bonding rules that out.

    A torn bond or a radical looks like an anion, so only cations and anions with a spread charge are believed.
    """
    parts = parts_of(frame, skeleton)
    untold = [part for part in parts if part.charge is None]
    total = total_of(parts)
    if (
        not untold
        and (frame.stated.hinted_charge == total or not total)
        and (frame.protons - total - (spin or 0)) % 2 == 0
    ):
        return _derived(parts)
    if any(part.is_metal for part in parts):
        return _neutral_with_metal(parts, skeleton)
    ions = [part for part in parts if part.charge and len(part.atoms) > 1]
    if spin or not total or not ions:
        return Stated(0, charge_from="is assumed, as the file states none")
    implies = f"the file states no charge, and the bonding implies {signed(total)}"
    if untold:
        return doubting("charge", f"{implies}, beside {labels_of(untold)}, for which it tells none", is_fatal=True)
    if total < 0 and total % 2:
        return doubting("charge", f"{implies}, unless it is a radical, which needs --spin 1", is_fatal=True)
    if total < 0 and any(part.bare_anions for part in parts):
        return Stated(0, charge_from="is assumed") | doubting(
            "charge", f"{implies} unless a bond is torn, but 0 is used"
        )
    return _derived(parts)


def _unstated_charge(frame: Frame, spin: int | None) -> Stated:
    skeleton = Skeleton.of(frame.symbols, frame.coordinates)
    said = (_of_residues if frame.names else _of_bare_atoms)(frame, skeleton, spin)
    hint = frame.stated.hinted_charge
    if hint is not None and said.charge not in (None, hint):
        text = (
            f"the title's 'charge {hint}' is no clear statement, as charge={hint} would be, and {said.charge} is used"
        )
        said |= doubting("charge", text)
    if frame.stated.ion_word and said.charge == 0:
        said |= doubting("charge", f"the title says {frame.stated.ion_word!r}, but the structure is taken as neutral")
    return said


def _checked_against_bonding(frame: Frame) -> Stated:
    """Doubt a sum of partial charges where the bonding clearly implies another."""
    parts = parts_of(frame, Skeleton.of(frame.symbols, frame.coordinates))
    charge = frame.stated.charge or 0
    if any(part.charge is None for part in parts) or total_of(parts) == charge or frame.stated.spin:
        return Stated()
    text = (
        f"the atoms' charges in the file add up to {signed(charge)}, but the bonding implies {signed(total_of(parts))}"
    )
    return doubting("charge", text)


def _stated_spin(frame: Frame, charge: int) -> tuple[int | None, str]:
    said = frame.stated
    if said.spin is not None or said.loose_spin is None:
        return said.spin, ""
    if (frame.protons - (charge if said.charge is None else said.charge) - said.loose_spin) % 2 == 0:
        return said.loose_spin, f" (its spin={said.loose_spin} counts unpaired electrons, by their parity)"
    return (said.loose_spin - 1, f" (its spin={said.loose_spin} is a multiplicity)") if said.loose_spin else (0, "")


def _source(name: str, given: int | None, found: int | None, found_from: str) -> str:
    if given is None:
        return f"{name} {found or 0} {found_from}"
    if found in (None, given):
        return f"{name} {given} is as asked"
    return f"{name} {given} is used as asked, in place of the {found} in the file"


def _open_doubts(said: Stated, charge: int | None, spin: int | None) -> list[Doubt]:
    """Return the doubts that no flag has settled. Raises InputError if one is fatal."""
    doubts = [doubt for doubt in said.doubts if (charge if doubt.about == "charge" else spin) is None]
    for doubt in doubts:
        if doubt.is_fatal:
            raise InputError(f"{doubt.text}: {_ADVICE[doubt.about]}")
    return doubts


def stated_or_implied(frame: Frame, charge: int | None, spin: int | None) -> Stated:
    """Return what the file states, with the charge that the bonding implies where neither it nor the user gives one."""
    said = frame.stated
    if charge is None and said.charge is None:
        said |= _unstated_charge(frame, _stated_spin(frame, 0)[0] if spin is None else spin)
    elif charge is None and said.is_sum_of_atoms and frame.names:
        said |= _checked_against_bonding(frame)
    return said


def electronic_state(frame: Frame, charge: int | None, spin: int | None) -> Stated:
    """Return the charge and spin to run with: from the flags, or else the file, or else the bonding."""
    said = stated_or_implied(frame, charge, spin)
    doubts = _open_doubts(said, charge, spin)
    used = (said.charge or 0) if charge is None else charge
    file_spin, how = _stated_spin(frame, used)
    spin_from = "is assumed" if file_spin is None else f"is what the file states{how}"
    sources = _source("charge", charge, said.charge, said.charge_from), _source("spin", spin, file_spin, spin_from)
    return Stated(
        used,
        (file_spin or 0) if spin is None else spin,
        notes=("; ".join(sources), *said.notes),
        warnings=(*said.warnings, *(f"{doubt.text}: to be sure, {_ADVICE[doubt.about]}" for doubt in doubts)),
    )
