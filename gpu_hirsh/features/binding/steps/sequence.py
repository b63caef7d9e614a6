"""A binding step by step, after Ziegler and Rauk. docs/method.md has the equations.

free fragments -> side by side (electrostatics) -> one determinant (Pauli) -> polarised -> the complex (transfer)
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from ....errors import UnsupportedError
from ....pipeline.run import start_job
from ....results.data import PopulationData
from ....support.arrays import Host, membership
from ....support.progress import working_on
from ....wavefunction.orbitals import Wavefunction
from ..binding import Binding
from ..request import Request
from ..split import Piece
from .finer import Complex, Frozen, check_polarisable, finer_steps
from .free import Electrostatics, Free, FreeFragments
from .hamiltonian import Hamiltonian, fitting_for, occupied_of, outside_potential, stated_gas_energy
from .induction import induced_in
from .relaxation import Relaxation, relaxation_between, relaxation_to_minimum
from .shares import BySpin, completed, gains_of, on_all_atoms, touch_of

_NUMERICAL = 2e-4  # hartree, for up to thirty atoms: what another program's grid and fitting may differ by
_MOST_RADICALS = 14
_DEPENDENT = 1e-8  # of the occupied orbitals' overlaps


def _spin_signs(whole: PopulationData, pieces: Sequence[Piece], total: int) -> list[int]:
    """Return the sign of each fragment's spin: as given if that fits, or else by the spin density and the bonds."""
    spins = np.array([piece.spin for piece in pieces])
    signs = np.array([piece.sign for piece in pieces])
    if abs(signs @ spins) == abs(total) and signs.min() < 0:
        return list(signs * (1 if signs @ spins == total else -1))
    member = membership((piece.group for piece in pieces), len(whole.elements)) * (spins > 0)[:, None]
    populations = member @ whole.spin_populations
    bonds = member @ whole.sedi @ member.T
    options = [(1, -1) if spin else (1,) for spin in spins] if np.count_nonzero(spins) <= _MOST_RADICALS else []
    trials = [np.where(populations < 0, -1, 1), *(map(np.array, product(*options)) if options else ())]
    if not (fitting := [trial for trial in trials if trial @ spins == total]):
        raise UnsupportedError(
            f"fragments with {', '.join(map(str, spins))} unpaired electrons cannot make a determinant with "
            f"{abs(total)}: give spins that can, such as those of the states that bond"
        )
    return list(max(fitting, key=lambda trial: round(10 * trial @ populations - trial @ bonds @ trial, 6)))


def _side_by_side(by_spin: BySpin) -> list[Host]:
    return [np.hstack([each.orbitals for each in of_spin]) for of_spin in by_spin]


def _free_orbitals(whole: Wavefunction, free: Sequence[Free], signs: Sequence[int]) -> BySpin:
    """Return the free fragments' orbitals, by spin and then by fragment."""
    by_spin = [[each.spins[:: int(sign)][spin] for each, sign in zip(free, signs)] for spin in range(2)]
    is_closed = all(each.is_restricted and each.spins[0].count == each.spins[1].count for each in free)
    for blocks in _side_by_side(by_spin):
        if np.linalg.eigvalsh(blocks.T @ whole.overlap @ blocks).min(initial=1) < _DEPENDENT:
            raise UnsupportedError("the fragments' occupied orbitals are linearly dependent: they lie on each other")
    return by_spin[:1] if is_closed and not whole.spins[0].sign else by_spin


def _homes(whole: Wavefunction, pieces: Sequence[Piece]) -> Host:
    """Return the number of each nucleus's fragment."""
    homes = np.zeros(whole.mol.natm, int)
    for number, piece in enumerate(pieces):
        homes[piece.group] = number
    return homes[whole.nuclei]


def _electrostatic_fields(whole: Wavefunction, parts: Electrostatics) -> dict[str, Any]:
    names = {"e_electrostatic": parts.whole, "e_of_charges": parts.of_charges, "e_of_multipoles": parts.of_multipoles}
    fields = {f"atom_{name}": on_all_atoms(whole, pairs) for name, pairs in names.items()}
    return fields | {name: float(pairs.sum() / 2) for name, pairs in names.items()}


def _dispersion_fields(fragments: FreeFragments, homes: Host) -> dict[str, Any]:
    """Return the change of a dispersion correction. The pairs between fragments take over what changes within them."""
    whole = fragments.whole
    if whole.origin.dispersion is None:
        return {}
    change = whole.origin.dispersion[np.ix_(whole.nuclei, whole.nuclei)] - fragments.dispersion
    between = completed(change * (homes[:, None] != homes), change.sum())
    return {"e_dispersion_change": float(change.sum() / 2), "pair_e_dispersion": on_all_atoms(whole, between)}


def _relaxed(frozen: Frozen, trusts_energies: bool) -> tuple[float, Relaxation]:
    """Return the complex's mean-field energy in the gas phase, and how the frozen state relaxes to it."""
    hamiltonian = frozen.hamiltonian
    whole = hamiltonian.wavefunction
    orbitals = occupied_of(whole, len(frozen.by_spin) > 1)
    stated = stated_gas_energy(whole) if trusts_energies else None
    if whole.origin.local_backend:
        energy = hamiltonian.of_density(orbitals)[0] if stated is None else stated
        return energy, relaxation_to_minimum(frozen.state, orbitals, whole.overlap, outside_potential(whole))
    final = hamiltonian.state(orbitals)
    return final.energy if stated is None else stated, relaxation_between(hamiltonian, frozen.state, final)


def _induced(
    fragments: FreeFragments, frozen: Frozen, relaxation: Relaxation, parts: Electrostatics, homes: Host
) -> Host:
    """Return what each nucleus's atom induces in the other of two fragments."""
    with start_job(fragments.whole, fragments.settings, quiet=True) as job:
        in_first, in_second = (induced_in(job, each, frozen.by_spin, relaxation, parts.fit) for each in (0, 1))
    return np.where(homes == 0, in_second, in_first)


def _with_rest_assigned(binding: Binding, is_correlated: bool) -> Binding:
    """Count what the steps leave as correlation, or else with the orbital term if it is only numerical."""
    assert binding.e_orbital is not None
    rest = binding.steps.get("unexplained", 0.0)
    if is_correlated:
        return replace(binding, e_correlation=rest)
    if abs(rest) < _NUMERICAL * max(1, len(binding.elements) / 30):
        return replace(binding, e_orbital=binding.e_orbital + rest)
    return binding


def add_steps(
    binding: Binding, pieces: Sequence[Piece], given: Complex, fragments: FreeFragments, request: Request
) -> Binding:
    """Return the binding with its steps, and with their shares by atom and by pair."""
    whole = fragments.whole
    spin = round(sum(each.sign * each.count for each in whole.spins))
    by_spin = _free_orbitals(whole, fragments.each, _spin_signs(given.result, pieces, spin))
    if request.steps:
        check_polarisable(whole, fragments.each)
    hamiltonian = Hamiltonian(whole, fitting_for(whole), getattr(given.mean_field, "_eri", None))
    with working_on("frozen state"):
        frozen = Frozen(hamiltonian, by_spin, hamiltonian.state(_side_by_side(by_spin)))
    homes = _homes(whole, pieces)
    parts = fragments.electrostatics(homes)
    final, relaxation = _relaxed(frozen, fragments.trusts_energies)
    counterpoise = -float(sum(piece.borrowed for piece in pieces))
    fields = _electrostatic_fields(whole, parts) | _dispersion_fields(fragments, homes)
    fields["e_pauli"] = frozen.state.energy - sum(each.energy for each in fragments.each) - fields["e_electrostatic"]
    fields["e_orbital"] = final - frozen.state.energy + counterpoise
    is_correlated = getattr(given.result, "e_self_correlation", None) is not None
    binding = _with_rest_assigned(replace(binding, e_counterpoise=counterpoise or None, **fields), is_correlated)

    assert binding.e_orbital is not None
    touch = touch_of(by_spin, whole.overlap, whole.centres, homes)
    gains = completed(gains_of(by_spin, relaxation, len(homes)), binding.e_orbital - counterpoise)
    gains += counterpoise * touch.sum(axis=1) / 2
    binding = replace(binding, pair_touch=on_all_atoms(whole, touch), atom_gain=on_all_atoms(whole, gains))
    if request.site:
        induced = _induced(fragments, frozen, relaxation, parts, homes)
        binding = replace(binding, atom_induced=on_all_atoms(whole, induced))
    if request.steps:
        binding = replace(binding, **finer_steps(binding, pieces, given, frozen, relaxation, request.cubes))
    return binding
