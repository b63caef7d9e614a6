"""What stays the same throughout one molecule's local SCF."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from pyscf import gto, qmmm, scf

from ...atoms.library import FreeAtoms
from ...backends.base import Backend, ProAtoms
from ...backends.choose import choose_backend
from ...backends.operands.basis_on_grid import BasisOnGrid
from ...backends.operands.basis_table import tabulate
from ...grids.core_potentials import ecp_matrix
from ...grids.molecular import Grid
from ...inputs.objects.mean_field import local_backend_of
from ...job.clock import Clock
from ...job.job import Job
from ...job.localise import localised
from ...job.workspace import Workspace
from ...plan.scf_levels import ScfLevel, scf_plan
from ...settings.keywords import Settings
from ...settings.thresholds import SCREENING
from ...support.arrays import Array, Host, columns_at, inner_products
from ...wavefunction.functionals import functional_of
from ...wavefunction.orbitals import Spin, Wavefunction, orthonormal_span
from ..state.orbitals import is_closed_shell
from .promolecule import Promolecule
from .steps import eigenvectors

_MOST_LEVERAGE_IN_SINGLE = 150.0


@dataclass(frozen=True)
class System:
    """Its matrices are on the back end's device, so it is used within a session of that."""

    mean_field: Any  # PySCF's, which states the method and the surroundings

    @cached_property
    def backend(self) -> Backend:
        name, _, device = (local_backend_of(self.mean_field) or "cpu").partition(":")
        return choose_backend(name, SCREENING, int(device) if device else None)[0]

    @property
    def mol(self) -> gto.Mole:
        return self.mean_field.mol

    @cached_property
    def counts(self) -> tuple[int, ...]:
        """The occupied orbitals of a closed shell, or those of alpha and of beta."""
        return self.mol.nelec[:1] if is_closed_shell(self.mean_field) else tuple(self.mean_field.nelec)

    @property
    def electrons(self) -> int:
        """In each occupied orbital."""
        return 2 // len(self.counts)

    @cached_property
    def wavefunction(self) -> Wavefunction:
        """A stand-in with no orbitals, from which jobs take the molecule, the spins and the functional."""
        mol = self.mol
        signs = (0,) if len(self.counts) == 1 else (1, -1)
        nothing = np.empty((mol.nao, 0))
        spins = tuple(Spin(nothing, np.ones(count, bool), sign) for count, sign in zip(self.counts, signs) if count)
        return Wavefunction(mol, spins, mol.intor_symmetric("int1e_ovlp"), None, functional_of(self.mean_field))

    @cached_property
    def overlap(self) -> Array:
        return self.backend.to_device(self.wavefunction.overlap.T)  # symmetric, and so taken as it lies

    @cached_property
    def span(self) -> Array:
        """Orthonormal vectors over the basis, less the nearly dependent ones that PySCF's own SCF would drop."""
        if not getattr(scf.hf, "remove_overlap_zero_eigenvalue", False):  # older versions drop none
            return self.backend.to_device(orthonormal_span(self.wavefunction.overlap))
        values, vectors = eigenvectors(self.overlap.copy())
        kept = np.flatnonzero(values > scf.hf.overlap_zero_eigenvalue_threshold)
        return columns_at(vectors, kept) / self.backend.to_device(np.sqrt(values[kept]))

    @cached_property
    def leverage(self) -> Host:
        """For each function, how much an error in its integrals is magnified on the way to orthonormal orbitals."""
        return np.sqrt(self.backend.to_host((self.span * self.span).sum(axis=1)))

    @cached_property
    def _free_atoms(self) -> FreeAtoms:
        return FreeAtoms(self.wavefunction)

    @cached_property
    def pro_atoms(self) -> ProAtoms:
        ions = [self._free_atoms.neutral(atom) for atom in range(len(self.wavefunction.nuclei))]
        self._free_atoms.release()
        return ProAtoms(self.wavefunction.centres, np.array([ion.log_density for ion in ions]))

    @cached_property
    def promolecule(self) -> Promolecule:
        return Promolecule.like(self.pro_atoms, self.wavefunction.charges)

    @cached_property
    def core(self) -> Array:
        """The Hamiltonian of one electron among the neutral free atoms, and any point charges."""
        mol = self.mol
        matrix = mol.intor_symmetric("int1e_kin") + self.promolecule.neutral_potential(mol, self.leverage.max())
        if mol.has_ecp():
            matrix += ecp_matrix(mol)
        if (charges := getattr(self.mean_field, "mm_mol", None)) is None:
            return self.backend.to_device(matrix)

        class Neutral(scf.hf.RHF):
            def get_hcore(self, *_: Any) -> Host:
                return matrix

        return self.backend.to_device(np.asarray(qmmm.itrf.qmmm_for_scf(Neutral(mol), charges).get_hcore()))

    @cached_property
    def constant(self) -> float:
        """The energy that no orbital changes: of the nuclei, of dispersion, and what `core` counts twice."""
        stand_in = copy.copy(self.mean_field)
        stand_in.energy_elec = lambda *_, **__: (0.0, 0.0)
        return float(stand_in.energy_tot()) - self.promolecule.self_repulsion

    def localised(self, filled: Sequence[Array]) -> list[Array]:
        return localised(self.mol, self.overlap, list(filled), self.backend.map, self.backend)

    def densities_of(self, filled: Sequence[Array]) -> Array:
        """Return the density matrices [spin, function, function] of each spin's orthonormal occupied orbitals."""
        densities = self.backend.xp.stack([orbitals @ orbitals.T for orbitals in filled])
        densities *= self.electrons
        return densities

    def with_core(self, densities: Array) -> float:
        """Return the energy of density matrices [spin, function, function], less what a build and a solvent add."""
        return self.constant + float(inner_products((self.core, density) for density in densities).sum())

    def job_at(self, level: ScfLevel) -> Job:
        """Return a job for one level's builds. Its orbitals are set before each."""
        plan = scf_plan(self.wavefunction, self.backend, level, self.leverage.max() < _MOST_LEVERAGE_IN_SINGLE)
        basis = replace(tabulate(self.mol, plan.cuts.screening), precision=plan.precision.samples)
        clock = Clock(self.backend, self._free_atoms)
        return Job(self.wavefunction, Settings(), plan, self.backend, self._free_atoms, clock, Workspace(basis=basis))

    def basis_on(self, job: Job, grid: Grid, level: ScfLevel) -> BasisOnGrid:
        return BasisOnGrid(job.basis, grid.points, grid.volumes, self.leverage, level.sum_cut)
