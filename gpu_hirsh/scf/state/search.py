"""Solves an SCF to its lowest stable state, and finds what the user should know of that state."""

from dataclasses import dataclass, replace
from typing import Any

from ...support.arrays import Host
from .descent import SAME_LEVEL
from .doubts import has_low_triplet, is_doubtful_beforehand, may_have_open_d_shell
from .orbitals import Orbitals, is_closed_shell
from .rivals import lower_spin_state, unrestricted_energy, unrestricted_warning
from .solvers import SAME_ENERGY, Watcher
from .starts import converge, lowest_of_guesses, make_stable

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
    fell_back: bool = False  # from the local SCF to PySCF's fitted one

    def all_warnings(self, spin_flag: str | None) -> tuple[str, ...]:
        """Return the warnings that apply.

        spin_flag: the flag that would state the spin, or None if the user has stated it.
        """
        if spin_flag is None or self.lower_spin is None:
            return tuple(filter(None, (*self.warnings, self.restricted_warning)))
        spin, drop = self.lower_spin
        return *self.warnings, (
            f"no spin was stated, so this is a singlet, but a state with {spin} unpaired electrons lies {drop:.0f} "
            f"kcal/mol lower or more: try {spin_flag} {spin}, or give {spin_flag} 0 to keep the singlet"
        )


def _is_broken(unrestricted_singlet: Any) -> bool:
    return bool(unrestricted_singlet.spin_square()[0] > _BROKEN_SYMMETRY)


def with_rivals(mean_field: Any, findings: Findings, search: Search) -> Findings:
    """Add what is known of the states that the user may have meant. The SCF itself stays as it is."""
    mol = mean_field.mol
    solution = Orbitals.of(mean_field)
    findings = replace(findings, tried_spins=search.tries_spins)
    if not search.if_restricted or (mol.spin and solution.is_unrestricted):
        return findings
    if mol.spin:
        is_doubtful = True
    elif solution.is_unrestricted:
        is_doubtful = _is_broken(mean_field)
    else:
        is_doubtful = has_low_triplet(mean_field, solution)
    if not is_doubtful and not may_have_open_d_shell(mol):
        return findings
    unrestricted = unrestricted_energy(mean_field)
    lower_spin = None
    if search.tries_spins and not mol.spin:
        is_doubtful = is_doubtful or unrestricted < solution.energy - SAME_ENERGY
        lower_spin = lower_spin_state(mean_field, unrestricted, is_doubtful)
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
    went_smoothly, warnings = converge(mean_field, start, watcher, search.failure)
    first = Orbitals.of(mean_field)
    if went_smoothly and is_ordinary(mean_field, first):
        return Findings(is_ordinary=is_closed_shell(mean_field), tried_spins=True)
    if not search.descends:
        return Findings(warnings=warnings, tried_spins=True)
    notes = make_stable(mean_field, watcher)
    if may_have_open_d_shell(mean_field.mol) and (
        notes or not is_closed_shell(mean_field) or has_low_triplet(mean_field, first)
    ):
        notes += lowest_of_guesses(mean_field, first.energy)
    if mean_field.istype("UHF") and not mean_field.mol.spin and _is_broken(mean_field):
        notes += (f"the singlet's spin symmetry is broken, with <S^2> = {mean_field.spin_square()[0]:.2f}",)
    if not warnings and not mean_field.istype("ROHF") and Orbitals.of(mean_field).gap < SAME_LEVEL / 2:
        notes += ("the highest level is only partly filled, so other states lie close to this one",)
    return with_rivals(mean_field, Findings(notes, warnings), search)
