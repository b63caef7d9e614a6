"""The steps from the free atom to the atom in the molecule.

e_charge_transfer = E0(N_A) - E0(neutral)        e_spin_averaging = Ebar(N_A) - E0(N_A)
e_reorganization = e_self - Ebar(N_A)            e_promotion = their sum
"""

from dataclasses import dataclass

import numpy as np

from ..job.job import Job
from ..support.arrays import Host


@dataclass(frozen=True)
class Promotion:
    """Each is [atom]."""

    e_free_atom: Host
    kinetic_free_atom: Host
    e_charge_transfer: Host
    e_spin_averaging: Host
    e_reorganization: Host
    e_promotion: Host


def promote(job: Job, charges: Host, e_self: Host) -> Promotion:
    library = job.free_atoms
    wavefunction = job.wavefunction
    populations = wavefunction.charges - charges
    neutrals = [library.neutral(atom) for atom in range(len(charges))]
    ions = [library.interpolated(atom, population) for atom, population in enumerate(populations)]
    if (excess := library.excess(populations)).any() and job.settings.weights != "hirshfeld-i":  # which has warned
        job.warn(
            f"the basis on {wavefunction.labels(np.flatnonzero(excess))} holds no free ion with all of the atom's "
            f"electrons, so the cost of up to {excess.max():.3f} of them counts as reorganisation"
        )
    free = np.array([neutral.energy for neutral in neutrals])
    charged, averaged = np.array([(ion.energy, ion.spin_averaged_energy) for ion in ions]).T
    return Promotion(
        e_free_atom=free,
        kinetic_free_atom=np.array([neutral.kinetic for neutral in neutrals]),
        e_charge_transfer=charged - free,
        e_spin_averaging=averaged - charged,
        e_reorganization=e_self - averaged,
        e_promotion=e_self - free,
    )
