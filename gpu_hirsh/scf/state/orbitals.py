"""One solution of an SCF, or one step towards it, apart from the PySCF object that made it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...support.arrays import Array, Host, on_host


@dataclass(frozen=True)
class Orbitals:
    """Arrays as PySCF has them: an unrestricted solution has a first axis for the spin."""

    energy: float
    coefficients: Array  # on the host, unless they are those of a local SCF's cycle on a device
    occupations: Host
    levels: Host

    @classmethod
    def of(cls, mean_field: Any) -> "Orbitals":
        arrays = mean_field.mo_coeff, mean_field.mo_occ, mean_field.mo_energy
        return cls(float(mean_field.e_tot), *(np.array(on_host(each)) for each in arrays))

    def fetched(self) -> "Orbitals":
        """Return these with their coefficients on the host."""
        return replace(self, coefficients=on_host(self.coefficients))

    def put_into(self, mean_field: Any) -> None:
        """Make these the converged orbitals of a PySCF object on the host."""
        mean_field.set(e_tot=self.energy, mo_coeff=self.coefficients, mo_occ=self.occupations, mo_energy=self.levels)
        mean_field.converged = True
        if hasattr(mean_field, "with_solvent"):  # its charges are still those of the last density that it saw
            solvent = mean_field.with_solvent
            solvent.e, solvent.v = solvent.kernel(self.by_spin.sum(axis=0))

    @property
    def is_unrestricted(self) -> bool:
        return self.occupations.ndim == 2

    @property
    def spins(self) -> list[tuple[Host, Host, Host]]:
        """For alpha and beta: the coefficients, which orbitals are filled, and their levels."""
        if self.is_unrestricted:
            return list(zip(self.coefficients, self.occupations > 0, self.levels))
        return [(self.coefficients, self.occupations > least, self.levels) for least in (0, 1)]

    @property
    def by_spin(self) -> Host:
        """The alpha and the beta density matrix."""
        return np.array([orbitals[:, filled] @ orbitals[:, filled].T for orbitals, filled, _ in self.spins])

    @property
    def gap(self) -> float:
        """The lowest empty level less the highest filled one of its spin; negative if a lower level is left empty."""
        gaps = [
            levels[~filled].min() - levels[filled].max()
            for _, filled, levels in self.spins
            if filled.any() and not filled.all()
        ]
        return float(min(gaps, default=np.inf))


def is_closed_shell(mean_field: Any) -> bool:
    """Tell whether both spins must have the same orbitals and occupations."""
    return not mean_field.istype("UHF") and not mean_field.istype("ROHF")


def start_for(mean_field: Any, by_spin: Host) -> Host:
    """Return alpha and beta density matrices in the form that this SCF starts from."""
    return by_spin.sum(axis=0) if is_closed_shell(mean_field) else by_spin
