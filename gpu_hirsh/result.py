"""What a run returns. Energies are in hartree, and atoms in input order."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from .atomic_matrices import AtomicMatrices
from .support.arrays import Host
from .support.text_files import PathLike
from .topology import CriticalPoints
from .wavefunction.atom_names import NAME_FIELDS, AtomName, Names

if TYPE_CHECKING:
    from .features.fragments.fragments import Fragments
    from .features.fragments.site import Site

Groups = Sequence[Sequence[int] | str] | str


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Populations:
    """Atomic properties that need no energies, and what produced them."""

    _unit: ClassVar[str] = "hartree"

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
    critical_points: CriticalPoints | None = None  # with QTAIM atoms
    bond_density: Host | None = None
    input_keys: dict[str, str] | None = None  # the structure's own data fields
    # By atom, where the structure had them
    atom_names: list[str] | None = None
    residue_names: list[str] | None = None
    residue_numbers: list[str] | None = None
    chains: list[str] | None = None

    @property
    def _names(self) -> Names | None:
        columns = [getattr(self, name) or [""] * len(self.elements) for name in NAME_FIELDS]
        return None if self.residue_names is None else tuple(map(AtomName, *columns))

    @property
    def _settings(self) -> dict[str, Any]:
        """With those that earlier releases did not save."""
        return {"xc_split": "scaled", "method": self.settings.get("xc"), **self.settings}

    @property
    def labels(self) -> list[str]:
        """O1, H2, H3"""
        return [f"{element}{number}" for number, element in enumerate(self.elements, 1)]

    def to_text(self, unit: str = "hartree", *, all_pairs: bool = False) -> str:
        """Tables in "hartree", "kcal/mol" or "kJ/mol". A large molecule's weakest pairs need `all_pairs`."""
        from .output.text import result_printout

        return result_printout(self, unit, all_pairs).to_text()

    def save(self, path: PathLike) -> None:
        """As JSON, which `gpu_hirsh.load` reads."""
        from .output.saved.json_file import save

        save(self, path)

    def to_csv(self, table: str, path: PathLike, unit: str = "hartree") -> None:
        """Write the table "atoms" or "pairs", with a row for each."""
        from .output.tables import save_csv, tidy_table

        save_csv(tidy_table(self, table, unit), path)

    def to_pandas(self, table: str, unit: str = "hartree") -> Any:
        """The table "atoms" or "pairs" as a DataFrame."""
        from .output.tables import data_frame

        return data_frame(self, table, unit)

    def __str__(self) -> str:
        return self.to_text()

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {len(self.elements)} atoms, {self.settings.get('weights')} weights>"

    def _repr_html_(self) -> str:
        from .output.pages.scene import picture
        from .output.text import result_printout

        return picture(self) + result_printout(self, self._unit, False).to_html()


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Populations):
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

    def fragments(self, groups: Groups | None = None) -> "Fragments":
        """Energies of groups of atoms; by default, of the connected molecules.

        groups: "residues"; or a list, each a list of atoms counted from 0 or residues such as "A:ASP189,A:190-195".
        """
        from .features.fragments.fragments import group_atoms

        return group_atoms(self, groups)

    def site(self, ligand: Sequence[int] | str) -> "Site":
        """Each residue's interaction with a ligand; without residue names, each molecule's.

        ligand: its residue, such as "LIG" or "A:999", or its atoms counted from 0.
        """
        from .features.fragments.site import site_of

        return site_of(self, ligand)

    def summary(self, unit: str = "kcal/mol") -> str:
        """The atoms, bonds and strongest contacts on one screen. Those that are alike by symmetry appear once."""
        from .features.fragments.grouping import natural_groups
        from .output.summary import summary_of

        return summary_of(self, natural_groups(self, small_pieces=False), unit).to_text()

    def save_html(
        self, path: PathLike, *, unit: str | None = None, fragments: Groups | None = None, ligand: Any = None
    ) -> None:
        """An interactive report in one file, which works offline.

        unit: the one that it opens with; by default that in which the result prints.
        fragments: groups, as for `fragments`, to open on; by default the residues, or pieces of a large molecule.
        ligand: as for `site`, whose chart then opens the page.
        """
        from .features.fragments.grouping import page_groups
        from .output.pages.report import save_report

        chart = None if ligand is None else self.site(ligand).chart()
        save_report(self, page_groups(self, fragments), chart, path, unit or self._unit)

    def save_figure(self, path: PathLike, kind: str = "pairs", *, term: str = "e_int", unit: str = "hartree") -> None:
        """A PNG, SVG or PDF: the heat map of a pair term ("pairs"), or the "promotion" steps."""
        from .output.figures import save_figure

        save_figure(self, path, kind, term, unit)


class Analysis(Result):
    """What `analyse` returns: a result that prints as its summary."""

    _unit = "kcal/mol"

    def __str__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        from .features.fragments.grouping import natural_groups
        from .output.pages.scene import picture
        from .output.summary import summary_of

        return picture(self) + summary_of(self, natural_groups(self, small_pieces=False), self._unit).to_html()
