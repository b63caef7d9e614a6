"""From a start to a stable state, with other solvers and other starts where the usual ones fail."""

from contextlib import suppress
from typing import Any

from pyscf import scf

from ...errors import ConvergenceError, InputError, warn_caller
from ...inputs.bases.names import loading
from ...support.arrays import Host
from ...support.progress import say, working_on
from ...support.units import PER_HARTREE
from .descent import descend, leaves_lower_level_empty
from .doubts import may_have_open_d_shell
from .orbitals import Orbitals
from .solvers import SAME_ENERGY, GapClosedError, Watcher, iterate, minimise, settle

_OTHER_GUESSES = ("atom", "huckel")
MOST_FOR_OTHER_GUESSES = 400  # basis functions; each guess costs as much as the first
_ANOTHER_STATE = 2e-4  # hartree; a functional's grid parts like states by less


def gap_advice(mean_field: Any) -> str:
    if not hasattr(mean_field, "xc"):
        return "check the charge and the spin, and for stretched bonds take --method uhf"
    if may_have_open_d_shell(mean_field.mol):
        return "check the charge and the spin; more exact exchange, as in pbe0 or bhandhlyp, widens a metal's gap"
    return (
        "electrons leak between charged groups or distant atoms under a functional with little exact exchange; "
        "for charged groups, give --solvent water or take --method cam-b3lyp, and for distant atoms --method uhf"
    )


def hartree_fock_beside(mean_field: Any, *, unrestricted: bool) -> Any:
    """Return a bare Hartree-Fock SCF of the same molecule, which shares this one's fitted integrals."""
    plain = (scf.UHF if unrestricted else scf.RHF)(mean_field.mol)
    if getattr(mean_field, "with_df", None):
        plain = plain.density_fit(with_df=mean_field.with_df)
    return plain.set(max_memory=mean_field.max_memory, chkfile=None)


def rough_orbitals(mean_field: Any, start: Host | None) -> Orbitals:
    """Run the usual solver as far as it gets, and return the lowest orbitals that it saw."""
    watcher = Watcher()
    with suppress(GapClosedError):
        iterate(mean_field, start, watcher)
    assert watcher.lowest is not None
    return watcher.lowest


def _from_hartree_fock(mean_field: Any, watcher: Watcher) -> None:
    """Minimise a functional's energy from Hartree-Fock's orbitals, whose gap does not close."""
    plain = hartree_fock_beside(mean_field, unrestricted=mean_field.istype("UHF")).set(conv_tol=1e-4, max_cycle=20)
    with working_on("a start from Hartree-Fock"):
        start = rough_orbitals(plain, None)
    minimise(mean_field, start, watcher)


def converge(
    mean_field: Any, start: Host | None, watcher: Watcher, failure: str, *, is_quiet: bool = False
) -> tuple[bool, tuple[str, ...]]:
    """Converge an SCF. Tell whether the usual solver was enough, and return the warnings that were issued."""
    warnings: tuple[str, ...] = ()
    try:
        iterate(mean_field, start, watcher)
        if watcher.is_lowest(mean_field):
            return True, warnings
    except GapClosedError as closed:
        failure = gap_advice(mean_field)
        text = f"the gap between filled and empty levels had closed by cycle {closed}, so a slower solver takes over"
        if may_have_open_d_shell(mean_field.mol):  # its d levels often cross on the way to a sound state
            if not is_quiet:
                say(f"{text}: {failure}")
        else:
            warnings = (f"{text}: {failure}",)
            warn_caller(warnings[0])
        if hasattr(mean_field, "xc"):
            _from_hartree_fock(mean_field, watcher)
    if not settle(mean_field, watcher):
        raise ConvergenceError(f"the SCF did not converge: {failure}")
    return False, warnings


def make_stable(mean_field: Any, watcher: Watcher) -> tuple[str, ...]:
    """Make a converged SCF stable, and return notes on what that did."""
    first = mean_field.e_tot
    descend(mean_field, watcher)
    if leaves_lower_level_empty(mean_field):
        raise ConvergenceError(
            f"the lowest state that was found leaves a level empty {-Orbitals.of(mean_field).gap:.2f} hartree below a "
            f"filled one, so no determinant is this method's ground state: {gap_advice(mean_field)}"
        )
    if first - mean_field.e_tot < SAME_ENERGY:
        return ()
    drop = (first - mean_field.e_tot) * PER_HARTREE["kcal/mol"]
    return (f"the first solution was unstable, and a stable one lay {drop:.2f} kcal/mol below it",)


def other_guess(mean_field: Any, name: str) -> Host | None:
    """Return the density matrix of one of PySCF's guesses, or None if that does not know an element's ECP."""
    with suppress(InputError), loading(name):
        return mean_field.get_init_guess(key=name)
    return None


def _from_other_guess(mean_field: Any, guess: str, known: list[float]) -> Orbitals | None:
    """Return the stable state that another of PySCF's guesses leads to, or None if that gives nothing new."""
    watcher = Watcher()
    if (start := other_guess(mean_field, guess)) is None:
        return None
    try:
        converge(mean_field, start, watcher, "", is_quiet=True)
        if any(abs(mean_field.e_tot - energy) < SAME_ENERGY for energy in known):
            return None
        known.append(mean_field.e_tot)
        make_stable(mean_field, watcher)
    except ConvergenceError:
        return None
    known.append(mean_field.e_tot)
    return Orbitals.of(mean_field)


def lowest_of_guesses(mean_field: Any, first_energy: float) -> tuple[str, ...]:
    """Give a metal's SCF the lowest state that any guess leads to. Its d shell has many stable ways to be filled."""
    if mean_field.mol.nao > MOST_FOR_OTHER_GUESSES:
        return ("this state is stable, but the metal may have a lower one that no small change leads to",)
    best = usual = Orbitals.of(mean_field)
    known = [first_energy, usual.energy]
    for number, guess in enumerate(_OTHER_GUESSES, 2):
        with working_on(f"start {number} of {len(_OTHER_GUESSES) + 1}"):
            other = _from_other_guess(mean_field, guess, known)
        if other is not None and other.energy < best.energy - _ANOTHER_STATE:
            best = other
    best.put_into(mean_field)
    if best is usual:
        return ()
    drop = (usual.energy - best.energy) * PER_HARTREE["kcal/mol"]
    return (f"this state, from another start, lies {drop:.2f} kcal/mol below the stable one from the usual start",)
