"""A binding step by step, after Ziegler and Rauk. docs/method.md has the equations.

free fragments -> side by side (electrostatics) -> one determinant (Pauli) -> polarised -> the complex (transfer)
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from ....errors import UnsupportedError
from ....pipeline.run import run_decomposition, run_pipeline
from ....results.data import ResultData
from ....settings.keywords import Settings
from ....support.arrays import Host, membership
from ....wavefunction.orbitals import Wavefunction
from ....weights.partition import Partition
from ...cubes.cube_file import Box, save_cube_file
from ..binding import Binding
from ..split import Piece, mean_field_shares
from .channels import Channels, find_channels
from .free import Free, FreeFragments
from .hamiltonian import Hamiltonian, State, fitting_for, occupied_of, stated_gas_energy
from .polarise import polarised

_NUMERICAL = 2e-4  # hartree, for up to thirty atoms: what another program's grid and fitting may differ by
_MOST_RADICALS = 14
_MEASURED_CHANNELS = 10
DRAWN_CHANNELS = 4
_DEPENDENT = 1e-8  # of the occupied orbitals' overlaps


@dataclass(frozen=True)
class Complex:
    mean_field: Any
    result: ResultData
    settings: Settings


def _spin_signs(whole: ResultData, pieces: Sequence[Piece], total: int) -> list[int]:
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


def _free_orbitals(whole: Wavefunction, free: Sequence[Free], signs: Sequence[int]) -> list[list[Host]]:
    """Return the free fragments' orbitals, by spin and then by fragment."""
    by_spin = [[each.orbitals[:: int(sign)][spin] for each, sign in zip(free, signs)] for spin in range(2)]
    is_closed = all(each.is_restricted and each.orbitals[0].shape == each.orbitals[1].shape for each in free)
    for blocks in map(np.hstack, by_spin):
        if np.linalg.eigvalsh(blocks.T @ whole.overlap @ blocks).min(initial=1) < _DEPENDENT:
            raise UnsupportedError("the fragments' occupied orbitals are linearly dependent: they lie on each other")
    return by_spin[:1] if is_closed and not whole.spins[0].sign else by_spin


def _own_functions(whole: Wavefunction, group: list[int]) -> Host:
    functions = np.concatenate([np.arange(*ends) for ends in whole.mol.aoslice_by_atom()[group, 2:]])
    vectors = np.eye(whole.mol.nao) if whole.subspace is None else whole.subspace
    return vectors[:, np.abs(vectors[functions]).sum(axis=0) > 1e-12]


def _outside(whole: Wavefunction) -> Host:
    """Return the environment's potential. A solvent's influence holds half of its own, so it counts twice."""
    operators = [each.operator for each in whole.origin.influences]
    if any(term.kind == "solvent" and term.is_split for term in whole.origin.extra_terms):
        operators.append(operators[-1])
    return sum(operators, np.zeros_like(whole.overlap))


def check_polarisable(whole: Wavefunction, free: Sequence[Free] = ()) -> None:
    alpha, beta = occupied_of(whole, True)
    if alpha.shape != beta.shape and min(alpha.size, beta.size):
        paired = np.linalg.norm(alpha.T @ whole.overlap @ beta) ** 2
        if min(alpha.shape[1], beta.shape[1]) - paired < 1e-9:
            raise UnsupportedError(
                "the steps need an unrestricted open shell, and this one is restricted (ROHF or ROKS)"
            )
    if whole.origin.local_backend:
        raise UnsupportedError("the steps need true empty orbitals, which a local SCF lacks: start from the structure")
    if not whole.origin.has_contractions:
        raise UnsupportedError("the steps need the basis's contractions, which this file lacks: use fchk or Molden")
    if any(each.has_ghosts for each in free):
        raise UnsupportedError("the steps need fragments in their own bases: give files without ghost atoms")


def _on_all_atoms(whole: Wavefunction, pairs: Host) -> Host:
    full = np.zeros((whole.mol.natm,) * 2)
    full[np.ix_(whole.nuclei, whole.nuclei)] = pairs
    return full


def _electrostatic_fields(fragments: FreeFragments, pieces: Sequence[Piece]) -> dict[str, Any]:
    homes = np.zeros(fragments.whole.mol.natm, int)
    for number, piece in enumerate(pieces):
        homes[piece.group] = number
    parts = fragments.electrostatics(homes[fragments.whole.nuclei])
    names = {"e_electrostatic": parts.whole, "e_of_charges": parts.of_charges, "e_of_multipoles": parts.of_multipoles}
    fields = {f"atom_{name}": _on_all_atoms(fragments.whole, pairs) for name, pairs in names.items()}
    return fields | {name: float(pairs.sum() / 2) for name, pairs in names.items()}


def _save_cubes(channels: Channels, partition: Partition, stem: str) -> None:
    job = partition.job
    count = min(DRAWN_CHANNELS, len(channels.energies))
    box = Box.around(job.wavefunction, None)
    for number, values in enumerate(box.filled(job, lambda points: channels.densities(job, points, count), count), 1):
        save_cube_file(f"{stem}-channel-{number}.cube", f"deformation density of channel {number}", job, box, values)


def _finer_steps(
    binding: Binding,
    pieces: Sequence[Piece],
    given: Complex,
    hamiltonian: Hamiltonian,
    frozen: State,
    by_spin: list[list[Host]],
    cubes: str | None,
) -> dict[str, Any]:
    whole = hamiltonian.wavefunction
    settings = given.settings.for_a_part()
    moved = []
    spaces = [_own_functions(whole, piece.group) for piece in pieces]
    relaxed = polarised(hamiltonian, frozen, by_spin, spaces, _outside(whole))
    channels = find_channels(hamiltonian, frozen, hamiltonian.state(occupied_of(whole, len(by_spin) > 1)))

    def measure_channels(partition: Partition) -> None:
        moved.append(channels.by_atom(partition, min(_MEASURED_CHANNELS, len(channels.energies))))
        if cubes is not None:
            _save_cubes(channels, partition, cubes)

    before = run_pipeline(hamiltonian.as_wavefunction(frozen), settings, measure_channels).result.e_additive
    between = run_decomposition(hamiltonian.as_wavefunction(relaxed), settings).e_additive
    is_cumulant = given.result._settings["method"].startswith(("cas", "fci"))
    after = mean_field_shares(run_decomposition(whole, settings) if is_cumulant else given.result)
    alone, borrowed = np.zeros((2, len(after)))
    for piece in pieces:
        alone[piece.group] = piece.free_shares
        borrowed[piece.group] = piece.borrowed_shares
    assert binding.atom_e_electrostatic is not None and binding.e_orbital is not None
    member = np.array([np.isin(whole.nuclei, piece.group) for piece in pieces])
    return {
        "e_polarisation": relaxed.energy - frozen.energy,
        "e_transfer": binding.e_orbital - relaxed.energy + frozen.energy,
        "atom_e_pauli": before - alone - binding.atom_e_electrostatic.sum(axis=1) / 2,
        "atom_e_polarisation": between - before,
        "atom_e_transfer": after - between - borrowed,
        "channel_energies": channels.energies,
        "channel_charges": channels.charges,
        "channel_transfers": moved[0] @ member.T,
    }


def add_steps(
    binding: Binding, pieces: Sequence[Piece], given: Complex, fragments: FreeFragments, finer: bool, cubes: str | None
) -> Binding:
    whole = fragments.whole
    spin = round(sum(each.sign * each.count for each in whole.spins))
    by_spin = _free_orbitals(whole, fragments.each, _spin_signs(given.result, pieces, spin))
    if finer:
        check_polarisable(whole, fragments.each)
    hamiltonian = Hamiltonian(whole, fitting_for(whole), getattr(given.mean_field, "_eri", None))
    frozen = hamiltonian.state(list(map(np.hstack, by_spin)))
    fields = _electrostatic_fields(fragments, pieces)
    final = stated_gas_energy(whole) if fragments.trusts_energies else None
    final = hamiltonian.of_density(occupied_of(whole, len(by_spin) > 1))[0] if final is None else final
    fields["e_pauli"] = frozen.energy - sum(each.energy for each in fragments.each) - fields["e_electrostatic"]
    fields["e_orbital"] = final - frozen.energy - sum(piece.borrowed for piece in pieces)
    rest = replace(binding, **fields).steps.get("unexplained", 0.0)
    if given.result.e_self_correlation is not None:
        fields["e_correlation"] = rest
    elif abs(rest) < _NUMERICAL * max(1, len(binding.elements) / 30):
        fields["e_orbital"] += rest
    binding = replace(binding, **fields)
    return (
        replace(binding, **_finer_steps(binding, pieces, given, hamiltonian, frozen, by_spin, cubes))
        if finer
        else binding
    )
