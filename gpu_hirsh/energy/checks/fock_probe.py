"""The Fock operator applied to a few occupied orbitals t, without a Fock matrix:  <chi|F|t> for every function chi.

    F t = h t + V[rho] t + v_xc t - x sum_j phi_j V[phi_j t]

Each potential V comes from a fit on a small grid, so that the cost is that of a few products for each orbital.
"""

import copy
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...backends.operands.auxiliary_table import AuxiliaryTable, solve_fit
from ...backends.operands.products import Products
from ...job import Job
from ...space.density import sample_orbitals, spin_fields
from ...space.grid import molecular_grid
from ...support.arrays import Array, Host, slices
from ...wavefunction.functionals import Functional
from ..rspace.auxiliary_basis import auxiliary_basis
from ..rspace.fitting import block_sums, nearest_atoms
from ..rspace.levels import Level

_SCREENING, _RIDGE = 1e-7, 1e-6
_MOST_AT_ONCE = 3000  # auxiliary functions; beyond this, groups of orbitals are fitted by their own atoms
_GROUP = 48  # orbitals
_LIES_ON = 2e-4  # of an orbital


class FockProbe:
    def __init__(self, job: Job, probes: Sequence[Host], level: Level) -> None:
        """probes: for each spin, [function, probe]."""
        self.job = job = copy.copy(job)
        job.settings = replace(job.settings, route="r-space", eri="df", screening=_SCREENING)
        mol = job.wavefunction.mol
        self.probes, self.grid = probes, molecular_grid(mol, level.exchange_grid, job.backend)
        self.auxiliary = auxiliary_basis(job, level.exchange, nuclei=True)
        self.dtype = np.float32 if job.wavefunction.charges.max() <= 18 else np.float64
        self.off_grid = mol.intor_symmetric("int1e_kin") + (mol.intor_symmetric("ECPscalar") if mol.has_ecp() else 0)
        self.fits = [self._fit(spin) for spin in range(len(probes))]
        self.electrostatic = self._electrostatic()
        self._exchange: dict[float, list[Host]] = {}

    def _groups(self, spin: int) -> Iterator[tuple[slice, Host]]:
        """Runs of orbitals, each with the centres that fit it."""
        wavefunction, orbitals = self.job.wavefunction, self.job.orbitals[spin]
        if self.auxiliary.size <= _MOST_AT_ONCE:
            yield slice(0, orbitals.shape[1]), np.arange(len(self.auxiliary.centres))
            return
        gross, functions = orbitals * (wavefunction.overlap @ orbitals), wavefunction.mol.aoslice_by_atom()[:, 2:]
        on_atoms = np.abs([gross[slice(*functions[atom])].sum(axis=0) for atom in wavefunction.nuclei])
        for run in slices(orbitals.shape[1], _GROUP):
            yield (
                run,
                np.flatnonzero(on_atoms[nearest_atoms(self.auxiliary, len(on_atoms)), run].sum(axis=1) > _LIES_ON),
            )

    def _orbitals_on_grid(self, spin: int) -> Iterator[tuple[slice, Array]]:
        orbitals = self.job.orbitals[spin]
        for part in self.job.backend.chunks(len(self.grid.volumes), orbitals.shape[1] // 2 + 1):
            yield part, sample_orbitals(self.job, orbitals, self.grid, part)

    def _products(self, part: slice, left: Array, right: Array, pairs: Host, factor: Array) -> Products:
        sizes = block_sums(self.job.backend, left * left * self.job.backend.xp.abs(self.grid.volumes[part]))
        return Products(self.grid.points[part], left, right, factor, pairs, sizes[:, pairs[:, 0]] > 1e-10, self.dtype)

    def _fit(self, spin: int) -> list[tuple[slice, Host, Host]]:
        """For each group, its centres and the coefficients [function, product]: of its density, and of each phi_j t."""
        backend, xp, count = self.job.backend, self.job.backend.xp, self.probes[spin].shape[1]
        groups = [(run, centres, self.auxiliary.only(centres)) for run, centres in self._groups(spin)]
        moments = [xp.zeros((basis.size, 1 + count * (run.stop - run.start))) for run, _, basis in groups]
        for part, values in self._orbitals_on_grid(spin):
            probes = backend.orbital_values(self.job.basis, self.probes[spin], self.grid.points[part])
            for (run, _, basis), sums in zip(groups, moments):
                root = xp.sqrt((values[run] * values[run]).sum(axis=0))[None]
                pairs = np.r_[[[0, 0]], np.argwhere(np.ones((count, run.stop - run.start)))[:, ::-1] + 1]
                left, right = xp.concatenate([root, values[run]]), xp.concatenate([root, probes])
                backend.add_auxiliary_moments(
                    sums, basis, self._products(part, left, right, pairs, self.grid.volumes[part])
                )
        return [
            (run, centres, _neutral_fit(basis, backend.to_host(sums), run.stop - run.start))
            for (run, centres, basis), sums in zip(groups, moments)
        ]

    def _electrostatic(self) -> Host:
        """The potential of the nuclei and the electrons together, whose grid errors cancel."""
        job, grid, auxiliary = self.job, self.grid, self.auxiliary
        total = np.zeros((auxiliary.size, 1))
        for spin, fits in zip(job.wavefunction.spins, self.fits):
            for _, centres, coefficients in fits:
                total[auxiliary.functions_of(centres), 0] += spin.electrons * coefficients[:, 0]
        total[auxiliary.first[: len(job.wavefunction.nuclei)], 0] = -job.wavefunction.charges
        potential, ones = job.backend.xp.zeros(len(grid.volumes)), job.backend.xp.ones((1, len(grid.volumes)))
        products = self._products(slice(None), ones, ones, np.zeros((1, 2), int), ones[0])
        products = replace(products, wanted=np.ones_like(products.wanted), dtype=np.float64)
        job.backend.add_fitted_potential(potential, auxiliary, products, job.backend.to_device(total))
        return job.backend.to_host(potential)

    def _exchanged(self, spin: int, omega: float) -> Host:
        """sum_j phi_j V[phi_j t], [probe, point]"""
        backend, xp, count = self.job.backend, self.job.backend.xp, self.probes[spin].shape[1]
        out = xp.zeros((count, len(self.grid.volumes)))
        bases = [replace(self.auxiliary.only(centres), omega=omega) for _, centres, _ in self.fits[spin]]
        for part, values in self._orbitals_on_grid(spin):
            ones = xp.ones((1, values.shape[1]))
            for (run, _, coefficients), basis in zip(self.fits[spin], bases):
                products = self._products(
                    part, values[run], ones, np.argwhere(np.ones((run.stop - run.start, 1))), ones[0]
                )
                for row, own in zip(out, np.hsplit(coefficients[:, 1:], count)):
                    backend.add_fitted_potential(row[part], basis, products, backend.to_device(own.astype(self.dtype)))
        return backend.to_host(out)

    def exchange(self, omega: float) -> list[Host]:
        if omega < 0:
            return [full - far for full, far in zip(self.exchange(0.0), self.exchange(-omega))]
        if omega not in self._exchange:
            self._exchange[omega] = [self._exchanged(spin, omega) for spin in range(len(self.probes))]
        return self._exchange[omega]

    def _integrands(
        self, functional: Functional, spin: int, part: slice, probes: Host, potentials: Host | None
    ) -> Host:
        """What multiplies chi and its gradient, [component, probe, point]. probes has the same shape."""
        out = np.zeros_like(probes)
        out[0] = self.electrostatic[part] * probes[0]
        for omega, share in functional.exact_exchange.items():
            out[0] -= share * self.exchange(omega)[spin][:, part]
        if potentials is not None:
            own = potentials[int(self.job.wavefunction.spins[spin].sign < 0)] if potentials.ndim == 3 else potentials
            out[0] += (own[:4, None] * probes[: len(own)]).sum(axis=0)
            if len(own) > 1:
                out[1:] = own[1:4, None] * probes[0] + (own[4] / 2 * probes[1:] if len(own) > 4 else 0)
        return out

    def apply(self, functionals: Sequence[Functional]) -> list[Host]:
        """For each spin, [functional, probe, function]."""
        job, mol = self.job, self.job.wavefunction.mol
        variables = max(functional.variables for functional in functionals)
        points, volumes = job.backend.to_host(self.grid.points), job.backend.to_host(self.grid.volumes)
        name, components = (
            f"GTOval_{'cart' if mol.cart else 'sph'}_deriv{int(variables > 1)}",
            4 if variables > 1 else 1,
        )
        sums = [np.tile(probes.T @ self.off_grid, (len(functionals), 1, 1)) for probes in self.probes]
        for part in slices(len(volumes), 8192):
            fields = spin_fields(job, self.grid, part, variables) if variables else np.empty(0)
            potentials = [f.evaluate(fields[..., : f.variables, :], 1)[1] if f.variables else None for f in functionals]
            for piece in slices(part.stop - part.start, 256 * max(1, 4096 // (mol.nao * components))):
                place = slice(part.start + piece.start, part.start + piece.stop)
                functions = mol.eval_gto(name, points[place], cutoff=1e-9)
                functions = functions.reshape(components, -1, mol.nao).transpose(0, 2, 1)
                for spin, total in enumerate(sums):
                    probes = self.probes[spin].T @ functions
                    integrands = [
                        self._integrands(functional, spin, place, probes, None if v is None else v[..., piece])
                        for functional, v in zip(functionals, potentials)
                    ]
                    stacked = np.concatenate(integrands, axis=1) * volumes[place]
                    total += (stacked @ functions.transpose(0, 2, 1)).sum(axis=0).reshape(total.shape)
        return sums


def _neutral_fit(basis: AuxiliaryTable, moments: Host, electrons: int) -> Host:
    """The first product is a density, whose charge must come out right, or all orbital energies would shift."""
    charges = np.zeros(basis.size)
    for first, element in zip(basis.first, basis.elements):
        moments[first] *= not element.has_nucleus
        monopoles = np.where(element.degrees == 0, element.far, 0) / np.sqrt(4 * np.pi)
        monopoles[0] *= not element.has_nucleus
        charges[first : first + element.mixing.shape[1]] = np.repeat(monopoles, 2 * element.degrees + 1)
    *_, response = (fit := solve_fit(basis.metric(), np.c_[moments, charges], _RIDGE)).T
    fit[:, 0] += response * (electrons - charges @ fit[:, 0]) / (charges @ response)
    return fit[:, :-1]
