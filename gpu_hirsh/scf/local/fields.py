"""The part of the Fock matrix that is a potential in space: Coulomb's beyond the free atoms', and the functional's.

    J = J[rho_0] + int chi chi dV        E_J = (rho|rho_0) - (rho_0|rho_0) / 2 + (d rho|d rho) / 2

dV is the fitted potential of d rho = rho - rho_0. promolecule.py has the terms with rho_0.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from pyscf import lib

from ...energy.rspace.auxiliary_basis import auxiliary_basis
from ...energy.rspace.coulomb.fit import fit_coulomb, fit_whole
from ...energy.rspace.coulomb.potential import potential_on
from ...grids.molecular import Density, Grid
from ...job.job import Job
from ...plan.scf_levels import ScfLevel
from ...space.density import spin_fields
from ...support.arrays import Array, Host, slices
from ...wavefunction.functionals import HARTREE_FOCK, Functional
from ...weights.partition import stockholder_partition
from .system import System

_SLAB = 2**14  # points


def _dirac_potential(xp: Any, of_one_spin: Array) -> Array:
    return -xp.cbrt(6 / np.pi * xp.maximum(of_one_spin, 0))


@dataclass(frozen=True)
class Fields:
    """The potentials on one grid."""

    system: System
    job: Job
    level: ScfLevel
    grid: Grid

    @cached_property
    def _free_density(self) -> Array:
        return self.system.promolecule.density_at(self.job.backend, self.grid.points)

    @property
    def _slabs(self) -> list[slice]:
        return list(slices(len(self.grid.volumes), _SLAB * self.job.backend.block_scale**2))

    def matrix_of(self, fields: Array) -> Host:
        """Return the matrix of a potential. fields: as `Backend.basis_matrix` takes them, but without the volumes."""
        basis = self.system.basis_on(self.job, self.grid, self.level)
        return self.job.backend.basis_matrix(basis, fields * self.grid.volumes)

    def free_exchange(self) -> Array:
        """Return Dirac's exchange potential among the free atoms, [point]."""
        return _dirac_potential(self.job.backend.xp, self._free_density / 2)

    def coulomb(self, density: Array) -> tuple[float, Array]:
        """Return half the self-repulsion of a small density [point], and its potential."""
        job = self.job
        auxiliary = auxiliary_basis(job, self.level.coulomb_basis, nuclei=True)
        charge = Density(self.grid, (density * self.grid.volumes)[None])
        plan = replace(job.plan, cuts=replace(job.plan.cuts, weight=self.level.weight_cut))
        partition = stockholder_partition(replace(job, plan=plan), charge, self.system.pro_atoms, 0)
        fit = fit_coulomb(partition, charge, auxiliary) if self.level.has_robust_coulomb else None
        total = fit.total if fit else fit_whole(partition, charge, auxiliary)
        potential = potential_on(job, auxiliary, total, self.grid)
        return float(fit.coulomb.sum() if fit else charge.charge @ potential) / 2, potential

    def coulomb_matrices(self, orbitals: Host) -> Host:
        """Return the Coulomb matrix of each orbital's density, roughly."""
        values = self.job.backend.orbital_values(self.job.basis, orbitals, self.grid.points)
        return np.array([self.matrix_of(self.coulomb(each * each)[1][None]) for each in values])

    def _semilocal(self, functional: Functional, dirac: float) -> tuple[Host, float, Host]:
        """Return the density [point], and the energy and the derivatives [spin, variable, point] of a functional.

        dirac: so much of Dirac's exchange is added to it.
        """
        volumes = self.job.backend.to_host(self.grid.volumes)
        spins = len(self.system.counts)
        variables = max(1, functional.variables)
        density = np.empty(len(volumes))
        derivatives = np.zeros((spins, variables, len(volumes)))

        def on_slab(part: slice) -> float:
            fields = spin_fields(self.job, self.grid, part, variables)
            by_spin = fields[..., 0, :].reshape(spins, -1)
            density[part] = by_spin.sum(axis=0)
            energy = np.zeros(by_spin.shape[1])
            if functional.variables:
                with lib.with_omp_threads(1):
                    per_electron, derivatives[..., part] = functional.evaluate(fields, 1)
                energy += per_electron * density[part]
            if dirac:
                potentials = dirac * _dirac_potential(np, by_spin / self.system.electrons)
                derivatives[:, 0, part] += potentials
                energy += 0.75 * (potentials * by_spin).sum(axis=0)
            return float(energy @ volumes[part])

        return density, sum(self.job.backend.map(on_slab, self._slabs)), derivatives

    def _matrices(self, derivatives: Array) -> Host:
        return np.array(list(map(self.matrix_of, derivatives)))

    def dirac(self, share: float) -> tuple[float, Host]:
        """Return the energy and each spin's matrix of so much of Dirac's exchange, for the job's orbitals."""
        energy, derivatives = self._semilocal(HARTREE_FOCK, share)[1:]
        return energy, self._matrices(self.job.backend.to_device(derivatives))

    def build(self, dirac: float = 0.0) -> tuple[float, Host]:
        """Return the energy and each spin's matrix, for the job's orbitals. dirac: a share of that exchange to add."""
        backend = self.job.backend
        density, semilocal, derivatives = self._semilocal(self.job.wavefunction.functional, dirac)
        repulsion, potential = self.coulomb(backend.to_device(density) - self._free_density)
        derivatives = backend.to_device(derivatives)
        derivatives[:, 0] += potential
        return repulsion + semilocal, self._matrices(derivatives)
