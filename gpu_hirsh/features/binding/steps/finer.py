"""The orbital step more finely: polarisation and charge transfer, the channels, and the atoms' energies on the way."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....errors import UnsupportedError
from ....pipeline.run import run_decomposition, run_pipeline
from ....results.data import PopulationData, ResultData
from ....settings.keywords import Settings
from ....support.arrays import Host
from ....wavefunction.orbitals import Wavefunction
from ....weights.partition import Partition
from ...cubes.cube_file import Box, save_cube_file
from ..binding import Binding
from ..split import Piece, mean_field_shares
from .channels import Channels, find_channels
from .free import Free
from .hamiltonian import Hamiltonian, State, occupied_of, outside_potential
from .polarise import polarised
from .relaxation import Relaxation, relaxation_between
from .shares import BySpin, completed, gains_of, on_all_atoms

_MEASURED_CHANNELS = 10
DRAWN_CHANNELS = 4


@dataclass(frozen=True)
class Complex:
    mean_field: Any
    result: PopulationData
    settings: Settings


@dataclass(frozen=True)
class Frozen:
    """The free fragments' orbitals in one determinant."""

    hamiltonian: Hamiltonian
    by_spin: BySpin
    state: State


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


def _own_functions(whole: Wavefunction, group: list[int]) -> Host:
    functions = np.concatenate([np.arange(*ends) for ends in whole.mol.aoslice_by_atom()[group, 2:]])
    vectors = np.eye(whole.mol.nao) if whole.subspace is None else whole.subspace
    return vectors[:, np.abs(vectors[functions]).sum(axis=0) > 1e-12]


def _save_cubes(channels: Channels, partition: Partition, stem: str) -> None:
    job = partition.job
    count = min(DRAWN_CHANNELS, len(channels.energies))
    box = Box.around(job.wavefunction, None)
    for number, values in enumerate(box.filled(job, lambda points: channels.densities(job, points, count), count), 1):
        save_cube_file(f"{stem}-channel-{number}.cube", f"deformation density of channel {number}", job, box, values)


def finer_steps(
    binding: Binding, pieces: Sequence[Piece], given: Complex, frozen: Frozen, relaxation: Relaxation, cubes: str | None
) -> dict[str, Any]:
    """Return the fields that `steps` adds to a binding. relaxation: from the frozen state to the complex."""
    assert isinstance(given.result, ResultData)
    assert binding.atom_e_electrostatic is not None and binding.e_orbital is not None
    hamiltonian = frozen.hamiltonian
    whole = hamiltonian.wavefunction
    settings = given.settings.for_a_part()
    moved = []
    spaces = [_own_functions(whole, piece.group) for piece in pieces]
    orbitals = [[each.orbitals for each in of_spin] for of_spin in frozen.by_spin]
    relaxed = polarised(hamiltonian, frozen.state, orbitals, spaces, outside_potential(whole))
    polarisation = relaxed.energy - frozen.state.energy
    gains = gains_of(frozen.by_spin, relaxation_between(hamiltonian, frozen.state, relaxed), len(whole.nuclei))
    channels = find_channels(relaxation, whole.overlap)

    def measure_channels(partition: Partition, _: object) -> None:
        moved.append(channels.by_atom(partition, min(_MEASURED_CHANNELS, len(channels.energies))))
        if cubes is not None:
            _save_cubes(channels, partition, cubes)

    before = run_pipeline(hamiltonian.as_wavefunction(frozen.state), settings, measure_channels).result.e_additive
    between = run_decomposition(hamiltonian.as_wavefunction(relaxed), settings).e_additive
    is_cumulant = given.result._settings["method"].startswith(("cas", "fci"))
    after = mean_field_shares(run_decomposition(whole, settings) if is_cumulant else given.result)
    alone, borrowed = np.zeros((2, len(after)))
    for piece in pieces:
        alone[piece.group] = piece.free_shares
        borrowed[piece.group] = piece.borrowed_shares
    member = np.array([np.isin(whole.nuclei, piece.group) for piece in pieces])
    return {
        "e_polarisation": polarisation,
        "e_transfer": binding.e_orbital - polarisation,
        "atom_polarisation_gain": on_all_atoms(whole, completed(gains, polarisation)),
        "atom_e_pauli": before - alone - binding.atom_e_electrostatic.sum(axis=1) / 2,
        "atom_e_polarisation": between - before,
        "atom_e_transfer": after - between - borrowed,
        "channel_energies": channels.energies,
        "channel_charges": channels.charges,
        "channel_transfers": moved[0] @ member.T,
    }
