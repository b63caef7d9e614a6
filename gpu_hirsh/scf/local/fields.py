"""The part of the Fock matrix that is a potential in space: Coulomb's beyond the free atoms', and the functional's.

    J = J[rho_0] + int chi chi dV        E_J = (rho|rho_0) - (rho_0|rho_0) / 2 + (d rho|d rho) / 2

dV is the fitted potential of d rho = rho - rho_0. promolecule.py has the terms with rho_0.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from pyscf import lib

from ...backends.base import BLOCK
from ...backends.operands.auxiliary_table import AuxiliaryTable
from ...backends.operands.basis_on_grid import BasisOnGrid
from ...energy.rspace.auxiliary_basis import auxiliary_basis
from ...energy.rspace.coulomb.fit import fit_coulomb, fit_whole
from ...energy.rspace.coulomb.potential import potential_on
from ...grids.molecular import Density, Grid
from ...job.job import Job
from ...plan.scf_levels import ScfLevel
from ...space.density import spin_fields
from ...support.arrays import Array, Host, inner_products, slices
from ...wavefunction.functionals import HARTREE_FOCK, Functional
from ...weights.partition import stockholder_partition
from .system import System

_SLAB = 2**14  # points


def _in_blocks(values: Array) -> Array:
    """Lay out values [point] in rows, which a device sums side by side."""
    return values.reshape(-1, BLOCK)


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

    @cached_property
    def _basis(self) -> BasisOnGrid:
        return self.system.basis_on(self.job, self.grid, self.level)

    def matrix_of(self, fields: Array) -> Array:
        """Return the matrix of a potential. fields: as `Backend.basis_matrix` takes them, but without the volumes."""
        return self.job.backend.basis_matrix(self._basis, fields * self.grid.volumes)

    def free_exchange(self) -> Array:
        """Return Dirac's exchange potential among the free atoms, [point]."""
        return _dirac_potential(self.job.backend.xp, self._free_density / 2)

    @cached_property
    def _auxiliary(self) -> AuxiliaryTable:
        return auxiliary_basis(self.job, self.level.coulomb_basis, nuclei=True)

    def coulomb(self, density: Array) -> tuple[float, Array]:
        """Return half the self-repulsion of a small density [point], and its potential."""
        job = self.job
        auxiliary = self._auxiliary
        charge = Density(self.grid, (density * self.grid.volumes)[None])
        plan = replace(job.plan, cuts=replace(job.plan.cuts, weight=self.level.weight_cut))
        partition = stockholder_partition(replace(job, plan=plan), charge, self.system.pro_atoms, 0)
        fit = fit_coulomb(partition, charge, auxiliary) if self.level.has_robust_coulomb else None
        total = fit.total if fit else fit_whole(partition, charge, auxiliary)
        potential = potential_on(job, auxiliary, total, self.grid)
        repulsion = fit.coulomb if fit else inner_products([(_in_blocks(charge.charge), _in_blocks(potential))])
        return float(repulsion.sum()) / 2, potential

    def coulomb_matrices(self, orbitals: Host) -> Host:
        """Return the Coulomb matrix of each orbital's density, roughly."""
        backend = self.job.backend
        values = backend.orbital_values(self.job.basis, orbitals, self.grid.points)
        return np.array([backend.to_host(self.matrix_of(self.coulomb(each * each)[1][None])) for each in values])

    def _evaluated(self, functional: Functional, fields: Array) -> tuple[Array, Array]:
        """Return a functional's energy per electron and its derivatives. Libxc evaluates those on the host."""
        backend = self.job.backend
        with lib.with_omp_threads(1 if backend.workers > 1 else None):  # workers already share the cores
            per_electron, derivatives = functional.evaluate(backend.to_host(fields), 1)
        return backend.to_device(per_electron), backend.to_device(derivatives)

    def _semilocal(self, functional: Functional, dirac: float) -> tuple[Array, float, Array]:
        """Return the density [point], and the energy and the derivatives [spin, variable, point] of a functional.

        dirac: so much of Dirac's exchange is added to it.
        """
        xp = self.job.backend.xp
        volumes = self.grid.volumes
        spins = len(self.system.counts)
        variables = max(1, functional.variables)
        density = xp.empty(len(volumes))
        energy = xp.zeros(len(volumes))
        derivatives = xp.zeros((spins, variables, len(volumes)))

        def on_slab(part: slice) -> None:
            fields = spin_fields(self.job, self.grid, part, variables)
            by_spin = fields[..., 0, :].reshape(spins, -1)
            density[part] = by_spin.sum(axis=0)
            if functional.variables:
                per_electron, derivatives[..., part] = self._evaluated(functional, fields)
                energy[part] += per_electron * density[part]
            if dirac:
                potentials = dirac * _dirac_potential(xp, by_spin / self.system.electrons)
                derivatives[:, 0, part] += potentials
                energy[part] += 0.75 * (potentials * by_spin).sum(axis=0)

        list(self.job.backend.map(on_slab, self._slabs))
        return density, float(inner_products([(_in_blocks(energy), _in_blocks(volumes))])[0]), derivatives

    def _matrices(self, derivatives: Array) -> Array:
        return self.job.backend.xp.stack([self.matrix_of(of_spin) for of_spin in derivatives])

    def dirac(self, share: float) -> tuple[float, Array]:
        """Return the energy and each spin's matrix of so much of Dirac's exchange, for the job's orbitals."""
        energy, derivatives = self._semilocal(HARTREE_FOCK, share)[1:]
        return energy, self._matrices(derivatives)

    def build(self, dirac: float = 0.0) -> tuple[float, Array]:
        """Return the energy and each spin's matrix, for the job's orbitals. dirac: a share of that exchange to add."""
        density, semilocal, derivatives = self._semilocal(self.job.wavefunction.functional, dirac)
        repulsion, potential = self.coulomb(density - self._free_density)
        derivatives[:, 0] += potential
        return repulsion + semilocal, self._matrices(derivatives)
