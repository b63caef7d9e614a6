"""How much of one fragment's relaxation each atom of the others induces.

    induced_b = 1/2 int (rho1 - rho0) V_b

rho0 and rho1 are the density of that fragment's orbitals before and after, and V_b is the potential of the free atom b
with its nucleus.
"""

import numpy as np

from ....energy.rspace.coulomb.fit import CoulombFit
from ....energy.rspace.coulomb.moments import coulomb_moments
from ....grids.molecular import Density
from ....job.job import Job
from ....space.density import product_grid, relevance_of
from ....space.samples import patches, whole
from ....support.arrays import Array, Host
from ....weights.partition import Partition
from .relaxation import Relaxation
from .shares import BySpin, columns_of


def _density_change(job: Job, by_spin: BySpin, relaxation: Relaxation, fragment: int) -> Density:
    backend = job.backend
    grid = product_grid(job)
    electrons = 2 / len(by_spin)
    signed = []
    for of_spin, before, after in zip(by_spin, relaxation.before, relaxation.after):
        if of_spin[fragment].count:
            columns = columns_of(of_spin)[fragment]
            signed += [(-electrons, before[:, columns].copy()), (electrons, after[:, columns].copy())]

    def on_patch(part: slice) -> Array:
        relevance = relevance_of(job, grid.volumes[part])
        change = backend.xp.zeros(part.stop - part.start)
        for factor, orbitals in signed:
            change += factor * backend.density_fields(job.basis, orbitals, grid.points[part], False, relevance)[0]
        return change * grid.volumes[part]

    return Density(grid, backend.xp.concatenate(list(backend.map(on_patch, patches(backend, whole(grid)))))[None])


def induced_in(job: Job, fragment: int, by_spin: BySpin, relaxation: Relaxation, free_atoms: CoulombFit) -> Host:
    """Return what each nucleus's free atom induces in a fragment. Those of the fragment itself mean nothing."""
    charges = job.wavefunction.charges
    change = _density_change(job, by_spin, relaxation, fragment)
    as_one_atom = Partition(job, change, lambda points: job.backend.xp.ones((1, len(points))))
    moments = coulomb_moments(as_one_atom, change, free_atoms.auxiliary, charges)[0]
    at_nuclei = free_atoms.auxiliary.first[: len(charges)]
    attraction = charges * moments[at_nuclei]
    moments[at_nuclei] = 0
    return np.asarray(moments @ free_atoms.coefficients - attraction) / 2
