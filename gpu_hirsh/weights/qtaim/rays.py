"""The rays of each basin, and Gauss-Legendre rules on their stretches.

Seen from its attractor, a basin has ridges and overhangs, on which a fixed set of directions converges slowly. So the
sphere is covered with the patches of a cube, each with its own Gauss rule, and a patch is split in four wherever the
electrons on its rays vary roughly.
"""

from functools import cache
from itertools import product

import numpy as np
from scipy.spatial.transform import Rotation

from ...grids.atomic import sphere
from ...support.arrays import Host
from .crossings import Stretches, Survey

# Rules have rays in the mirror planes of most inputs, where boundaries run too.
_TILT = Rotation.from_rotvec([0.37, 0.61, 0.83])
_FACES = np.array([sign * np.roll(np.eye(3), turn, 1) for sign in (1, -1) for turn in range(3)]) @ _TILT.as_matrix()
_SIDE = 7  # rays along each side of a patch
_MOST_SPLITS = 5


@cache
def gauss(count: int) -> tuple[Host, Host]:
    """Return the nodes and weights of a Gauss-Legendre rule on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def nodes_on(stretches: Stretches, nodes: tuple[float, float]) -> tuple[Host, Host, Host]:
    """Place points on the stretches of rays. Return the stretch, the position and the volume of each.

    nodes: so many on each stretch, and so many more for each factor e in its radius.
    """
    rays = stretches.rays
    starts = stretches.starts
    ends = stretches.ends
    spans = np.log(ends / starts)
    counts = np.ceil(nodes[0] + nodes[1] * spans).astype(int)
    stretch = np.repeat(np.arange(len(rays)), counts)
    firsts = np.cumsum(counts) - counts
    along, weights = np.empty((2, len(stretch)))
    for count in np.unique(counts):
        places = firsts[counts == count, None] + np.arange(count)
        along[places], weights[places] = gauss(int(count))
    radii = starts[stretch] * np.exp(spans[stretch] * along)
    volumes = radii * radii * radii * weights * (spans * stretches.solid_angles)[stretch]
    return stretch, stretches.origins.take(stretch, 0) + radii[:, None] * stretches.directions.take(stretch, 0), volumes


def lebedev_rays(survey: Survey, sizes: list[int]) -> Host:
    """Trace a Lebedev grid of rays from each attractor, and return their numbers. sizes: one for each basin."""
    directions, weights = (np.concatenate(parts) for parts in zip(*map(sphere, sizes)))
    return survey.add(np.repeat(np.arange(len(sizes)), sizes), _TILT.apply(directions), 4 * np.pi * weights)


def _trace(survey: Survey, patches: Host) -> Host:
    """Trace the rays of patches [patch, (basin, face, first angle, second angle, width)]; return them [patch, side,
    side].
    """
    nodes, weights = gauss(_SIDE)
    widths = patches[:, 4, None, None]
    u, v = np.broadcast_arrays(
        np.tan(patches[:, 2, None, None] + widths * nodes[:, None]), np.tan(patches[:, 3, None, None] + widths * nodes)
    )
    lengths = np.sqrt(1 + u * u + v * v)
    directions = np.einsum(
        "kpij,pkx->pijx", np.array([np.ones_like(u), u, v]) / lengths, _FACES[patches[:, 1].astype(int)]
    )
    solid_angles = (1 + u * u) * (1 + v * v) / lengths**3 * widths**2 * np.outer(weights, weights)
    owners = np.repeat(patches[:, 0].astype(int), _SIDE**2)
    return survey.add(owners, directions.reshape(-1, 3), solid_angles.ravel()).reshape(-1, _SIDE, _SIDE)


def _errors(survey: Survey, rays: Host) -> Host:
    """Estimate the error of each patch's electrons, from how slowly their Legendre series falls off."""
    rows, points, volumes = nodes_on(stretches := survey.stretches(rays), (3, 3))
    on = stretches.rays[rows]
    electrons = np.bincount(on, survey.attractors.density(survey.job, points) * volumes, len(survey.owners))[rays]
    polynomials = np.polynomial.legendre.legvander(2 * gauss(_SIDE)[0] - 1, _SIDE - 1) * np.sqrt(
        2 * np.arange(_SIDE) + 1
    )
    series = (polynomials.T @ electrons @ polynomials) ** 2
    degrees = np.maximum.outer(*[np.arange(_SIDE)] * 2)
    last, before = (
        np.sqrt(series[:, mask].sum(axis=1))
        for mask in (degrees == _SIDE - 1, np.isin(degrees, (_SIDE - 3, _SIDE - 2)))
    )
    return last * np.minimum(1, 5 * last / (before + 1e-300))


def adaptive_rays(survey: Survey, divisions: Host, tolerance: float) -> Host:
    """Trace rays in patches, splitting each that errs by more than `tolerance` electrons. Return the final rays.

    divisions: for each basin, the patches along a cube's edge to start from.
    """
    patches = np.array(
        [
            (basin, face, (i / count - 0.5) * np.pi / 2, (j / count - 0.5) * np.pi / 2, np.pi / 2 / count)
            for basin, count in enumerate(divisions)
            for face, i, j in product(range(6), range(count), range(count))
        ]
    )
    quarters = np.array([(0, 0, i, j, -1) for i, j in product((0, 1), repeat=2)]) / 2
    kept = []
    for splits in range(_MOST_SPLITS + 1):
        rays = _trace(survey, patches)
        rough = (_errors(survey, rays) > tolerance) & (splits < _MOST_SPLITS)
        kept.append(rays[~rough].ravel())
        if not rough.any():
            break
        patches = (patches[rough, None] + patches[rough, None, 4:] * quarters).reshape(-1, 5)
    return np.concatenate(kept)
