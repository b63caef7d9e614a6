"""Bond energies: each atom's promotion is shared out in proportion to its interactions.

e_bond_AB = e_int_AB (1 + e_promotion_A / sum_C e_int_AC + e_promotion_B / sum_C e_int_BC)
"""

from dataclasses import dataclass

import numpy as np

from ..job.job import Job
from ..support.arrays import Host

_NO_INTERACTION = 1e-4  # hartree
_CANCELLATION = 0.01  # of the atom's interactions taken without their signs


@dataclass(frozen=True)
class Bonds:
    e_bond: Host  # [atom, atom]
    e_unshared: Host  # [atom]


def share_promotion(job: Job, e_int: Host, e_promotion: Host) -> Bonds:
    """Make the bond energies. An atom whose interactions add up to next to nothing keeps its promotion."""
    total = e_int.sum(axis=1)
    shared = np.abs(total) > np.maximum(_NO_INTERACTION, _CANCELLATION * np.abs(e_int).sum(axis=1))
    if not shared.all() and len(total) > 1:
        names = job.wavefunction.labels(np.flatnonzero(~shared))
        job.warn(
            f"the interactions of {names} add up to nearly zero, so there is no bond to share the "
            "promotion energy over: e_bond leaves it out, and e_unshared holds it"
        )
    ratio = np.divide(e_promotion, total, out=np.zeros_like(total), where=shared)
    return Bonds(e_bond=e_int * (1 + (ratio[:, None] + ratio)), e_unshared=np.where(shared, 0, e_promotion))
