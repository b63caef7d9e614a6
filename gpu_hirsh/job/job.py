"""One run of the pipeline: its wavefunction and plan, where it computes, and what it has to tell the user."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..atoms.library import FreeAtoms
from ..backends.base import Backend
from ..backends.operands.basis_table import BasisTable, tabulate
from ..errors import warn_caller
from ..plan.plan import Plan
from ..plan.resolve import make_plan
from ..settings import thresholds
from ..settings.keywords import Settings
from ..support.arrays import Host
from ..wavefunction.attractors import with_attractors
from ..wavefunction.orbitals import Wavefunction
from .clock import Clock
from .localise import localised
from .workspace import Workspace

_WORTH_THREADS = 1000  # functions, from which localising gains by them, or by a device
_FULL = 1e-12  # how near to one the root of an orbital's occupation must be for it to count as full


@dataclass
class Job:
    wavefunction: Wavefunction
    settings: Settings  # what was asked for
    plan: Plan  # how it is done
    backend: Backend
    free_atoms: FreeAtoms
    clock: Clock
    workspace: Workspace = field(default_factory=Workspace)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @classmethod
    def planned(cls, wavefunction: Wavefunction, settings: Settings, backend: Backend, *, energies: bool) -> "Job":
        """Start a job with its plan. energies: split the energy, and not only the electrons."""
        plan = make_plan(wavefunction, settings, backend, energies=energies)
        free_atoms = FreeAtoms(wavefunction)
        notes = [*settings.preamble.notes, *wavefunction.origin.notes, *plan.notes]
        return cls(wavefunction, settings, plan, backend, free_atoms, Clock(backend, free_atoms), notes=notes)

    def with_plan(self, plan: Plan) -> "Job":
        """Return a job for some side work under other cuts.

        It shares this one's basis, orbitals, clock and messages.
        """
        return replace(self, plan=plan, workspace=Workspace(basis=self.basis, orbitals=self.orbitals))

    def add_attractors(self, places: Host) -> None:
        """Count non-nuclear maxima of the density as further atoms from now on. places: [attractor, 3], in bohr."""
        self.wavefunction = with_attractors(self.wavefunction, places)
        self.free_atoms.wavefunction = self.wavefunction
        self.workspace.product_grid = None  # it has no points about them

    @property
    def basis(self) -> BasisTable:
        """The basis functions, laid out for the back end."""
        if self.workspace.basis is None:
            largest = max(np.abs(spin.occupied).max(initial=0) for spin in self.wavefunction.spins)
            may_cancel = largest >= thresholds.LARGEST_COEFFICIENT_IN_SINGLE
            table = tabulate(self.wavefunction.mol, self.plan.cuts.screening)
            self.workspace.basis = replace(table, precision=np.float64 if may_cancel else self.plan.precision.samples)
        return self.workspace.basis

    @property
    def precise_basis(self) -> BasisTable:
        """The same in double precision, whatever the plan allows."""
        if self.workspace.precise_basis is None:
            self.workspace.precise_basis = replace(self.basis, precision=np.float64)
        return self.workspace.precise_basis

    @property
    def orbitals(self) -> list[Host]:
        """Each spin's occupied orbitals, localised. No result depends on that, but screening does."""
        if self.workspace.orbitals is None:
            self.workspace.orbitals = self._localised_orbitals()
        return self.workspace.orbitals

    def _localised_orbitals(self) -> list[Host]:
        """Natural orbitals that are not full cannot be mixed, and stay as they are."""
        mol = self.wavefunction.mol
        full = []
        partly_filled = []
        for spin in self.wavefunction.spins:
            count = int(np.cumprod(np.abs(spin.roots - 1) < _FULL).sum())
            first, rest = np.hsplit(spin.occupied, [count])
            full.append(first)
            partly_filled.append(rest)
        backend = self.backend
        if mol.nao > _WORTH_THREADS and backend.has_own_memory:
            overlap = backend.to_device(self.wavefunction.overlap.T)  # symmetric, and so taken as it lies
            on_device = localised(mol, overlap, list(map(backend.to_device, full)), device=backend)
            compact = list(map(backend.to_host, on_device))
        elif mol.nao > _WORTH_THREADS:
            compact = localised(mol, self.wavefunction.overlap, full, self.backend.map)
        else:
            with self.backend.own_threads():
                compact = localised(mol, self.wavefunction.overlap, full)
        return [np.c_[first, rest] for first, rest in zip(compact, partly_filled)]

    def warn(self, message: str) -> None:
        """Issue a warning once, and keep it for the result."""
        if message not in self.warnings:
            self.warnings.append(message)
            warn_caller(message)
