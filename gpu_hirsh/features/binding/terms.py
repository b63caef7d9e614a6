"""The fields of a binding, with no methods that print or save.

e_binding = sum_F (e_deformation + e_environment + e_strain) + sum_F<G e_int + e_remainder
          = e_electrostatic + e_pauli + e_orbital + dispersion + correlation + environment + strain
"""

from dataclasses import dataclass
from typing import Any, ClassVar

from ...support.arrays import Host

_ROUNDING = 1e-9
_OF_SPLIT_ENERGIES = (
    "e_deformation", "e_int", "e_int_classical", "e_int_fock", "e_int_correlation", "e_dispersion", "atom_deformation",
    "atom_e_int", "atom_e_int_fock",
)  # fmt: skip
_OF_CONTACTS = ("residue_groups", "atom_e_electrostatic", "e_pauli", "pair_touch", "atom_gain", "atom_induced")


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
    e_environment: Host
    e_strain: Host
    charge_transfer: Host
    atom_charge_transfer: Host
    settings: dict[str, Any]
    notes: list[str]
    warnings: list[str]
    # From the atoms' energies in the complex and alone. A ligand's binding does without them where it can.
    e_deformation: Host | None = None  # [fragment]
    e_int: Host | None = None  # [fragment, fragment], like the next four
    e_int_classical: Host | None = None
    e_int_fock: Host | None = None
    e_int_correlation: Host | None = None
    e_dispersion: Host | None = None
    atom_deformation: Host | None = None
    atom_environment: Host | None = None
    atom_e_int: Host | None = None  # by pair of atoms in different fragments, like the next
    atom_e_int_fock: Host | None = None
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
    # The steps' shares. A binding that an earlier release saved has none.
    e_counterpoise: float | None = None  # within e_orbital
    pair_touch: Host | None = None
    pair_e_dispersion: Host | None = None
    atom_gain: Host | None = None
    # With `steps`
    atom_polarisation_gain: Host | None = None
    e_polarisation: float | None = None
    e_transfer: float | None = None
    atom_e_pauli: Host | None = None
    atom_e_polarisation: Host | None = None
    atom_e_transfer: Host | None = None
    channel_energies: Host | None = None
    channel_charges: Host | None = None
    channel_transfers: Host | None = None  # [one of the first channels, fragment]
    # With a ligand, which is the first fragment
    atom_induced: Host | None = None
    residue_labels: list[str] | None = None
    residue_groups: list[list[int]] | None = None
    residue_remarks: list[str] | None = None  # its charge
    atom_names: list[str] | None = None
    residue_names: list[str] | None = None
    residue_numbers: list[str] | None = None
    chains: list[str] | None = None

    def _check_complete(self) -> None:
        """Raise ValueError unless it has the atoms' energies or a ligand's contacts, as a damaged file may not."""
        names = _OF_SPLIT_ENERGIES if self.residue_labels is None else _OF_CONTACTS
        if any(getattr(self, name) is None for name in names):
            raise ValueError("a field is missing")

    @property
    def _has_counterpoise(self) -> bool:
        """Whether its fragments had ghost atoms. An earlier release saved that only as a note."""
        return bool(self.e_counterpoise) or any("(counterpoise)" in note for note in self.notes)

    @property
    def pair_e_pauli(self) -> Host | None:
        """The Pauli repulsion of each pair of atoms, in proportion to how they touch."""
        return None if self.pair_touch is None or self.e_pauli is None else self.e_pauli * self.pair_touch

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
