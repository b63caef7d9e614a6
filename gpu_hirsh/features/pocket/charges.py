"""The charges of a ligand and of its site, from what their files state and from their hydrogens."""

from dataclasses import dataclass, replace

from ...errors import InputError
from ...inputs.structures.chemistry.implied import parts_of
from ...inputs.structures.chemistry.sense import lacks_hydrogens, may_lack_hydrogen
from ...inputs.structures.chemistry.skeleton import Skeleton
from ...inputs.structures.chemistry.state import stated_or_implied
from ...inputs.structures.frame import Frame, Stated
from ...support.wording import listed, signed
from ...wavefunction.atom_names import STANDARD_RESIDUES, WATERS
from .joining import atom_name

_ADVICE = "give the ligand's charge and the site's, as in --charges 1 -2 or charges=[1, -2]"


@dataclass(frozen=True)
class Charges:
    ligand: int
    site: int
    source: str  # of their sum, as a note goes on after "charge -1"
    warnings: tuple[str, ...] = ()


def formal_charges_of(frame: Frame) -> dict[int, int]:
    """Return the charges of a structure's atoms: the file's, or those that the bonding implies, as far as it tells."""
    ions: dict[int, int] = {}
    for part in parts_of(frame, Skeleton.of(frame.symbols, frame.coordinates)):
        if part.in_file is None or part.in_file == part.charge:
            ions |= part.ions
        else:
            ions |= {atom: frame.formal_charges[atom] for atom in part.atoms if frame.formal_charges[atom]}
    return ions


def check_hydrogens(site: Frame) -> None:
    """Refuse an amino acid or a water that is short of a hydrogen. One that a metal holds may be an anion."""
    if not site.names:
        return
    skeleton = Skeleton.of(site.symbols, site.coordinates)
    short = [
        atom for atom, symbol in enumerate(skeleton.symbols) if symbol == "C" and may_lack_hydrogen(skeleton, atom)
    ]
    for part in parts_of(site, skeleton):
        bases = [atom for atom in part.bare_anions if skeleton.symbols[atom] in ("C", "N", "O")]
        short += bases if part.in_file is None else []
    short = [atom for atom in short if site.names[atom].residue.upper() in (*STANDARD_RESIDUES, *WATERS)]
    if short:
        error = lacks_hydrogens(f"on {listed([atom_name(site, atom) for atom in short])}")
        raise InputError(f"{error}. If the site is meant as it is, {_ADVICE}")


def _charge_of(frame: Frame, spin: int | None, what: str) -> tuple[int, str, tuple[str, ...]]:
    """Return a part's charge, where that comes from, and warnings."""
    said = stated_or_implied(frame, None, spin)
    doubts = [doubt for doubt in said.doubts if doubt.about == "charge"]
    for doubt in doubts:
        if doubt.is_fatal:
            raise InputError(f"in {what}, {doubt.text}: {_ADVICE}")
    warnings = tuple(f"in {what}, {doubt.text}: to be sure, {_ADVICE}" for doubt in doubts)
    return said.charge or 0, f"{what}'s {signed(said.charge or 0)} {said.charge_from}", warnings


def settled_charges(ligand: Frame, site: Frame, of_both: Stated, spins: list[int] | None) -> Charges:
    """Return the charges of a ligand and a site, each of whose frames states what its own file does.

    of_both: what the user, or a file that holds just these two, states of their sum.
    """
    ligand_spin, site_spin = (None, of_both.spin) if spins is None else map(abs, spins)
    of_ligand, ligand_source, warnings = _charge_of(ligand, ligand_spin, "the ligand")
    if of_both.charge is not None:
        rest = Stated(of_both.charge - of_ligand, charge_from=f"is the rest of the total, which {of_both.charge_from}")
        site = replace(site, stated=replace(rest, is_sum_of_atoms=True))  # so that the bonding checks it
    if site.stated.charge is None:
        check_hydrogens(site)
    of_site, site_source, more = _charge_of(site, site_spin, "the site")
    return Charges(of_ligand, of_site, f"is the sum of two: {ligand_source}, and {site_source}", (*warnings, *more))
