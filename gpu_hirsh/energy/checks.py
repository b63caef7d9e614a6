"""Whether the parts add up, and how well they are converged."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..job import Job
from ..shares.overlaps import Overlaps
from ..support.arrays import Host
from ..weights.partition import Partition
from .sums import Energies

_GRID_NOISE = {"r-space": 1e-4, "functional": 1e-5, "functional from a file": 2e-3, "fitting": 1e-4}
_POOR_RESIDUAL = 5e-3
_POOR_PROJECTION = 0.15  # hartree


@dataclass(frozen=True)
class Totals:
    e_total: float
    e_source: float | None
    e_remainder: float | None
    remainder_cause: str


def check_totals(job: Job, energies: Energies) -> Totals:
    """Hold the sum of the parts against the energy that the source states."""
    total, source = energies.total, job.wavefunction.origin.energy
    _check_virial(job, total, energies.kinetic.sum())
    remainder = None if source is None else source - total
    return Totals(total, source, remainder, _explain_remainder(job, remainder or 0.0))


def _explain_remainder(job: Job, remainder: float) -> str:
    """Why the source's energy differs from the sum of the parts; empty if it does not."""
    wavefunction, settings = job.wavefunction, job.settings
    origin, natom = wavefunction.origin, len(wavefunction.nuclei)
    if abs(remainder) <= origin.tolerance:
        return ""
    causes, allowed = [], origin.tolerance
    if settings.route == "r-space":
        causes.append("the grid of the r-space route")
        allowed += _GRID_NOISE["r-space"] * natom * (1 if settings.grid in ("default", "fine") else 30)
    if settings.fits_potentials:
        causes.append("its fitted potentials")
    fits_integrals = settings.route == "matrix" and settings.eri == "df"
    if fits_integrals != (origin.fitting is not None) or settings.auxbasis is not None:
        causes.append("density fitting, in which the SCF and the partition differ")
        allowed += _GRID_NOISE["fitting"] * wavefunction.electrons
    if wavefunction.xc != "hf":
        causes.append("the integration grid of the functional")
        allowed += _GRID_NOISE["functional" if origin.xc_grid else "functional from a file"] * natom
    if origin.extra_terms:
        cause = " and ".join(origin.extra_terms)
    elif abs(remainder) <= allowed:
        return " and ".join(causes)
    elif origin.is_file:
        cause = (
            f"unknown; the source may have used another method than {wavefunction.xc} (name it with xc= or "
            "--method), density fitting, a solvent, a field, dispersion or a relativistic Hamiltonian"
        )
    else:
        cause = "unknown; " + " or ".join([*causes, "a modified Hamiltonian or orbitals changed since the SCF"])
    job.warn(f"{remainder:+.3e} hartree of the source's energy is not in the parts (cause: {cause})")
    return cause


def _check_virial(job: Job, e_total: float, kinetic: float) -> None:
    """The one check left for a file that states no energy: T = -E for an all-electron SCF, roughly."""
    wavefunction = job.wavefunction
    if wavefunction.origin.energy is None and not wavefunction.mol.has_ecp() and abs(e_total / kinetic + 1) > 0.1:
        job.warn(
            f"the source states no energy to check against, and -E/T is {-e_total / kinetic:.2f} rather than "
            "near 1: the orbitals may be misread or not those of a converged SCF, or the geometry extreme"
        )


def check_sum_rule(job: Job, shares: Sequence[Overlaps]) -> float:
    """The grid's largest error in the sum rule, of which a poor one is warned."""
    residual = max(share.residual for share in shares)
    if residual > _POOR_RESIDUAL:
        job.warn(f"the grid misses the sum rule by {residual:.1e}: choose a finer grid")
    return residual


def check_sharp_weights(partition: Partition, kinetic: Host, kinetic_laplacian: Host) -> None:
    job = partition.job
    if job.settings.has_smooth_weights:
        return
    if job.settings.route == "r-space":
        if partition.sharp_pair_grid:
            job.warn(
                "sharp weights converge slowly in the r-space double sum: expect errors of about 1e-3 hartree "
                "in terms of bonded atoms, and compare with pair_grid='fine'"
            )
        return
    errors = np.abs(kinetic - kinetic_laplacian)
    if errors.max() > _POOR_PROJECTION:
        job.warn(
            f"these weights project poorly onto the basis: the kinetic energy of "
            f"{job.wavefunction.label(int(errors.argmax()))} is {errors.max():.2f} hartree from its "
            "real-space value; use route='r-space' or a larger basis"
        )
