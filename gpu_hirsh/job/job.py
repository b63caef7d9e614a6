"""What the stages of one run share: the back end, the clock, and what to tell the user."""

import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..atoms.library import FreeAtoms
from ..backends.base import Backend
from ..backends.operands.basis_table import BasisTable, Relevance, tabulate
from ..errors import GpuHirshWarning
from ..settings import thresholds
from ..settings.keywords import Settings
from ..support.arrays import Array, Host
from ..support.machine import default_max_memory
from ..wavefunction.orbitals import Wavefunction
from .localise import localised

_WORTH_THREADS = 1000  # functions, from which localising gains by them


@dataclass
class Job:
    wavefunction: Wavefunction
    settings: Settings
    backend: Backend
    energies: bool = False  # or populations only
    timings: dict[str, float] = field(default_factory=dict)
    flops: dict[str, float] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    kept: dict[Any, Any] = field(default_factory=dict)  # grids and samples that a later stage needs again
    _in_whole_stage: bool = False

    @cached_property
    def max_memory(self) -> float:
        return float(self.settings.max_memory or default_max_memory(self.wavefunction.mol.max_memory))

    @property
    def is_large(self) -> bool:
        """Of populations, which then screen as the fitted r-space route does."""
        mol = self.wavefunction.mol
        return not self.energies and mol.natm * mol.nao > thresholds.LARGE_POPULATIONS

    @property
    def needs_projection(self) -> bool:
        """On the whole basis. Small populations take it too, and so have every digit of the matrix route's."""
        mol = self.wavefunction.mol
        if self.energies:
            return not self.settings.fits_potentials
        return self.wavefunction.is_determinant and mol.natm * mol.nao <= thresholds.PROJECTED_POPULATIONS

    @property
    def block_cut(self) -> float:
        """Hartree that the fitted r-space route may drop from a term on a block of points."""
        screening = self.settings.screening if self.backend.screens else 0.0
        multiple = thresholds.FINE_BLOCK_CUT if self.settings.grid == "fine" else thresholds.BLOCK_CUT
        return max(screening, min(screening * multiple, thresholds.LARGEST_BLOCK_CUT))

    @property
    def allows_single_precision(self) -> bool:
        return self.block_cut > thresholds.SINGLE_PRECISION_FROM

    @property
    def is_local(self) -> bool:
        """Whether each atom works in its own neighbourhood, to within the block cut."""
        return (self.settings.fits_potentials or self.is_large) and self.block_cut > 0

    @property
    def precision(self) -> type:
        """Of sampled orbitals, and of their products."""
        is_light = self.wavefunction.charges.max() <= thresholds.HEAVIEST_IN_SINGLE
        return np.float32 if self.allows_single_precision and is_light else np.float64

    @property
    def _heaviness(self) -> float:
        """A heavy nucleus magnifies an error in the density, through its attraction and the kinetic energy."""
        return max(1.0, float(self.wavefunction.charges.max()) / 8)

    @property
    def weight_cut(self) -> float:
        return thresholds.WEIGHT_CUT * self.block_cut / self._heaviness**2.5 if self.is_local else 0.0

    @property
    def sweep_tolerance(self) -> float:
        return thresholds.SWEEP_TOLERANCE * self.block_cut / self._heaviness**2.5 if self.is_local else 0.0

    def relevance(self, volumes: Array) -> Relevance | None:
        """For the back end's `density_fields` and `orbital_values`."""
        return Relevance(volumes, self._heaviness**4 / self.block_cut) if self.is_local else None

    @cached_property
    def basis(self) -> BasisTable:
        largest = max(np.abs(spin.occupied).max(initial=0) for spin in self.wavefunction.spins)
        precision = self.precision if largest < thresholds.LARGEST_COEFFICIENT_IN_SINGLE else np.float64
        return replace(tabulate(self.wavefunction.mol, self.settings.screening), precision=precision)

    @cached_property
    def orbitals(self) -> list[Host]:
        """Each spin's occupied orbitals, localised: no result depends on it, but screening does.

        Natural orbitals that are not full stay as they are.
        """
        wavefunction, spins = self.wavefunction, self.wavefunction.spins
        is_large = wavefunction.mol.nao > _WORTH_THREADS
        with nullcontext() if is_large else self.backend.own_threads():
            full = [int(np.cumprod(np.abs(spin.roots - 1) < 1e-12).sum()) for spin in spins]
            parts = [np.hsplit(spin.occupied, [count]) for spin, count in zip(spins, full)]
            compact = localised(
                wavefunction.mol,
                wavefunction.overlap,
                [whole for whole, _ in parts],
                self.backend.map if is_large else map,
            )
        return [np.c_[whole, rest] for whole, (_, rest) in zip(compact, parts)]

    @cached_property
    def free_atoms(self) -> FreeAtoms:
        return FreeAtoms(self.wavefunction)

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)
            warnings.warn(message, GpuHirshWarning, stacklevel=2)

    @contextmanager
    def stage(self, name: str, *, whole: bool = False) -> Iterator[None]:
        """Charge the enclosed time and work to `name`, less what inner stages and free atoms took.

        With `whole`, inner stages are not counted apart.
        """
        if self._in_whole_stage:
            yield
            return

        def unclaimed() -> tuple[float, float]:
            self.timings["free_atoms"] = self.free_atoms.seconds
            self.backend.synchronize()
            return (
                time.perf_counter() - sum(self.timings.values()),
                self.backend.flops - sum(self.flops.values()),
            )

        start, flops_before = unclaimed()
        self._in_whole_stage = whole
        yield
        self._in_whole_stage = False
        self.free_atoms.release()
        stop, flops_after = unclaimed()
        self.timings[name] = self.timings.get(name, 0.0) + stop - start
        self.flops[name] = self.flops.get(name, 0.0) + flops_after - flops_before
