"""The fields of a binding, with no methods that print or save.

e_binding = sum_F (e_deformation + e_environment + e_strain) + sum_F<G e_int + e_remainder
          = e_electrostatic + e_pauli + e_orbital + dispersion + correlation + environment + strain
"""

from dataclasses import dataclass
from typing import Any, ClassVar

from ...support.arrays import Host

_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BindingData:
    """The terms of a binding, in hartree. docs/binding.md defines each field."""

    FORMAT: ClassVar[str] = "gpu_hirsh.binding"

    title: str
    description: str
    elements: list[str]
    coordinates: Host
    groups: list[list[int]]
    labels: list[str]
    charges: list[int]
    spins: list[int]
    e_binding: float
    e_remainder: float
    # [fragment]
    e_deformation: Host
    e_environment: Host
    e_strain: Host
    charge_transfer: Host
    # [fragment, fragment]
    e_int: Host
    e_int_classical: Host
    e_int_fock: Host
    e_int_correlation: Host
    e_dispersion: Host
    # By atom, and by pair of atoms in different fragments
    atom_deformation: Host
    atom_charge_transfer: Host
    atom_e_int: Host
    atom_e_int_fock: Host
    settings: dict[str, Any]
    notes: list[str]
    warnings: list[str]
    # The steps. A binding of the first release has none.
    e_electrostatic: float | None = None
    e_of_charges: float | None = None
    e_of_multipoles: float | None = None
    e_pauli: float | None = None
    e_orbital: float | None = None
    e_correlation: float | None = None
    e_dispersion_change: float | None = None
    e_fragments: Host | None = None  # each alone, in its own basis
    atom_e_electrostatic: Host | None = None
    atom_e_of_charges: Host | None = None
    atom_e_of_multipoles: Host | None = None
    # With `steps`
    e_polarisation: float | None = None
    e_transfer: float | None = None
    atom_e_pauli: Host | None = None
    atom_e_polarisation: Host | None = None
    atom_e_transfer: Host | None = None
    channel_energies: Host | None = None
    channel_charges: Host | None = None
    channel_transfers: Host | None = None  # [one of the first channels, fragment]

    @property
    def e_penetration(self) -> float | None:
        """The electrostatics that the atoms' charges and multipoles do not give."""
        if self.e_electrostatic is None or self.e_of_charges is None or self.e_of_multipoles is None:
            return None
        return self.e_electrostatic - self.e_of_charges - self.e_of_multipoles

    @property
    def steps(self) -> dict[str, float]:
        """The steps that this binding has, by their names in words. They add up to `e_binding`."""
        if self.e_electrostatic is None:
            return {}
        finer = {"polarisation": self.e_polarisation, "charge transfer": self.e_transfer}
        lines = {"strain": float(self.e_strain.sum()) or None, "electrostatics": self.e_electrostatic}
        lines |= {"Pauli repulsion": self.e_pauli} | ({"orbital": self.e_orbital} if None in finer.values() else finer)
        lines |= {"dispersion": self.e_dispersion_change, "correlation": self.e_correlation}
        lines["environment"] = float(self.e_environment.sum()) if self.e_environment.any() else None
        present = {name: value for name, value in lines.items() if value is not None}
        rest = self.e_binding - sum(present.values())
        return present | {"unexplained": rest} if abs(rest) > _ROUNDING else present
