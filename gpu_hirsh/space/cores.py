"""The electrons that ECPs replace, put back for the weights that look at the density's shape."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicSpline

from ..atoms.core import computed_core, stated_core
from ..backends.base import BLOCK, TABLE_RADII, ProAtoms
from ..backends.operands.basis_table import Relevance
from ..grids.molecular import Density
from ..job.job import Job
from ..support.arrays import Array, Host
from ..wavefunction.molecule import atomic_number
from .density import total_density

_TIGHT_F = 8.0  # an exponent that only a 4f orbital needs
_NO_DENSITY = -35.0  # a logarithm


@dataclass(frozen=True)
class FilledDensity:
    """The molecule's density with the cores of its ECPs put back. No energy term is taken from it."""

    job: Job
    atoms: Host  # those with an ECP, among the nuclei
    cores: ProAtoms
    core_electrons: int

    @cached_property
    def _splines(self) -> list[CubicSpline]:
        return [CubicSpline(TABLE_RADII, logs, bc_type="clamped") for logs in self.cores.tables]

    def core_fields(self, core: int, points: Host) -> Host:
        """Return one core's density, gradient and Laplacian as five rows over the points."""
        offsets = points - self.cores.centres[core]
        fields = np.zeros((5, len(points)))
        radii = np.linalg.norm(offsets, axis=1) + 1e-12
        near = radii < TABLE_RADII[np.argmax(self.cores.tables[core] < _NO_DENSITY)]
        logs, slope, bend = (self._splines[core](radii[near], order) for order in range(3))
        outwards = slope / radii[near]
        fields[:, near] = np.exp(logs) * np.vstack(
            [np.ones_like(logs), offsets[near].T * outwards, bend + slope**2 + 2 * outwards]
        )
        return fields

    def _of_cores(self, points: Array) -> Array:
        return self.job.backend.xp.exp(self.job.backend.log_promolecule(self.cores, points))

    def at(self, points: Host, *, gradient: bool = False, errors: Host | None = None) -> Host:
        """Return the density [1, point], or with its gradient [4, point]. errors: what each point may be off by."""
        backend = self.job.backend
        relevance = None if errors is None else Relevance(backend.to_device(1 / errors), 1 / BLOCK)
        fields = total_density(self.job, on_device := backend.to_device(points), gradient=gradient, relevance=relevance)
        if gradient:
            return backend.to_host(fields) + sum(self.core_fields(core, points)[:4] for core in range(len(self.atoms)))
        return backend.to_host(fields + self._of_cores(on_device) if len(self.atoms) else fields)

    def on(self, density: Density) -> Density:
        """Add the cores to a density that was sampled without them."""
        if not len(self.atoms):
            return density
        return replace(density, fields=density.fields[:1] + self._of_cores(density.grid.points) * density.grid.volumes)


def with_cores(job: Job, purpose: str = "to make the weights only") -> FilledDensity:
    """Put back the cores of the job's ECPs, and note where they came from. purpose: ends that note."""
    wavefunction = job.wavefunction
    mol = wavefunction.mol
    counts = np.array([mol.atom_nelec_core(atom) for atom in wavefunction.nuclei])
    atoms = np.flatnonzero(counts)
    tables = []
    short_range = (share for omega, share in wavefunction.functional.exact_exchange.items() if omega <= 0)
    exact = sum(short_range)
    sources: dict[str, dict[str, None]] = {}
    for atom, count in zip(map(int, wavefunction.nuclei[atoms]), map(int, counts[atoms])):
        gaussians = wavefunction.origin.core_densities.get(atom)
        stated = stated_core(*gaussians, count) if gaussians else None
        has_f = any(mol.bas_angular(s) == 3 and mol.bas_exp(s).max() > _TIGHT_F for s in mol.atom_shell_ids(atom))
        tables.append(computed_core(atomic_number(mol, atom), count, has_f, exact) if stated is None else stated)
        source = "all-electron free atoms" if stated is None else "the file's core densities"
        sources.setdefault(source, {})[mol.atom_pure_symbol(atom)] = None
    for source, symbols in sources.items():
        job.notes.append(f"the cores of {', '.join(symbols)} were put back from {source}, {purpose}")
    cores = ProAtoms(wavefunction.centres[atoms], np.reshape(tables, (len(atoms), len(TABLE_RADII))))
    return FilledDensity(job, atoms, cores, int(counts.sum()))
