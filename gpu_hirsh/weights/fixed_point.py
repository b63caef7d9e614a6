"""Anderson acceleration of x <- g(x), with safeguards for maps that have kinks."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..errors import ConvergenceError
from ..support.arrays import Host
from ..support.progress import progress


def _repels(images: Host, residuals: Host) -> bool:
    """Tell whether the map, as these sweeps show it, stretches some direction."""
    if len(images) == 1:
        return False
    slopes = np.linalg.lstsq(np.diff(images - residuals, axis=0).T, np.diff(images, axis=0).T, rcond=None)[0]
    return bool(np.linalg.eigvals(slopes).real.max() >= 1)


@dataclass(frozen=True)
class Solver:
    name: str
    tolerance: float  # on the largest weighted change that a sweep makes
    most_sweeps: int
    history: int
    longest_leap: float  # how far beyond the plain step any component may go
    has_saddles: bool = False  # fixed points that plain iteration flees, and extrapolation would seek
    passable: float = 0.0  # a tolerance that will do for the last sweep, of which the caller must then warn

    def to_within(self, tolerance: float) -> "Solver":
        """Return a solver that stops at this tolerance, if that is looser than its own."""
        return replace(self, tolerance=max(self.tolerance, tolerance))

    def solve(
        self, sweep: Callable[[Host], Host], start: Host, metric: Callable[[Host], Host] = np.ones_like
    ) -> tuple[Host, int]:
        """Return the fixed point of `sweep`, and the number of sweeps. metric(x) weighs the components of a change."""
        x = start
        best = np.inf
        images: list[Host] = []
        residuals: list[Host] = []
        with progress(self.name) as bar:
            for count in range(1, self.most_sweeps + 1):
                image = sweep(x)
                scale = metric(image)
                error = float(np.abs(scale * (image - x)).max())
                if not np.isfinite(error):
                    break
                if error < self.tolerance or (count == self.most_sweeps and error < self.passable):
                    return image, count
                size = float(np.linalg.norm(scale * (image - x)))
                if size > 4 * best:  # the leap crossed a kink, beyond which the history misleads
                    images = images[-1:]
                    residuals = residuals[-1:]
                    best = size
                best = min(best, size)
                images = [*images[-self.history :], image]
                residuals = [*residuals[-self.history :], image - x]
                while self.has_saddles and _repels(np.array(images) * scale, np.array(residuals) * scale):
                    images = images[1:]
                    residuals = residuals[1:]
                x = image + self._leap(np.array(images), np.array(residuals), scale)
                bar.update()
        raise ConvergenceError(
            f"{self.name} did not converge in {count} sweeps (the last changed a population by {error:.1e}); "
            "a very coarse grid, or very diffuse functions on an anion, can cause this: try other weights"
        )

    def _leap(self, images: Host, residuals: Host, scale: Host) -> Host:
        """Return Anderson's extrapolation beyond the last image, cut to the longest leap."""
        if len(images) == 1:
            return np.zeros_like(scale)
        changes = np.diff(residuals, axis=0) * scale
        norms = np.linalg.norm(changes, axis=1) + 1e-300
        changes /= norms[:, None]
        # The ridge lets old sweeps, made far from here, count for less than recent ones.
        ridge = 1e-12 + 1e-3 * np.minimum(norms, 1) ** 2
        target = changes @ (residuals[-1] * scale)
        weights = np.linalg.solve(changes @ changes.T + np.diag(ridge), target) / norms
        leap = -weights @ np.diff(images, axis=0)
        relevant = scale > 1e-3 * scale.max()
        leap *= min(1.0, self.longest_leap / (np.abs(leap[relevant]).max() + 1e-300))
        return np.clip(leap, -self.longest_leap, self.longest_leap)
