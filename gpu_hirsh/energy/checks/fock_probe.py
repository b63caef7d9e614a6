"""The Fock operator applied to a few occupied orbitals t, without a Fock matrix:  <chi|F|t> for every function chi.

    F t = h t + V[rho] t + v_xc t - x sum_j phi_j V[phi_j t]

Each potential V comes from a fit on a small grid, so that the cost is that of a few products for each orbital.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
from pyscf import lib

from ...backends.base import BLOCK, Backend
from ...backends.operands.auxiliary_table import AuxiliaryTable
from ...backends.operands.basis_table import tabulate
from ...backends.operands.products import Products
from ...grids.core_potentials import ecp_matrix
from ...grids.molecular import molecular_grid
from ...job.job import Job
from ...plan.levels import LIGHTER_EXCHANGE_BASES, Level
from ...plan.resolve import make_plan
from ...settings import thresholds
from ...space.density import spin_fields
from ...space.samples import patches, sampled_orbitals, whole
from ...support.arrays import Array, Host, slices
from ...wavefunction.functionals import Functional
from ..rspace.auxiliary_basis import auxiliary_basis
from ..rspace.coulomb.potential import potential_at
from ..rspace.fitting import nearest_atoms

_SCREENING = 1e-7
_RIDGE = 1e-6
_MOST_AT_ONCE = 3000  # auxiliary functions; beyond this, groups of orbitals are fitted by their own atoms
_GROUP = 24  # orbitals
_LIES_ON = (5e-3, 2e-4)  # of an orbital, from which an atom takes part with all its functions, and with light ones
_WANTED = 1e-5  # an orbital's norm on a block


@dataclass(frozen=True)
class _Fit:
    orbitals: Host
    centres: Host
    coefficients: Host  # [function, product]: of the group's density, and then of each phi_j t


class FockProbe:
    def __init__(self, job: Job, probes: Sequence[Host], level: Level) -> None:
        """Sample the orbitals and fit their products with the probes, which are [function, probe] for each spin."""
        rough = replace(job.settings, route="r-space", eri="df", screening=_SCREENING)
        self.job = job = job.with_plan(make_plan(job.wavefunction, rough, job.backend, energies=False))
        mol = job.wavefunction.mol
        self.probes = probes
        self.grid = molecular_grid(mol, level.product_grid, job.backend)
        self.auxiliary = rich = auxiliary_basis(job, level.exchange_basis, nuclei=True)
        if rich.size > _MOST_AT_ONCE:  # each centre twice
            elements = rich.elements + auxiliary_basis(job, LIGHTER_EXCHANGE_BASES[-1]).elements
            self.auxiliary = replace(rich, elements=elements, centres=np.tile(rich.centres, (2, 1)))
        self.dtype = np.float32 if job.wavefunction.charges.max() <= thresholds.HEAVIEST_IN_SINGLE else np.float64
        self.off_grid = mol.intor_symmetric("int1e_kin") + (ecp_matrix(mol) if mol.has_ecp() else 0)
        self.sampled = [sampled_orbitals(job, each, self.grid, whole(self.grid), self.dtype) for each in job.orbitals]
        self.fits = [self._fits(spin) for spin in range(len(probes))]
        self.electrostatic = self._electrostatic()
        self._exchange: dict[float, list[Host]] = {}

    def _groups(self, spin: int) -> Iterator[tuple[Host, Host]]:
        """Yield runs of orbitals, each with the centres that fit it."""
        wavefunction = self.job.wavefunction
        orbitals = self.job.orbitals[spin]
        if self.auxiliary.size <= _MOST_AT_ONCE:
            yield np.arange(orbitals.shape[1]), np.arange(len(self.auxiliary.centres))
            return
        gross = orbitals * (wavefunction.overlap @ orbitals)
        functions = wavefunction.mol.aoslice_by_atom()[:, 2:]
        on_atoms = np.abs([gross[slice(*functions[atom])].sum(axis=0) for atom in wavefunction.nuclei])
        on_centres = on_atoms[nearest_atoms(self.auxiliary, len(on_atoms))[: len(self.auxiliary.centres) // 2]]
        for run in slices(orbitals.shape[1], _GROUP):
            is_rich, is_used = on_centres[:, run].sum(axis=1) > np.c_[list(_LIES_ON)]
            yield np.arange(run.start, run.stop), np.flatnonzero(np.r_[is_rich, is_used & ~is_rich])

    def _on_blocks(self, spin: int, orbitals: Host) -> Iterator[tuple[Array, Array, Host]]:
        """Yield the points where these orbitals matter, their values there, and which are wanted on each block."""
        backend = self.job.backend
        sampled = self.sampled[spin]
        reached = np.flatnonzero(sampled.sizes[:, orbitals].max(axis=1) > _WANTED)
        for part in backend.chunks(len(reached) * BLOCK, 3 * len(orbitals)):
            on_blocks = sampled.only(blocks := reached[part.start // BLOCK : part.stop // BLOCK], orbitals)
            places = backend.to_device((blocks[:, None] * BLOCK + np.arange(BLOCK)).ravel())
            yield places, on_blocks.dense(backend.xp, slice(None)), on_blocks.sizes > _WANTED

    def _fits(self, spin: int) -> list[_Fit]:
        backend = self.job.backend
        xp = backend.xp
        grid = self.grid
        count = self.probes[spin].shape[1]
        probes = backend.orbital_values(self.job.basis, self.probes[spin], grid.points)

        def fit(group: tuple[Host, Host]) -> _Fit:
            orbitals = group[0]
            basis = self.auxiliary.only(group[1])
            pairs = np.r_[[[0, 0]], np.argwhere(np.ones((count, len(orbitals))))[:, ::-1] + 1]
            moments = xp.zeros((basis.size, len(pairs)))
            for places, values, wanted in self._on_blocks(spin, orbitals):
                root = xp.sqrt((values * values).sum(axis=0))[None]
                left = xp.concatenate([root, values])
                right = xp.concatenate([root, probes.take(places, axis=1)])
                wanted = np.c_[wanted.any(axis=1), wanted].take(pairs[:, 0], axis=1)
                products = Products(grid.points[places], left, right, grid.volumes[places], pairs, wanted, self.dtype)
                backend.add_auxiliary_moments(moments, basis, products)
            return _Fit(*group, _neutral_fit(backend, basis, backend.to_host(moments), len(orbitals)))

        return list(backend.map(fit, self._groups(spin)))

    def _electrostatic(self) -> Host:
        """Return the potential of the nuclei and the electrons together, whose grid errors then cancel."""
        job = self.job
        grid = self.grid
        auxiliary = self.auxiliary
        total = np.zeros((auxiliary.size, 1))
        for spin, fits in zip(job.wavefunction.spins, self.fits):
            for fit in fits:
                total[auxiliary.functions_of(fit.centres), 0] += spin.electrons * fit.coefficients[:, 0]
        total[auxiliary.first[: len(job.wavefunction.nuclei)], 0] = -job.wavefunction.charges
        return job.backend.to_host(potential_at(job.backend, auxiliary, total[:, 0], grid.points))

    def _exchanged(self, spin: int, omega: float) -> Host:
        """Return the exchange operator applied to each probe t: sum_j phi_j V[phi_j t], as [probe, point]."""
        backend = self.job.backend
        xp = backend.xp
        count = self.probes[spin].shape[1]

        def of_group(fit: _Fit) -> list[tuple[Array, Array]]:
            basis = replace(self.auxiliary.only(fit.centres), omega=omega)
            parts = []
            for places, values, wanted in self._on_blocks(spin, fit.orbitals):
                ones = xp.ones((1, len(places)))
                pairs = np.argwhere(np.ones((len(values), 1)))
                products = Products(self.grid.points[places], values, ones, ones[0], pairs, wanted, self.dtype)
                parts.append((places, xp.zeros((count, len(places)))))
                for row, coefficients in zip(parts[-1][1], np.hsplit(fit.coefficients[:, 1:], count)):
                    backend.add_fitted_potential(
                        row, basis, products, backend.to_device(coefficients.astype(self.dtype, "C"))
                    )
            return parts

        out = xp.zeros((count, len(self.grid.volumes)))
        for places, values in chain.from_iterable(backend.map(of_group, self.fits[spin])):
            out[:, places] += values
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
        """Return what multiplies a basis function and its gradient, [component, probe, point], as `probes` is."""
        out = np.zeros_like(probes)
        out[0] = self.electrostatic[part] * probes[0]
        for omega, share in functional.exact_exchange.items():
            out[0] -= share * self.exchange(omega)[spin][:, part]
        if potentials is not None:
            xc = potentials[int(self.job.wavefunction.spins[spin].sign < 0)] if potentials.ndim == 3 else potentials
            out[0] += (xc[:4, None] * probes[: len(xc)]).sum(axis=0)
            if len(xc) > 1:
                out[1:] = xc[1:4, None] * probes[0] + (xc[4] / 2 * probes[1:] if len(xc) > 4 else 0)
        return out

    def apply(self, functionals: Sequence[Functional]) -> list[Host]:
        """Return <chi|F|t> for each spin, as [functional, probe, function]."""
        job = self.job
        mol = job.wavefunction.mol
        variables = max(functional.variables for functional in functionals)
        points = job.backend.to_host(self.grid.points)
        volumes = job.backend.to_host(self.grid.volumes)
        name = f"GTOval_{'cart' if mol.cart else 'sph'}_deriv{int(variables > 1)}"
        components = 4 if variables > 1 else 1
        for omega in {omega for functional in functionals for omega in functional.exact_exchange}:
            self.exchange(omega)
        basis = tabulate(mol, _SCREENING / 100)
        reaches = np.sqrt(basis.primitives[basis.shells[:, 1], 2])
        shell_of = np.repeat(np.arange(mol.nbas), np.diff(mol.ao_loc))

        def on_part(part: slice) -> tuple[Host, list[Host]]:
            """Return the functions that reach a run of points, and their sums over it."""
            fields = job.backend.to_host(spin_fields(job, self.grid, part, variables)) if variables else np.empty(0)
            potentials = [f.evaluate(fields[..., : f.variables, :], 1)[1] if f.variables else None for f in functionals]
            gaps = np.maximum(points[part].min(axis=0) - basis.centres, basis.centres - points[part].max(axis=0))
            shells = np.unique(shell_of[basis.shells[np.linalg.norm(gaps.clip(0), axis=1) < reaches, 3]])
            near = mol.copy(deep=False)  # copy.copy would write the whole molecule out as JSON
            chosen = np.flatnonzero(np.isin(shell_of, shells))
            near._bas = mol._bas[shells]
            part_sums = [np.zeros((len(functionals), probes.shape[1], len(chosen))) for probes in self.probes]
            step = BLOCK * max(1, 4096 // (1 + len(chosen) * components))
            for piece in slices(part.stop - part.start, step) if len(chosen) else ():
                place = slice(part.start + piece.start, part.start + piece.stop)
                with lib.with_omp_threads(1):
                    functions = near.eval_gto(name, points[place], cutoff=_SCREENING / 100)
                functions = functions.reshape(components, -1, len(chosen)).transpose(0, 2, 1)
                for spin, total in enumerate(part_sums):
                    probes = self.probes[spin][chosen].T @ functions
                    integrands = [
                        self._integrands(functional, spin, place, probes, None if v is None else v[..., piece])
                        for functional, v in zip(functionals, potentials)
                    ]
                    stacked = np.concatenate(integrands, axis=1) * volumes[place]
                    total += (stacked @ functions.transpose(0, 2, 1)).sum(axis=0).reshape(total.shape)
            return chosen, part_sums

        sums = [np.tile(probes.T @ self.off_grid, (len(functionals), 1, 1)) for probes in self.probes]
        for chosen, part_sums in job.backend.map(on_part, patches(job.backend, whole(self.grid))):
            for total, addition in zip(sums, part_sums):
                total[:, :, chosen] += addition
        return sums


def _neutral_fit(backend: Backend, basis: AuxiliaryTable, moments: Host, electrons: int) -> Host:
    """Fit products, of which the first is a density. Its charge is made exact, or all orbital energies would shift."""
    charges = np.zeros(basis.size)
    for first, element in zip(basis.first, basis.elements):
        monopoles = np.where(element.degrees == 0, element.far, 0) / np.sqrt(4 * np.pi)
        if element.has_nucleus:  # the first function is then the nucleus, which fits nothing
            moments[first] = 0
            monopoles[0] = 0
        charges[first : first + element.mixing.shape[1]] = np.repeat(monopoles, 2 * element.degrees + 1)
    fit = backend.to_host(backend.solve_fit(backend.metric(basis), backend.to_device(np.c_[moments, charges]), _RIDGE))
    response = fit[:, -1]
    fit[:, 0] += response * (electrons - charges @ fit[:, 0]) / (charges @ response)
    return fit[:, :-1]
