"""The numbers in a result: one table, which the printed legends, the report, CSV and JSON all read."""

from dataclasses import dataclass
from typing import Literal

from ..support.units import PER_HARTREE, unit_name


@dataclass(frozen=True)
class Field:
    name: str
    shape: Literal["atom", "pair", "vector", "number"]  # a vector has several components on each atom
    label: str  # a few words, for a legend or an axis
    meaning: str  # a sentence, for a tooltip
    is_energy: bool = True
    optional: bool = False  # None on some routes, and then left out of a saved result
    components: tuple[int, ...] = ()
    unit: str = ""  # if it is no energy, in SPICE's spelling

    def dimensions(self, natom: int) -> tuple[int, ...]:
        return (natom,) * {"number": 0, "pair": 2}.get(self.shape, 1) + self.components


def _moment(name: str, label: str, meaning: str, unit: str, *components: int) -> Field:
    return Field(name, "vector" if components else "atom", label, meaning, False, True, components, unit)


CHARGE = "elementary_charge"


# In the order in which tables show them.
# fmt: off
_TABLE = (
    Field("charges", "atom", "net charge", "The nuclear charge less the atom's electrons.", is_energy=False,
          unit=CHARGE),
    Field("spin_populations", "atom", "unpaired electrons", "Alpha less beta electrons on the atom.", is_energy=False),
    Field("e_self", "atom", "self-energy", "The energy of the atom as it is in the molecule, without its neighbours."),
    Field("e_free_atom", "atom", "free atom's energy", "The energy of the neutral free atom in the same basis."),
    Field("e_promotion", "atom", "promotion energy", "The cost of making the free atom into the bonded atom."),
    Field("e_charge_transfer", "atom", "cost of the charge", "The part of promotion that gives the atom its charge."),
    Field("e_spin_averaging", "atom", "cost of averaging the spins",
          "The part of promotion that gives up the free atom's alignment of spins."),
    Field("e_reorganization", "atom", "cost of reshaping", "The part of promotion that deforms the atom's electrons."),
    Field("e_unshared", "atom", "promotion in no bond", "Promotion energy that no bond energy could take."),
    Field("kinetic", "atom", "kinetic energy", "The kinetic part of the self-energy."),
    Field("e_self_nuclear", "atom", "attraction to own nucleus", "The atom's electrons in the field of its nucleus."),
    Field("e_self_coulomb", "atom", "repulsion within the atom", "The classical repulsion among the atom's electrons."),
    Field("e_self_fock", "atom", "exchange within the atom",
          "Exchange among the atom's electrons; with a functional, exchange and correlation."),
    Field("kinetic_free_atom", "atom", "free atom's kinetic energy", "The kinetic energy of the neutral free atom."),
    Field("kinetic_laplacian", "atom", "kinetic energy, Laplacian form",
          "The kinetic energy integrated in real space, from the Laplacians of the orbitals."),
    Field("kinetic_gradient", "atom", "kinetic energy, gradient form",
          "The kinetic energy integrated in real space, from the gradients of the orbitals."),
    Field("iqa_e_self", "atom", "IQA self-energy", "The self-energy as other IQA programs define it.", optional=True),
    Field("e_self_correlation", "atom", "correlation within the atom",
          "The part of the self-energy, and so of promotion, that is electron correlation.", optional=True),
    Field("e_environment", "atom", "energy in the environment",
          "What a solvent, point charges, a field or X2C adds to the atom, beyond its self-energy.", optional=True),
    Field("e_additive", "atom", "self-energy and half the interactions",
          "The atom's part of the total energy: its self-energy, and half of each of its interactions."),
    Field("zero_flux_error", "atom", "basin's integration error",
          "What a QTAIM basin's grid gives for an integral that should vanish.", optional=True),
    _moment("volumes", "volume", "In cubic bohr, within the density 0.001.", "bohr ** 3"),
    _moment("volume_ratios", "volume ratio", "The atom's third radial moment over the free atom's.", ""),
    _moment("core_charges", "core charge", "The nucleus with the inner MBIS shells.", CHARGE),
    _moment("valence_charges", "valence charge", "The charge of the outermost MBIS shell.", CHARGE),
    _moment("valence_widths", "valence width", "The decay length of the outermost MBIS shell, in bohr.", "bohr"),
    Field("sedi", "pair", "bond order", "The shared-electron distribution index: electron pairs that two atoms share.",
          is_energy=False),
    Field("e_int", "pair", "interaction energy", "All that acts between the two atoms. Negative is attractive."),
    Field("e_int_classical", "pair", "electrostatic part",
          "The classical part of the interaction: the two nuclei and the two electron clouds, with each other."),
    Field("e_int_fock", "pair", "exchange (covalent) part",
          "The exchange part of the interaction; with a functional, exchange and correlation."),
    Field("bond_density", "pair", "density at the bond point", "In atomic units; zero where there is no bond path.",
          is_energy=False, optional=True, unit="bohr ** -3"),
    Field("e_bond", "pair", "bond energy", "The interaction, with its share of both atoms' promotion energies."),
    Field("e_int_nuclear", "pair", "nuclear part", "Each nucleus with the other's electrons, and the two nuclei."),
    Field("e_int_repulsion", "pair", "repulsion of the nuclei", "The nucleus-nucleus term within the nuclear part."),
    Field("e_int_coulomb", "pair", "repulsion of the electrons", "The classical repulsion of the two electron clouds."),
    Field("iqa_e_int", "pair", "IQA interaction", "The interaction as other IQA programs define it.", optional=True),
    Field("iqa_e_int_fock", "pair", "IQA exchange part", "The exchange part of the IQA interaction.", optional=True),
    Field("e_int_correlation", "pair", "correlation part",
          "The part of the interaction that is electron correlation, dispersion included.", optional=True),
    Field("e_dispersion", "pair", "dispersion correction",
          "The pair's D3 or D4 correction. It is not in the interaction energy.", optional=True),
    Field("local_spins", "pair", "spin coupling", "The pair's part of <S^2>. Negative is antiferromagnetic.",
          is_energy=False, optional=True),
    Field("coordinates", "vector", "position", "Of the nucleus, in angstrom.", is_energy=False, components=(3,)),
    Field("dipoles", "vector", "atomic dipole", "Of the electrons about their nucleus, in e bohr.", is_energy=False,
          components=(3,), unit=f"{CHARGE} * bohr"),
    _moment("quadrupoles", "atomic quadrupole", "Cartesian, with its trace.", f"{CHARGE} * bohr ** 2", 3, 3),
    _moment("octupoles", "atomic octupole", "Cartesian, with its traces.", f"{CHARGE} * bohr ** 3", 3, 3, 3),
    _moment("multipoles", "spherical multipoles", "Real, of ranks 0 to 4.", f"{CHARGE} * bohr ** rank", 25),
    _moment("radial_moments", "radial moments", "Of the powers 0 to 4 of r.", "bohr ** power", 5),
    Field("potential_errors", "number", "error of the potential",
          "Around the molecule, with the multipoles up to each rank.", optional=True, components=(5,)),
    Field("potential_size", "number", "size of the potential", "Its root mean square there.", optional=True),
    Field("e_total", "number", "sum of the parts", "All self-energies and interactions together."),
    Field("e_source", "number", "source's energy", "The energy that the SCF or the file states."),
    Field("e_remainder", "number", "remainder", "The source's energy less the sum of the parts."),
    Field("e_unexplained", "number", "unexplained", "The remainder, less the dispersion and the environment.",
          optional=True),
    Field("missing_electrons", "number", "electrons missing", "What the grids of all QTAIM basins together lose.",
          is_energy=False, optional=True),
    Field("projection_error", "number", "projection error",
          "How far the matrix route's worst self-energy or interaction lies from its real-space value.", optional=True),
    Field("term_error", "number", "error of the worst term",
          "An estimate of the largest numerical error in any self-energy or interaction.", optional=True),
)
# fmt: on
FIELDS = {field.name: field for field in _TABLE}
# A result holds and saves this too, but it is no column of a table.
HELD_FIELDS = FIELDS | {
    "term_errors": Field("term_errors", "pair", "errors", "Estimated, of each e_int and e_self.", optional=True)
}
ATOM_FIELDS = tuple(field.name for field in _TABLE if field.shape == "atom")
PAIR_FIELDS = tuple(field.name for field in _TABLE if field.shape == "pair")
MULTIPOLES = tuple(
    f"{rank}{m}{kind}" for rank in range(5) for m in range(rank + 1) for kind in (("c", "s") if m else ("",))
)
# What the total is made of, without overlap, each with the one word that heads its column.
OWN_PARTS = {"e_self": "self-energy", "e_environment": "environment", "e_self_dispersion": "dispersion within"}
PAIR_PARTS = {
    "e_int_classical": "electrostatic",
    "e_int_fock": "exchange",
    "e_int_correlation": "correlation",
    "e_dispersion": "dispersion",
}
# A result lacks these if its method has no such term.
ZERO_IF_ABSENT = ("e_self_correlation", "e_int_correlation", "e_environment", "e_dispersion")
DIMENSIONLESS = tuple(name for name in (*ATOM_FIELDS, *PAIR_FIELDS) if not FIELDS[name].is_energy)


def factor(name: str, unit: str) -> float:
    """Return the factor that takes a field from a result's own units to `unit`."""
    return 1.0 if name in DIMENSIONLESS else PER_HARTREE[unit_name(unit)]
