"""Every place where a ray from an attractor enters or leaves its basin.

A few probes on each ray are labelled with their basins, and each change of label is narrowed down by bisection. That
holds for a change between two other basins too, if a thin sheet of the ray's own may lie between them. What the
probes step over, other rays have seen: their findings say where to probe again.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ...job.job import Job
from ...support.arrays import Host
from .attractors import Attractors
from .tabulation import EDGE_OF_MOLECULE

_PROBES = 6
_LONGEST_RAY = 64.0  # bohr
_ROUNDS = 12
_NEIGHBOURS = 8
_ROUGHNESS = 0.5  # the power of an interval's excess by which the paths from it may be less exact
_BETWEEN = 1.7  # the way from one attractor to another through a third, over the direct one
_FOREIGN = 300  # how much more roughly a change is placed if the ray's own basin cannot lie in it
_BESIDE = 0.04  # bohr from a boundary, for a point that is to lie clearly on one side


@dataclass(frozen=True)
class Stretches:
    """The parts of rays that lie in their basins and outside the traps."""

    rays: Host
    owners: Host
    origins: Host
    directions: Host
    solid_angles: Host
    starts: Host
    ends: Host

    def only(self, rows: Host | slice) -> "Stretches":
        return Stretches(*(each[rows] for each in vars(self).values()))


class Survey:
    """Rays, and labelled samples on them. The samples are kept in order, by ray and then by radius."""

    def __init__(self, job: Job, attractors: Attractors, slack: float) -> None:
        """slack: the electrons by which all the crossings of one basin together may err."""
        self.job = job
        self.attractors = attractors
        self.slack = slack
        self._apart = cdist(*[attractors.table.traps[:, :3]] * 2)
        self.owners = np.empty(0, int)
        self.directions = np.empty((0, 3))
        self.solid_angles, self.starts, self.ends = np.empty((3, 0))
        self.rays: Host = np.empty(0, np.int32)
        self.labels: Host = np.empty(0, np.int32)
        self.radii: Host = np.empty(0)
        self._keys: Host = np.empty(0)  # of their order

    def add(self, owners: Host, directions: Host, solid_angles: Host) -> Host:
        """Trace more rays, and return their numbers."""
        rays = len(self.owners) + np.arange(len(owners))
        starts = self.attractors.table.traps[owners, 3]
        self.owners = np.r_[self.owners, owners]
        self.directions = np.r_[self.directions, directions]
        self.solid_angles = np.r_[self.solid_angles, solid_angles]
        self.starts = np.r_[self.starts, starts]
        self.ends = np.r_[self.ends, ends := self._lengths(rays)]
        self._insert(rays, starts, owners)
        # Neighbouring rays are probed at different radii, and tell each other what they find.
        steps = np.minimum(1, (np.arange(_PROBES) + 0.5 + rays[:, None] * 0.618 % 1) / (_PROBES - 0.5))
        radii = starts[:, None] * (ends / starts)[:, None] ** ((steps + steps**2) / 2)
        self._probe(np.repeat(rays, _PROBES), radii.ravel(), 1.0)
        changed = self._narrow(rays)
        tree = KDTree(np.c_[self.directions, 10 * self.owners])
        for _ in range(_ROUNDS):
            sightings = self._sightings(tree, changed)
            doubted, radii = self._doubtful(*sightings)
            self._probe(doubted, radii, _BESIDE)
            if not len(changed := self._narrow(doubted)):
                break
        return rays

    def points(self, rays: Host, radii: Host) -> Host:
        centres = self.attractors.table.traps[:, :3].take(self.owners[rays], 0)
        return centres + radii[:, None] * self.directions.take(rays, 0)

    def _density(self, rays: Host, radii: Host) -> Host:
        return self.attractors.density(self.job, self.points(rays, radii))

    def _lengths(self, rays: Host) -> Host:
        near = self.starts[rays] + 0.5
        far = np.full(len(rays), _LONGEST_RAY)
        for _ in range(6):
            middle = np.sqrt(near * far)
            within = self._density(rays, middle) > EDGE_OF_MOLECULE
            near = np.where(within, middle, near)
            far = np.where(within, far, middle)
        return near

    def _excess(self, rays: Host, radii: Host, widths: Host | float, densities: Host) -> Host:
        """Return the electrons in such a piece of a ray, over those by which it may err. Errors add up in squares."""
        return widths * radii**2 * densities * np.sqrt(np.abs(self.solid_angles[rays])) / self.slack

    def _label(self, rays: Host, radii: Host, widths: Host | float) -> tuple[Host, Host]:
        """Return the basins and densities of points on rays.

        A point in a wide interval seldom lies close to a boundary, so its path may be rougher.
        """
        densities = self.attractors.density(self.job, points := self.points(rays, radii))
        roughness = np.maximum(1, self._excess(rays, radii, widths, densities)) ** _ROUGHNESS
        return self.attractors.basins(self.job, points, densities / roughness**2), densities

    def _insert(self, rays: Host, radii: Host, labels: Host) -> None:
        order = np.argsort(keys := rays * _LONGEST_RAY + radii, kind="stable")
        is_old = np.ones(len(self._keys) + len(keys), bool)
        is_old[places := np.searchsorted(self._keys, keys[order], "right") + np.arange(len(keys))] = False

        def merged(pair: tuple[Host, Host]) -> Host:
            both = np.empty(len(is_old), pair[0].dtype)
            both[is_old] = pair[0]
            both[places] = pair[1][order]
            return both

        pairs = (self._keys, keys), (self.rays, rays), (self.radii, radii), (self.labels, labels)
        self._keys, self.rays, self.radii, self.labels = self.job.backend.map(merged, pairs)

    def _probe(self, rays: Host, radii: Host, width: float) -> None:
        self._insert(rays, radii, self._label(rays, radii, width)[0])

    def _changes(self, rays: Host) -> Host:
        """Return the samples on these rays after which the label changes."""
        at = np.flatnonzero((self.labels[1:] != self.labels[:-1]) & (self.rays[1:] == self.rays[:-1]))
        return at[np.isin(self.rays[at], rays)]

    def _leniency(self, rays: Host, labels: Host) -> Host:
        """Return how much more roughly each change of label may be placed.

        A thin sheet of a basin parts two others only if its attractor lies between theirs.
        """
        home = self.owners[rays]
        detour = self._apart[home, labels[0]] + self._apart[home, labels[1]]
        return np.where(detour < _BETWEEN * self._apart[labels[0], labels[1]], 1, _FOREIGN)

    def _narrow(self, rays: Host) -> Host:
        """Bisect each change of label on these rays. Returns the rays that needed it."""
        at = self._changes(rays)
        rays = self.rays[at]
        radii = self.radii[[at, at + 1]]
        labels = self.labels[[at, at + 1]]
        densities = np.array([self._density(rays, side) for side in radii])
        settled = []
        while len(rays):
            excess = self._excess(rays, radii[1], radii[1] - radii[0], np.maximum(*densities))
            wide = excess > self._leniency(rays, labels)
            done = np.flatnonzero(~wide)
            going = np.flatnonzero(wide)
            settled.append((np.tile(rays[done], 2), radii.take(done, 1).ravel(), labels.take(done, 1).ravel()))
            low, high = radii.take(going, 1)
            label, density = self._label(rays[going], middle := (low + high) / 2, middle - low)
            # A third label keeps both halves.
            which, side = np.nonzero((labels.take(going, 1) != label).T)
            rays, radii, labels, densities = (
                array.take(going[which], -1) for array in (rays, radii, labels, densities)
            )
            places = (1 - side) * len(which) + np.arange(len(which))
            for array, values in ((radii, middle), (labels, label), (densities, density)):
                array.put(places, values[which])
        if len(settled) < 2:
            return rays
        rays, radii, labels = map(np.concatenate, zip(*settled[1:]))
        self._insert(rays, radii, labels)
        return np.unique(rays)

    def _sightings(self, tree: KDTree, seers: Host) -> tuple[Host, Host, Host]:
        """Return rays, radii on them, and whether what the `seers` found suggests that these lie in the ray's basin."""
        at = self._changes(seers)
        rays = self.rays[at]
        radii = self.radii[at]
        before = self.labels[at]
        after = self.labels[at + 1]
        owners = self.owners[rays]
        sightings = []
        nearest_to = partial(tree.query, workers=self.job.backend.workers)
        # A stretch or a gap between two changes goes on, if shorter, on the next rays.
        run = np.flatnonzero((rays[1:] == rays[:-1]) & ((before == owners) | (after == owners))[:-1])
        for neighbour in nearest_to(tree.data[rays[run]], [*range(2, min(_NEIGHBOURS + 1, tree.n) + 1)])[1].T:
            sightings.append((neighbour, (radii[run] + radii[run + 1]) / 2, after[run] == owners[run]))
        # Each side of a boundary, as the basin beyond it should see it.
        run = np.flatnonzero(before == owners)
        for shift in (-_BESIDE, _BESIDE):
            offsets = self.points(rays[run], radii[run] + shift) - self.attractors.table.traps[after[run], :3]
            distances = np.linalg.norm(offsets, axis=1)
            nearest = nearest_to(np.c_[offsets / distances[:, None], 10 * after[run]])[1]
            sightings.append((nearest, distances, np.full(len(run), shift > 0)))
        rays, radii, inside = map(np.concatenate, zip(*sightings))
        return rays, radii, inside

    def _doubtful(self, rays: Host, radii: Host, inside: Host) -> tuple[Host, Host]:
        """Return the sightings that the ray's own samples contradict, where it has none nearby."""
        within = (radii > self.starts[rays]) & (radii < self.ends[rays])
        first = np.unique(np.round((rays * _LONGEST_RAY + radii)[within] / _BESIDE), return_index=True)[1]
        rays = rays[within][first]
        radii = radii[within][first]
        inside = inside[within][first]
        at = np.searchsorted(self._keys, rays * _LONGEST_RAY + radii).clip(1, len(self.rays) - 1)
        gaps = np.minimum(radii - self.radii[at - 1], self.radii[at] - radii)
        doubted = ((self.labels[at] == self.owners[rays]) != inside) & (gaps > _BESIDE / 2)
        rays = rays[doubted]
        radii = radii[doubted]
        gaps = gaps[doubted]
        kept = self._excess(rays, radii, gaps, self._density(rays, radii)) > 1
        return rays[kept], radii[kept]

    def stretches(self, chosen: Host) -> Stretches:
        """Return the parts of the chosen rays that lie in their own basins."""
        inside = self.labels == self.owners[self.rays]
        same_ray = self.rays[1:] == self.rays[:-1]
        middles = (self.radii[1:] + self.radii[:-1]) / 2
        first = inside & ~np.r_[False, inside[:-1] & same_ray]
        last = inside & ~np.r_[inside[1:] & same_ray, False]
        starts = np.r_[self.radii[0], np.where(same_ray, middles, self.radii[1:])]
        ends = np.r_[np.where(same_ray, middles, self.radii[:-1]), self.radii[-1]]
        rays = self.rays[first]
        origins = self.attractors.table.traps[self.owners[self.rays[first]], :3]
        along = self.directions[rays], self.solid_angles[rays], starts[first], ends[last]
        return Stretches(rays, self.owners[rays], origins, *along).only(np.isin(rays, chosen))
