"""Solves an SCF to its lowest stable state, and finds what the user should know of that state."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from pyscf import scf

from ...errors import ConvergenceError, warn_caller
from ...support.arrays import Host
from ...support.progress import working_on
from ...support.units import PER_HARTREE
from .converge import SAME_ENERGY, GapClosedError, Watcher, iterate, minimise, settle
from .descent import SAME_LEVEL, descend, leaves_lower_level_empty
from .doubts import has_low_triplet, is_doubtful_beforehand, may_have_open_d_shell
from .orbitals import Orbitals, is_closed_shell
from .rivals import lower_spin_state, unrestricted_energy, unrestricted_warning

_BROKEN_SYMMETRY = 0.05  # of <S^2>, in a singlet


@dataclass(frozen=True)
class Search:
    """How far to look for other states, and the advice that fits the caller."""

    failure: str  # what to do if the SCF does not converge
    descends: bool = True  # an active space is chosen from the first solution, which need not be the lowest
    if_restricted: str = ""  # what to do about a lower unrestricted state; without it, none is looked for
    tries_spins: bool = False


@dataclass(frozen=True)
class Findings:
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    is_ordinary: bool = False  # a closed shell with no cause for doubt
    restricted_warning: str = ""
    tried_spins: bool = False
    lower_spin: tuple[int, float] | None = None  # its 2S, and the kcal/mol by which it is lower

    def all_warnings(self, spin_flag: str | None) -> tuple[str, ...]:
        """spin_flag: the flag that would state the spin, or None if the user has stated it."""
        if spin_flag is None or self.lower_spin is None:
            return tuple(filter(None, (*self.warnings, self.restricted_warning)))
        spin, drop = self.lower_spin
        return *self.warnings, (
            f"no spin was stated, so this is a singlet, but a state with {spin} unpaired electrons lies {drop:.0f} "
            f"kcal/mol lower or more: try {spin_flag} {spin}, or give {spin_flag} 0 to keep the singlet"
        )


def _gap_advice(mean_field: Any) -> str:
    if may_have_open_d_shell(mean_field.mol):
        return "check the charge and the spin, and take a hybrid functional such as pbe0"
    if not hasattr(mean_field, "xc"):
        return "check the charge and the spin, and look for stretched bonds"
    return (
        "electrons leak between charged groups or distant atoms under a functional with little exact exchange; "
        "for charged groups, give --solvent water or take --method cam-b3lyp, and for distant atoms --method uhf"
    )


def _from_hartree_fock(mean_field: Any, watcher: Watcher) -> None:
    """Minimise a functional's energy from Hartree-Fock's orbitals, whose gap does not close."""
    plain = (scf.UHF if mean_field.istype("UHF") else scf.RHF)(mean_field.mol)
    if getattr(mean_field, "with_df", None):
        plain = plain.density_fit(with_df=mean_field.with_df)
    plain.set(conv_tol=1e-4, max_cycle=20, max_memory=mean_field.max_memory, chkfile=None)
    rough = Watcher()
    with working_on("a start from Hartree-Fock"), suppress(GapClosedError):
        iterate(plain, None, rough)
    assert rough.lowest is not None
    minimise(mean_field, rough.lowest, watcher)


def _converge(mean_field: Any, start: Host | None, watcher: Watcher, failure: str) -> tuple[bool, tuple[str, ...]]:
    """Converge an SCF. Tell whether the usual solver was enough, and return the warnings that were issued."""
    warnings: tuple[str, ...] = ()
    try:
        iterate(mean_field, start, watcher)
        if watcher.is_lowest(mean_field):
            return True, warnings
    except GapClosedError as closed:
        failure = _gap_advice(mean_field)
        text = f"the gap between filled and empty levels had closed by cycle {closed}, so a slower solver takes over"
        warnings = (f"{text}: {failure}",)
        warn_caller(warnings[0])
        if hasattr(mean_field, "xc"):
            _from_hartree_fock(mean_field, watcher)
    if not settle(mean_field, watcher):
        raise ConvergenceError(f"the SCF did not converge: {failure}")
    return False, warnings


def _descended(mean_field: Any, watcher: Watcher) -> tuple[str, ...]:
    """Make a converged SCF stable, and return notes on what that did."""
    first = mean_field.e_tot
    descend(mean_field, watcher)
    if leaves_lower_level_empty(mean_field):
        raise ConvergenceError(
            f"the lowest state that was found leaves a level empty {-Orbitals.of(mean_field).gap:.2f} hartree below a "
            f"filled one, so no determinant is this method's ground state: {_gap_advice(mean_field)}"
        )
    notes = []
    if first - mean_field.e_tot > SAME_ENERGY:
        drop = (first - mean_field.e_tot) * PER_HARTREE["kcal/mol"]
        notes.append(f"the first solution was unstable; this stable one lies {drop:.2f} kcal/mol lower")
    if mean_field.istype("UHF") and not mean_field.mol.spin and _is_broken(mean_field):
        notes.append(f"the singlet's spin symmetry is broken, with <S^2> = {mean_field.spin_square()[0]:.2f}")
    return tuple(notes)


def _is_broken(unrestricted_singlet: Any) -> bool:
    return bool(unrestricted_singlet.spin_square()[0] > _BROKEN_SYMMETRY)


def with_rivals(mean_field: Any, findings: Findings, search: Search) -> Findings:
    """Add what is known of the states that the user may have meant. The SCF itself stays as it is."""
    mol = mean_field.mol
    solution = Orbitals.of(mean_field)
    if mol.spin:
        has_rivals = not solution.is_unrestricted
    elif solution.is_unrestricted:
        has_rivals = may_have_open_d_shell(mol) or _is_broken(mean_field)
    else:
        has_rivals = may_have_open_d_shell(mol) or has_low_triplet(mean_field, solution)
    findings = replace(findings, tried_spins=search.tries_spins)
    if not has_rivals or not search.if_restricted:
        return findings
    unrestricted = unrestricted_energy(mean_field)
    lower_spin = lower_spin_state(mean_field, unrestricted) if search.tries_spins and not mol.spin else None
    solution.put_into(mean_field)  # the trials have shared its solvent
    warning = unrestricted_warning(mean_field, unrestricted, search.if_restricted)
    return replace(findings, restricted_warning=warning, lower_spin=lower_spin)


def is_ordinary(mean_field: Any, solution: Orbitals) -> bool:
    """Tell whether the usual solver's solution of this SCF gives no cause for doubt."""
    if mean_field.mol.nelectron == 1 and not hasattr(mean_field, "xc"):
        return True
    return not is_doubtful_beforehand(mean_field) and not has_low_triplet(mean_field, solution)


def solve_on_host(mean_field: Any, start: Host | None, watcher: Watcher, search: Search) -> Findings:
    """Solve a PySCF object in place. Raises ConvergenceError if no state is reached that can be handed on."""
    went_smoothly, warnings = _converge(mean_field, start, watcher, search.failure)
    if went_smoothly and is_ordinary(mean_field, Orbitals.of(mean_field)):
        return Findings(is_ordinary=is_closed_shell(mean_field), tried_spins=True)
    if not search.descends:
        return Findings(warnings=warnings, tried_spins=True)
    notes = _descended(mean_field, watcher)
    if not warnings and not mean_field.istype("ROHF") and Orbitals.of(mean_field).gap < SAME_LEVEL / 2:
        notes += ("the highest filled level is only partly filled, so other states lie close to this one",)
    return with_rivals(mean_field, Findings(notes, warnings), search)
