"""The critical points of a density, as plain data."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ..support.arrays import Host
from ..wavefunction.molecule import ATTRACTOR

KINDS = ("nuclear", "non-nuclear", "bond", "ring", "cage")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PointData:
    """Each array runs over the points, in the order of KINDS. Lengths are in angstrom, and all else in atomic units."""

    FORMAT: ClassVar[str] = "gpu_hirsh.critical_points"

    title: str
    elements: list[str]
    coordinates: Host
    kinds: list[str]
    positions: Host
    ends: Host  # [point, 2]: a bond's atoms, a maximum's own twice, or -1. Non-nuclear maxima count on after the atoms.
    density: Host
    laplacian: Host
    eigenvalues: Host  # of the Hessian, rising
    ellipticity: Host  # of bonds; zero for the others
    kinetic_density: Host  # G
    path_lengths: Host
    paths: list[Host]  # each bond's, from its first end to its second
    settings: dict[str, Any]
    versions: dict[str, str]
    notes: list[str]
    warnings: list[str]

    def __post_init__(self) -> None:
        """JSON keeps neither the type of an array nor the shape of an empty one."""
        object.__setattr__(self, "ends", self.ends.astype(int))
        object.__setattr__(self, "paths", [path.reshape(-1, 3) for path in self.paths])

    @property
    def potential_density(self) -> Host:
        """The potential energy density V, by the local virial theorem."""
        return self.laplacian / 4 - 2 * self.kinetic_density

    @property
    def energy_density(self) -> Host:
        """The total energy density, H = G + V."""
        return self.kinetic_density + self.potential_density

    @property
    def poincare_hopf(self) -> int:
        """Maxima - bonds + rings - cages, which is 1 if no point is missing."""
        return sum(-1 if kind in ("bond", "cage") else 1 for kind in self.kinds)

    @property
    def labels(self) -> list[str]:
        """The names of the maxima that `ends` counts: the atoms, and then the non-nuclear ones."""
        names = [*self.elements, *[ATTRACTOR] * self.kinds.count("non-nuclear")]
        return [f"{name}{number}" for number, name in enumerate(names, 1)]

    def bond_densities(self, count: int) -> Host:
        """Return the density at the bond point of each pair of the first `count` maxima.

        If two have several bond paths, it is the largest.
        """
        pairs = np.zeros((count, count))
        is_wanted = (np.array(self.kinds) == "bond") & (self.ends.min(axis=1) >= 0) & (self.ends.max(axis=1) < count)
        np.maximum.at(pairs, tuple(self.ends[is_wanted].T), self.density[is_wanted])
        return np.triu(pairs, 1) + np.triu(pairs, 1).T
