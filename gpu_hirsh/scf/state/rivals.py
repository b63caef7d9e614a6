"""States that the user did not ask for, but may have meant: an unrestricted one, or one of another spin."""

from typing import Any

from pyscf import scf

from ...support.progress import working_on
from ...support.units import PER_HARTREE
from .descent import lowest_energy_below
from .doubts import may_have_open_d_shell
from .orbitals import Orbitals, is_closed_shell
from .starts import MOST_FOR_OTHER_GUESSES, hartree_fock_beside, other_guess, rough_orbitals

_KCAL = PER_HARTREE["kcal/mol"]
# Hartree. Spin polarisation alone gives an open shell up to the second.
_MUCH_LOWER = 0.01
_MUCH_LOWER_IF_OPEN = 0.025
_LOWER_SPIN_STATE = 1e-3
_ROUGH_CYCLES = 30  # the energy of any cycle lies above the state's, which is all that a warning claims


def _unrestricted_twin(mean_field: Any) -> Any:
    """Return an unrestricted SCF that shares this one's integrals and grids, and starts with its orbitals."""
    twin = scf.addons.convert_to_uhf(mean_field)
    if twin is mean_field:
        twin = mean_field.copy()
    return twin.set(scf_summary=dict(mean_field.scf_summary), conv_tol=1e-6, max_cycle=_ROUGH_CYCLES)


def _rough_energy(twin: Any, start: Any) -> float:
    """Run a few cycles, and leave the SCF with their lowest orbitals."""
    lowest = rough_orbitals(twin, start)
    lowest.put_into(twin)
    return lowest.energy


def _best_filling(singlet: Any, electrons: tuple[int, int]) -> Orbitals:
    """Search among the ways to fill a d shell with Hartree-Fock, which does that far sooner than a functional."""
    plain = hartree_fock_beside(singlet, unrestricted=True)
    plain.set(nelec=electrons, conv_tol=1e-6, max_cycle=_ROUGH_CYCLES)
    states = []
    for start in (None, other_guess(plain, "atom")):
        _rough_energy(plain, start)
        lowest_energy_below(plain)
        states.append(Orbitals.of(plain))
    return min(states, key=lambda state: state.energy)


def _energy_with_spin(singlet: Any, spin: int, is_careful: bool) -> float:
    """Return an energy that a state of this spin has at most. is_careful: look among the ways to fill a d shell."""
    twin = _unrestricted_twin(singlet)
    pairs = singlet.mol.nelectron // 2
    twin.nelec = pairs + spin // 2, pairs - spin // 2
    with working_on(f"trial of spin {spin}"):
        if not is_careful:
            return _rough_energy(twin, None)
        start = _best_filling(singlet, twin.nelec).by_spin
        return min(float(twin.energy_tot(start)), _rough_energy(twin, start))


def unrestricted_energy(mean_field: Any) -> float:
    """Return the energy that a converged SCF reaches if each spin may have orbitals of its own."""
    if mean_field.istype("UHF"):
        return float(mean_field.e_tot)
    twin = _unrestricted_twin(mean_field)
    with working_on("unrestricted trial"):
        if is_closed_shell(mean_field):
            return lowest_energy_below(twin)
        return _rough_energy(twin, Orbitals.of(mean_field).by_spin)


def unrestricted_warning(mean_field: Any, unrestricted: float, advice: str) -> str:
    """Return a warning if the unrestricted energy is much the lower, and otherwise nothing."""
    drop = mean_field.e_tot - unrestricted
    if drop < (_MUCH_LOWER if is_closed_shell(mean_field) else _MUCH_LOWER_IF_OPEN):
        return ""
    return f"an unrestricted solution lies {drop * _KCAL:.0f} kcal/mol below this restricted one: {advice}"


def lower_spin_state(mean_field: Any, unrestricted: float, has_low_triplet: bool) -> tuple[int, float] | None:
    """Return the spin (2S) of the lowest state that lies below a singlet, with how far it does in kcal/mol.

    unrestricted: the singlet's own lowest energy. A stretched bond's triplet lies below the restricted one only.
    """
    mol = mean_field.mol
    has_metal = may_have_open_d_shell(mol)
    is_careful = has_metal and has_low_triplet and mol.nao <= MOST_FOR_OTHER_GUESSES
    surely_tried = 4 if has_metal else 2  # a metal's quintet may be the lowest though its triplet is not
    energies = {0: unrestricted - _LOWER_SPIN_STATE}
    for spin in range(2, min(mol.nelectron, 2 * mol.nao - mol.nelectron) + 1, 2):
        energies[spin] = _energy_with_spin(mean_field, spin, is_careful)
        if spin >= surely_tried and energies[spin] > min(energies.values()):
            break
    spin = min(energies, key=energies.__getitem__)
    return (spin, (mean_field.e_tot - energies[spin]) * _KCAL) if spin else None
