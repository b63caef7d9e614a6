"""Driving an SCF to a stationary point that is no higher than any energy it has passed through."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...support.arrays import Array, Host, on_host
from ...support.progress import status
from .orbitals import Orbitals

SAME_ENERGY = 1e-6  # hartree; well above the noise of screened integrals
# A cycle overshoots if its levels were this close, and its new density turns them over by this much, in hartree.
_NARROW_GAP = 0.035
_TURNED_OVER = -0.05
_MOST_OVERSHOOTS = 3
_ATTEMPTS = 3


class GapClosedError(Exception):
    """The usual solver only moves electrons to and fro, so it is stopped. Holds the number of the cycle."""


@dataclass
class Watcher:
    """Sees every cycle of one molecule's SCF: it shows them, and remembers the orbitals of lowest energy."""

    keep: Callable[[Orbitals], object] = id  # gets each new lowest
    lowest: Orbitals | None = None
    cycles: int = 0
    _overshoots: int = field(default=0, init=False)

    def see(self, orbitals: Orbitals) -> None:
        if self.lowest is None or orbitals.energy < self.lowest.energy:
            self.lowest = orbitals
            self.keep(orbitals)

    def _note(self, orbitals: Orbitals, fock: Array, may_stop: bool) -> None:
        self.see(orbitals)
        if may_stop and orbitals.gap < _NARROW_GAP:
            coefficients = orbitals.coefficients
            levels = on_host((coefficients * (fock @ coefficients)).sum(axis=-2))
            self._overshoots += Orbitals(0.0, coefficients, orbitals.occupations, levels).gap < _TURNED_OVER
            if self._overshoots == _MOST_OVERSHOOTS:
                self._overshoots = 0
                raise GapClosedError(self.cycles)

    @contextmanager
    def following(self, stage: str, *, may_stop: bool) -> Iterator[Callable[[float, Orbitals | None, Array], None]]:
        """Yield what to call after each cycle, with its gradient, its orbitals and their Fock matrix.

        may_stop: that then raises GapClosedError if the solver cannot settle.
        """
        with status(stage) as show:
            if not self.cycles:
                show("integrals and the first cycle")

            def after_cycle(gradient: float, orbitals: Orbitals | None, fock: Array) -> None:
                self.cycles += 1
                show(f"cycle {self.cycles}, gradient {gradient:.1e}")
                if orbitals is not None:
                    self._note(orbitals, fock, may_stop)

            yield after_cycle

    @contextmanager
    def watching(self, solver: Any, stage: str, *, may_stop: bool = False) -> Iterator[None]:
        """Follow a PySCF solver within the `with` block."""
        with self.following(stage, may_stop=may_stop) as after_cycle:

            def callback(cycle: dict[str, Any]) -> None:
                orbitals = None
                if all(cycle.get(name) is not None for name in ("e_tot", "mo_coeff", "mo_occ", "mo_energy")):
                    arrays = (np.array(on_host(cycle[name])) for name in ("mo_coeff", "mo_occ", "mo_energy"))
                    orbitals = Orbitals(float(cycle["e_tot"]), *arrays)
                fock = np.asarray(cycle["fock"]) if may_stop else None
                after_cycle(float(cycle.get("norm_gorb", np.nan)), orbitals, fock)

            solver.callback = callback
            try:
                yield
            finally:
                solver.callback = None

    def is_lowest(self, mean_field: Any) -> bool:
        """Tell whether the SCF has converged, and to no higher an energy than any that was seen."""
        return bool(mean_field.converged) and (
            self.lowest is None or mean_field.e_tot < self.lowest.energy + SAME_ENERGY
        )


def iterate(mean_field: Any, start: Host | None, watcher: Watcher) -> None:
    """Run PySCF's usual solver from a density, or from its own guess. Raises GapClosedError."""
    mean_field.set(converged=False, mo_coeff=None, mo_occ=None)  # or it would start from those
    # An ROHF's levels are a matter of convention, so they say nothing of its gap.
    with watcher.watching(mean_field, "SCF", may_stop=not mean_field.istype("ROHF")):
        mean_field.kernel(start)


def minimise(mean_field: Any, start: Orbitals, watcher: Watcher) -> None:
    """Run the second-order solver, which keeps the occupations and turns the orbitals."""
    solver = mean_field.newton()
    with watcher.watching(solver, "SCF, second order"):
        solver.kernel(start.coefficients, start.occupations)
    Orbitals.of(solver).put_into(mean_field)
    mean_field.converged = bool(solver.converged)
    if not solver.converged:  # it stalls just short of the goal at times, where the usual solver does not
        with suppress(GapClosedError):
            iterate(mean_field, mean_field.make_rdm1(), watcher)


def settle(mean_field: Any, watcher: Watcher) -> bool:
    """Go on from the lowest orbitals that were seen, while that gains anything. Tell whether the SCF has converged.

    It may still end on a saddle above those orbitals, as either solver seeks any point of no gradient.
    """
    for _ in range(_ATTEMPTS):
        before = watcher.lowest
        if watcher.is_lowest(mean_field) or before is None:
            break
        minimise(mean_field, before, watcher)
        if watcher.lowest is not None and watcher.lowest.energy > before.energy - SAME_ENERGY:
            break
    return bool(mean_field.converged)
