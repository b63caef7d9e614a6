"""What the steps need of the free fragments. Each is taken down while it is at hand, and then let go."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from pyscf import gto
from scipy.spatial.distance import cdist

from ....backends.base import BLOCK
from ....energy.rspace.auxiliary_basis import auxiliary_basis
from ....energy.rspace.coulomb.fit import CoulombFit, fit_moments
from ....energy.rspace.coulomb.moments import coulomb_moments
from ....energy.rspace.fitting import block_sums
from ....errors import UnsupportedError
from ....grids.molecular import Density, Grid, cells, molecular_grid
from ....pipeline.memory import reserve_memory
from ....pipeline.run import start_job
from ....properties.harmonics import POWERS, interactions
from ....properties.moments import monomial_moments
from ....settings.keywords import Settings
from ....shares.overlaps import Overlaps, occupied_overlaps
from ....space.density import sample_density
from ....space.samples import only_blocks
from ....support.arrays import Array, Host
from ....wavefunction.orbitals import Wavefunction
from ....weights.partition import Partition
from ....weights.schemes import partition_space
from .hamiltonian import Hamiltonian, fitting_for, occupied_of, stated_gas_energy

_SAME_PLACE = 0.01  # bohr
_NO_CHARGE = 1e-12  # electrons on a block
_LOST = 1e-5  # of an orbital's norm


@dataclass(frozen=True)
class Electrostatics:
    """Each is [atom, atom] over the nuclei, and zero within a fragment."""

    whole: Host
    of_charges: Host
    of_multipoles: Host  # what the higher ones add
    fit: CoulombFit  # of the free atoms' electrons


@dataclass(frozen=True)
class FreeSpin:
    """A free fragment's occupied orbitals of one spin."""

    orbitals: Host  # over the complex's functions
    overlaps: Any = None  # its atoms' AOMs over those, as `Overlaps.flat` holds them
    nuclei: Any = None  # where the complex has those atoms among its nuclei

    @property
    def count(self) -> int:
        return int(self.orbitals.shape[1])


@dataclass
class Free:
    """A fragment in its mean field."""

    spins: list[FreeSpin]  # the one with more electrons first
    energy: float = 0.0  # in the gas phase
    has_ghosts: bool = False
    is_restricted: bool = True  # the spins share their orbitals


def _in_complex(whole: gto.Mole, part: gto.Mole, homes: Host, orbitals: Host) -> Host:
    """Write a fragment's orbitals over the complex's functions, centre by centre, so that none spreads to others."""
    moved = part.set_geom_(whole.atom_coords()[homes], "bohr", inplace=False)
    carried = np.zeros((whole.nao, orbitals.shape[1]))
    for ours, theirs in zip(whole.aoslice_by_atom()[homes], moved.aoslice_by_atom()):
        if theirs[1] > theirs[0] and ours[1] > ours[0]:
            overlap = whole.intor("int1e_ovlp", shls_slice=(*ours[:2], *ours[:2]))
            one = whole.copy(deep=False)
            other = moved.copy(deep=False)
            one._bas = whole._bas[slice(*ours[:2])]
            other._bas = moved._bas[slice(*theirs[:2])]
            cross = gto.intor_cross("int1e_ovlp", one, other) @ orbitals[slice(*theirs[2:])]
            carried[slice(*ours[2:])] += np.linalg.lstsq(overlap, cross, rcond=1e-13)[0]
    return carried


@dataclass
class FreeFragments:
    whole: Wavefunction  # the complex, in its mean field
    settings: Settings
    trusts_energies: bool  # or else all are evaluated anew, in one way
    each: list[Free] = field(default_factory=list)
    _grid: tuple[Host, ...] | None = None

    def __post_init__(self) -> None:
        with start_job(self.whole, self.settings, quiet=True) as job:
            self._auxiliary = auxiliary_basis(job, job.plan.fits.coulomb, nuclei=True)
        natom = len(self.whole.nuclei)
        self._potentials = np.zeros((natom, self._auxiliary.size))
        self._moments = np.zeros((natom, len(POWERS)))
        self.dispersion = np.zeros((natom, natom))  # the fragments' corrections, over the complex's nuclei

    def gas_energy(self, wavefunction: Wavefunction) -> float:
        if self.trusts_energies and (stated := stated_gas_energy(wavefunction)) is not None:
            return stated
        orbitals = occupied_of(wavefunction, bool(wavefunction.spins[0].sign))
        return Hamiltonian(wavefunction, fitting_for(self.whole)).of_density(orbitals)[0]

    def add_bare_nucleus(self) -> None:
        self.each.append(Free([self._no_electrons] * 2))

    @property
    def _no_electrons(self) -> FreeSpin:
        return FreeSpin(np.zeros((self.whole.mol.nao, 0)))

    def borrow_grid(self, partition: Partition, _: object) -> None:
        """Keep the complex's grid, unless that is made of basins."""
        if (grid := partition.density.grid).basins is None:
            self._grid = tuple(map(partition.job.backend.to_host, (grid.points, grid.volumes)))

    def _resolved(self, partition: Partition, atoms: Host) -> list[Density]:
        """Return a fragment's density in parts, on grids that have points at the other fragments' nuclei too."""
        job = partition.job
        backend = job.backend
        on_own_grid = partition.density
        if self._grid is None:
            made = molecular_grid(self.whole.mol, job.plan.grids.density, backend)
            self._grid = tuple(map(backend.to_host, (made.points, made.volumes)))
        shared = sample_density(job, False, Grid(*map(backend.to_device, self._grid)))
        blocks = np.flatnonzero(block_sums(backend, backend.xp.abs(shared.fields))[:, 0] > _NO_CHARGE)
        charge = backend.xp.take(shared.fields.reshape(1, -1, BLOCK), backend.to_device(blocks), axis=1)
        shared = Density(only_blocks(backend, shared.grid, blocks), charge.reshape(1, -1))
        if on_own_grid.grid.basins is None:
            return [shared]
        fuzzy = cells(self.whole.mol, self.whole.nuclei, 0.5)
        is_own = np.isin(self.whole.nuclei, atoms)

        def within(grid: Grid) -> Array:
            """Return the weight of the fragment's own cells, within which sharp edges need the basins' grid."""
            parts = (grid.points[part] for part in backend.chunks(len(grid.volumes), len(is_own)))
            return backend.xp.concatenate(
                [backend.to_device(is_own * 1.0) @ backend.cell_weights(fuzzy, p) for p in parts]
            )

        return [
            replace(on_own_grid, fields=on_own_grid.fields[:1] * within(on_own_grid.grid)),
            replace(shared, fields=shared.fields * (1 - within(shared.grid))),
        ]

    def add(self, part: Wavefunction, partition: Partition, by_spin: Sequence[Overlaps]) -> None:
        """Take down a fragment's orbitals, energy, potentials and moments. The last two are of the same density."""
        distances = cdist(part.mol.atom_coords(), self.whole.mol.atom_coords())
        homes = distances.argmin(axis=1)
        rows = np.searchsorted(self.whole.nuclei, homes[part.nuclei])
        spins = []
        for each in by_spin:
            carried = FreeSpin(_in_complex(self.whole.mol, part.mol, homes, each.orbitals), each.flat, rows)
            spins += [carried] * each.electrons
        spins = sorted([*spins, self._no_electrons], key=lambda each: -each.count)[:2]
        duals = [self.whole.overlap @ each.orbitals for each in spins]
        norms = np.concatenate([(dual * each.orbitals).sum(axis=0) for dual, each in zip(duals, spins)])
        if distances.min(axis=1).max() > _SAME_PLACE or np.abs(norms - 1).max() > _LOST + distances.min(axis=1).max():
            raise UnsupportedError("a fragment's orbitals do not lie in the complex's basis: use one basis for all")
        fewer, more = sorted(occupied_of(part, True), key=lambda orbitals: orbitals.shape[1])
        is_restricted = fewer.shape[1] - np.linalg.norm(more.T @ part.overlap @ fewer) ** 2 < 1e-7
        self.each.append(Free(spins, self.gas_energy(part), len(part.nuclei) < part.mol.natm, is_restricted))
        if part.origin.dispersion is not None:
            self.dispersion[np.ix_(rows, rows)] = part.origin.dispersion[np.ix_(part.nuclei, part.nuclei)]
        with partition.job.clock.stage("electrostatics"):
            for density in self._resolved(partition, homes[part.nuclei]):
                self._potentials[rows] += coulomb_moments(partition, density, self._auxiliary, self.whole.charges)
            self._moments[rows] = monomial_moments(partition)

    def add_alone(self, part: Wavefunction) -> None:
        """Take down a fragment whose energy is not analysed."""
        with start_job(part, self.settings, quiet=True) as job:
            reserve_memory(job)
            partition = partition_space(job, kinetic=False)
            self.add(part, partition, occupied_overlaps(partition))

    def _exact(self, fit: CoulombFit) -> Host:
        charges = self.whole.charges
        attraction = charges[:, None] * fit.over_distance
        apart = cdist(self.whole.centres, self.whole.centres)
        return np.outer(charges, charges) / (apart + np.eye(len(apart))) - attraction - attraction.T + fit.coulomb

    def electrostatics(self, homes: Host) -> Electrostatics:
        """Return the electrostatics between the fragments, once all are there. homes: each nucleus's fragment."""
        centres = self.whole.centres
        moments = -self._moments
        moments[:, 0] += self.whole.charges
        by_rank = np.zeros((2, len(homes), len(homes)))
        for atom, home in enumerate(homes):
            ranks = interactions(moments[atom], moments[homes != home], centres[homes != home] - centres[atom])
            by_rank[:, atom, homes != home] = ranks[0], ranks[1:].sum(axis=0)
        with start_job(self.whole, self.settings, quiet=True) as job:
            fit = fit_moments(job, self._auxiliary, self._potentials)
        exact = self._exact(fit)
        return Electrostatics((exact + exact.T) / 2 * (homes[:, None] != homes), by_rank[0], by_rank[1], fit)
