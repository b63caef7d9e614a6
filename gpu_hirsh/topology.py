"""What `critical_points` returns, and a QTAIM result holds."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from .support.arrays import Host
from .support.text_files import PathLike
from .wavefunction.molecule import ATTRACTOR

KINDS = ("nuclear", "non-nuclear", "bond", "ring", "cage")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CriticalPoints:
    """By point, in the order of KINDS. Lengths are in angstrom, and all else in atomic units."""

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
        """V, by the local virial theorem."""
        return self.laplacian / 4 - 2 * self.kinetic_density

    @property
    def energy_density(self) -> Host:
        """H = G + V"""
        return self.kinetic_density + self.potential_density

    @property
    def poincare_hopf(self) -> int:
        """Maxima - bonds + rings - cages, which is 1 if no point is missing."""
        return sum(-1 if kind in ("bond", "cage") else 1 for kind in self.kinds)

    @property
    def labels(self) -> list[str]:
        """Of what `ends` counts."""
        names = [*self.elements, *[ATTRACTOR] * self.kinds.count("non-nuclear")]
        return [f"{name}{number}" for number, name in enumerate(names, 1)]

    def bond_densities(self, count: int) -> Host:
        """Between the first so many ends, [end, end]; the largest, if two atoms have several paths."""
        pairs = np.zeros((count, count))
        own = (np.array(self.kinds) == "bond") & (self.ends.min(axis=1) >= 0) & (self.ends.max(axis=1) < count)
        np.maximum.at(pairs, tuple(self.ends[own].T), self.density[own])
        return np.triu(pairs, 1) + np.triu(pairs, 1).T

    def to_text(self, *, all_points: bool = False) -> str:
        """The nuclear points, and a large molecule's weakest others, need `all_points`."""
        from .output.properties.points import points_printout

        return points_printout(self, all_points).to_text()

    def to_csv(self, path: PathLike) -> None:
        """A row for each point."""
        from .output.properties.points import point_columns
        from .output.tables import Table, save_csv

        save_csv(Table.of(point_columns(self)), path)

    def save(self, path: PathLike) -> None:
        """As JSON, which `gpu_hirsh.load` reads."""
        from .output.saved.records import save_record

        save_record(self, path)

    def __repr__(self) -> str:
        return self.to_text()

    def _repr_html_(self) -> str:
        from .output.properties.points import points_printout

        return points_printout(self, False).to_html()
