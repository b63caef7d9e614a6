"""The fields of a result, with no methods that print or save. Energies are in hartree, and atoms in input order."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..support.arrays import Host
from ..wavefunction.atom_names import NAME_FIELDS, AtomName, Names
from .atomic_matrices import AtomicMatrices
from .points import PointData


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PopulationData:
    """Atomic properties that need no energies, and what produced them."""

    title: str
    elements: list[str]
    coordinates: Host  # angstrom, [atom, 3]
    charges: Host
    spin_populations: Host
    dipoles: Host  # of each atom's electrons about its nucleus, e bohr, [atom, 3]
    sedi: Host
    sum_rule_residual: float
    sweeps: int
    settings: dict[str, Any]
    backend: str
    hardware: str
    versions: dict[str, str]
    timings: dict[str, float]
    flops: dict[str, float]
    warnings: list[str]
    notes: list[str]
    missing_electrons: float | None = None
    zero_flux_error: Host | None = None
    local_spins: Host | None = None
    # With `moments`, in atomic units
    multipoles: Host | None = None
    quadrupoles: Host | None = None
    octupoles: Host | None = None
    radial_moments: Host | None = None
    volumes: Host | None = None
    volume_ratios: Host | None = None
    core_charges: Host | None = None
    valence_charges: Host | None = None
    valence_widths: Host | None = None
    potential_errors: Host | None = None
    potential_size: float | None = None
    critical_points: PointData | None = None  # with QTAIM atoms
    bond_density: Host | None = None
    input_keys: dict[str, str] | None = None  # the structure's own data fields
    # By atom, where the structure had them
    atom_names: list[str] | None = None
    residue_names: list[str] | None = None
    residue_numbers: list[str] | None = None
    chains: list[str] | None = None

    @property
    def _names(self) -> Names | None:
        """Each atom's name in its residue; None if the structure had no residues."""
        columns = [getattr(self, name) or [""] * len(self.elements) for name in NAME_FIELDS]
        return None if self.residue_names is None else tuple(map(AtomName, *columns))

    @property
    def _settings(self) -> dict[str, Any]:
        """The settings, completed with those that earlier releases did not save."""
        return {"xc_split": "scaled", "method": self.settings.get("xc"), **self.settings}

    @property
    def labels(self) -> list[str]:
        """Each atom's element and number: O1, H2, H3."""
        return [f"{element}{number}" for number, element in enumerate(self.elements, 1)]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ResultData(PopulationData):
    """An energy split over atoms and pairs. docs/interface.md defines each field."""

    e_total: float
    e_source: float | None
    e_remainder: float | None
    remainder_cause: str
    e_self: Host
    kinetic: Host
    e_self_nuclear: Host
    e_self_coulomb: Host
    e_self_fock: Host
    e_int: Host
    e_int_nuclear: Host
    e_int_repulsion: Host
    e_int_coulomb: Host
    e_int_fock: Host
    e_free_atom: Host
    e_charge_transfer: Host
    e_spin_averaging: Host
    e_reorganization: Host
    e_promotion: Host
    e_bond: Host
    e_unshared: Host
    kinetic_free_atom: Host
    kinetic_laplacian: Host
    kinetic_gradient: Host
    iqa_e_self: Host | None = None
    iqa_e_int: Host | None = None
    iqa_e_int_fock: Host | None = None
    e_self_correlation: Host | None = None
    e_int_correlation: Host | None = None
    e_environment: Host | None = None
    e_dispersion: Host | None = None
    e_unexplained: float | None = None
    projection_error: float | None = None
    projection_error_term: str = ""
    term_error: float | None = None
    term_error_term: str = ""
    term_errors: Host | None = None
    matrices: tuple[AtomicMatrices, ...] = ()

    @property
    def e_additive(self) -> Host:
        """Each atom's self-energy plus half of its interactions. These add up to `e_total`."""
        return self.e_self + self.e_int.sum(axis=1) / 2

    @property
    def e_int_classical(self) -> Host:
        """The electrostatic part of `e_int`."""
        return self.e_int_nuclear + self.e_int_coulomb

    @property
    def basis_set_error(self) -> float:
        """The largest |kinetic - kinetic_laplacian|: a rough sign of the matrix route's `projection_error`."""
        return float(np.abs(self.kinetic - self.kinetic_laplacian).max())
