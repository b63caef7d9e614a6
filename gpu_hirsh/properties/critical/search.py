"""Eigenvector following on the logarithm of the exact density. A point's kind counts its positive curvatures."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from ...backends.base import FIELD_LAPLACIAN, FIELD_TAU, SCATTERED_BLOCK
from ...space.cores import FilledDensity
from ...support.arrays import Host, spatial_order

MAXIMUM, BOND, RING, CAGE = range(4)
NO_DENSITY = 1e-9
# bohr
_LONGEST_STEP = 0.35
_LAST_STEP = 2e-6
_SAME_POINT = 2e-3
_MOST_STEPS = 40
_FLAT = 1e-5  # a curvature, over the largest
_MOST_POINTS = 50  # for each nucleus; molecules have two to six
_SAME_WAY = 0.03  # bohr; seeds of a kind that come this close go on as one
_WITHIN_CORE = 0.1  # bohr from a nucleus, where there is no other critical point than its maximum


@dataclass(frozen=True)
class Shape:
    """The density's derivatives. The Hessian is by differences of the analytic gradient."""

    filled: FilledDensity

    @cached_property
    def nuclei(self) -> KDTree:
        return KDTree(self.filled.job.wavefunction.without_attractors.centres)

    def slopes(self, points: Host) -> Host:
        """Return the density and its gradient [point, copy, 4], at points [point, copy, 3]."""
        order = spatial_order(points[:, 0], SCATTERED_BLOCK // points.shape[1], nested=True)
        values = np.empty((*points.shape[:2], 4))
        values[order] = self.filled.at(points[order].reshape(-1, 3), gradient=True).T.reshape(values.shape)
        return values

    def second_order(self, points: Host, *, exactly: bool = False) -> tuple[Host, Host, Host]:
        """Return the density, its gradient and its Hessian."""
        widths = np.clip(0.002 * self.nuclei.query(points)[0], 1e-6, 2e-4)[:, None, None]
        # Its size divides a block's, so that all its points are screened alike.
        stencil = np.r_[np.zeros((1, 3)), np.eye(3), -np.eye(3), np.zeros((1, 3))][: 8 if exactly else 4]
        values = self.slopes(points[:, None] + widths * stencil)
        slopes = (values[:, 1:4, 1:] - values[:, 4:7, 1:]) / 2 if exactly else values[:, 1:4, 1:] - values[:, :1, 1:]
        return values[:, 0, 0], values[:, 0, 1:], (slopes + slopes.swapaxes(1, 2)) / (2 * widths)

    def energies(self, points: Host) -> Host:
        """Return the density, its Laplacian and G, [3, point]. The core that an ECP replaces has no part in G."""
        job = self.filled.job
        order = spatial_order(points, SCATTERED_BLOCK)
        values = np.zeros((3, len(points)))
        for spin, orbitals in zip(job.wavefunction.spins, job.orbitals):
            fields = job.backend.density_fields(job.basis, orbitals, job.backend.to_device(points[order]), True)
            density, tau, other = spin.electrons * job.backend.to_host(fields)[[0, FIELD_TAU, FIELD_LAPLACIAN]]
            values[:, order] += density, 4 * (tau - other), tau
        for core in range(len(self.filled.atoms)):
            values[:2] += self.filled.core_fields(core, points)[[0, 4]]
        return values


def _steps(density: Host, gradient: Host, hessian: Host, kinds: Host) -> Host:
    """Return steps that go uphill along the lowest curvatures, and downhill along as many as the kind says."""
    slopes = gradient / density[:, None]
    curvatures, axes = np.linalg.eigh(hessian / density[:, None, None] - slopes[:, :, None] * slopes[:, None])
    along = np.einsum("px,pxk->pk", slopes, axes)
    signs = np.where(np.arange(3) < 3 - kinds[:, None], 1, -1)
    sizes = np.hypot(curvatures, along / _LONGEST_STEP) + 1e-12
    return np.einsum("pxk,pk->px", axes, signs * along / sizes)


@dataclass
class KnownPoints:
    shape: Shape
    points: Host = field(default_factory=lambda: np.empty((0, 3)))
    kinds: Host = field(default_factory=lambda: np.empty(0, int))
    curvatures: Host = field(default_factory=lambda: np.empty((0, 3)))  # rising
    axes: Host = field(default_factory=lambda: np.empty((0, 3, 3)))  # [point, x, curvature]

    def of(self, kind: int) -> Host:
        return np.flatnonzero(self.kinds == kind)

    @property
    def poincare_hopf(self) -> int:
        return int(((-1) ** self.kinds).sum())

    @property
    def is_swamped(self) -> bool:
        """Whether there are far too many points, as where a density is only noise."""
        return len(self.points) > _MOST_POINTS * self.shape.nuclei.n

    def _add(self, points: Host) -> None:
        if not len(points):
            return
        curvatures, axes = np.linalg.eigh(self.shape.second_order(points, exactly=True)[2])
        # The tail of a linear molecule can have whole circles of them, which have no kind and add nothing to the sum.
        is_isolated = np.abs(curvatures).min(axis=1) >= _FLAT * np.abs(curvatures).max(axis=1)
        points = points[is_isolated]
        curvatures = curvatures[is_isolated]
        axes = axes[is_isolated]
        kinds = (curvatures > 0).sum(axis=1)
        every = np.r_[np.c_[self.points, self.kinds], np.c_[points, kinds]]
        is_new = np.ones(len(every), bool)
        is_new[KDTree(every).query_pairs(_SAME_POINT, output_type="ndarray").max(axis=1, initial=0)] = False
        kept = is_new[len(self.points) :]
        self.points = np.r_[self.points, points[kept]]
        self.kinds = np.r_[self.kinds, kinds[kept]]
        self.curvatures = np.r_[self.curvatures, curvatures[kept]]
        self.axes = np.r_[self.axes, axes[kept]]

    def _is_worth_following(self, points: Host, kinds: Host) -> Host:
        worth = np.zeros(len(points), bool)
        worth[np.unique(np.c_[np.round(points / _SAME_WAY), kinds], axis=0, return_index=True)[1]] = True
        if len(self.points):
            worth &= KDTree(np.c_[self.points, self.kinds]).query(np.c_[points, kinds])[0] > _SAME_WAY
        return worth & (self.shape.nuclei.query(points)[0] > _WITHIN_CORE)

    def search(self, points: Host, kinds: Host, *, from_nuclei: bool = False) -> None:
        """Search from each seed for a point of its kind, and add those that are new."""
        if self.is_swamped:
            return
        arrived = [np.empty((0, 3))]
        last = np.zeros_like(points)
        shrink = np.ones((len(points), 1))
        for _ in range(_MOST_STEPS):
            if not from_nuclei and len(points):
                kept = self._is_worth_following(points, kinds)
                points = points[kept]
                kinds = kinds[kept]
                last = last[kept]
                shrink = shrink[kept]
            if not len(points):
                break
            density, gradient, hessian = self.shape.second_order(points)
            steps = _steps(np.maximum(density, NO_DENSITY), gradient, hessian, kinds)
            sizes = np.linalg.norm(steps, axis=1)
            # A seed that swings to and fro takes shorter steps; one that cannot settle has no such point near it.
            swings = ((steps * last).sum(axis=1) < -0.5 * (last * last).sum(axis=1))[:, None]
            shrink = np.where(swings, shrink / 2, np.minimum(1.3 * shrink, 1))
            # Symmetry can lead a seed to a point of another kind, so the last step is Newton's own.
            there = (sizes < _LAST_STEP) & (density > NO_DENSITY)
            own_kinds = (np.linalg.eigvalsh(hessian[there]) > 0).sum(axis=1)
            arrived.append(points[there] + _steps(density[there], gradient[there], hessian[there], own_kinds))
            points = points + shrink * steps
            last = steps
            kept = (sizes >= _LAST_STEP) & (density > NO_DENSITY) & (shrink[:, 0] > 0.03)
            points = points[kept]
            kinds = kinds[kept]
            last = last[kept]
            shrink = shrink[kept]
        self._add(np.concatenate(arrived))

    def add_nuclei(self) -> None:
        """Add the maxima at the nuclei. Only a hydrogen's lies noticeably off it, and an ECP's is put right on it."""
        centres = self.shape.nuclei.data
        has_ecp = np.isin(range(self.shape.nuclei.n), self.shape.filled.atoms)
        self._add(centres[has_ecp])
        self.kinds[:] = MAXIMUM
        self.search(centres[~has_ecp], np.full((~has_ecp).sum(), MAXIMUM), from_nuclei=True)
