"""Whether an ECP's core is so large that atoms' boundaries cut through it."""

import numpy as np

from ...support.arrays import Array
from ...weights.partition import Partition

# Electrons of a core that lie in other atoms. Below these, charges stay within 0.2 of the all-electron ones
# (bench/accuracy/cores.py).
_LEAK = {"mbis": 0.12, "tfvc": 0.04, "qtaim": 0.04}


def check_large_cores(partition: Partition) -> None:
    """Warn if much of an ECP's core lies in other atoms.

    With all electrons, the neighbours would get that part of the core, and the valence there would differ too.
    """
    job = partition.job
    filled = partition.filled
    grid = partition.density.grid
    if filled is None or not len(filled.atoms):
        return

    def cores(part: slice) -> Array:
        points = job.backend.to_host(grid.points[part])
        values = [filled.core_fields(core, points)[0] for core in range(len(filled.atoms))]
        return job.backend.to_device(np.array(values)) * grid.volumes[part]

    shares = partition.integrate(grid, len(filled.atoms), cores)
    leaks = shares.sum(axis=1) - shares[np.arange(len(shares)), filled.atoms]
    if leaks.max() > _LEAK[job.settings.weights_name]:
        job.warn(
            f"the ECP of {job.wavefunction.label(filled.atoms[leaks.argmax()])} has so large a core that "
            f"{leaks.max():.2f} of its electrons lie in the neighbours, so its charge may be more than 0.2 below the "
            "all-electron one: use an ECP with a small core (as in def2-svp), or all electrons"
        )
