"""What the stages of one run share: the back end, the clock, and what to tell the user."""

import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property

from .atoms.library import FreeAtoms
from .backends import Backend
from .errors import GpuHirshWarning
from .settings import Settings
from .support.arrays import Host
from .support.basis_table import BasisTable, tabulate
from .support.localise import localised
from .wavefunction import Wavefunction


@dataclass
class Job:
    wavefunction: Wavefunction
    settings: Settings
    backend: Backend
    timings: dict[str, float] = field(default_factory=dict)
    flops: dict[str, float] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def max_memory(self) -> float:
        return float(self.settings.max_memory or self.wavefunction.mol.max_memory)

    @cached_property
    def basis(self) -> BasisTable:
        return tabulate(self.wavefunction.mol, self.settings.screening)

    @cached_property
    def orbitals(self) -> list[Host]:
        """Each spin's occupied orbitals, localised: no result depends on it, but screening does."""
        wavefunction = self.wavefunction
        with self.backend.own_threads():
            return localised(wavefunction.mol, wavefunction.overlap, [s.occupied for s in wavefunction.spins])

    @cached_property
    def free_atoms(self) -> FreeAtoms:
        return FreeAtoms(self.wavefunction, self.max_memory)

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)
            warnings.warn(message, GpuHirshWarning, stacklevel=2)

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        """Charge the enclosed time and work to `name`, less what inner stages and free atoms took."""

        def unclaimed() -> tuple[float, float]:
            self.timings["free_atoms"] = self.free_atoms.seconds
            self.backend.synchronize()
            return (
                time.perf_counter() - sum(self.timings.values()),
                self.backend.flops - sum(self.flops.values()),
            )

        start, flops_before = unclaimed()
        yield
        self.free_atoms.release()
        stop, flops_after = unclaimed()
        self.timings[name] = self.timings.get(name, 0.0) + stop - start
        self.flops[name] = self.flops.get(name, 0.0) + flops_after - flops_before
