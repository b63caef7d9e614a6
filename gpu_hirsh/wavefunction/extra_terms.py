"""Known parts of a source's energy that lie outside the self-energies and interactions."""

from dataclasses import dataclass, field
from typing import Literal

Kind = Literal["dispersion", "counterpoise", "vv10", "solvent", "relativity", "correlation", "fitting", "other"]


@dataclass(frozen=True)
class ExtraTerm:
    name: str
    kind: Kind = "other"  # says how large it can be; "other" can have any size
    energy: float | None = None  # where the source states it
    is_split: bool = False  # among atoms or pairs, in e_environment or e_dispersion
    parameters: str = field(default="", compare=False)  # what two runs must share for their energies to compare

    @property
    def shapes_orbitals(self) -> bool:
        """Whether it was in the SCF's equations, rather than added to their energy."""
        return self.kind not in ("dispersion", "counterpoise", "correlation", "fitting")


DISPERSION = ExtraTerm("a dispersion correction", "dispersion")
GHOST_DISPERSION = ExtraTerm("the share of ghost atoms in it, a fault of PySCF before 2.15.1", "dispersion")
COUNTERPOISE = ExtraTerm("a geometrical counterpoise (gCP) correction", "counterpoise")
VV10 = ExtraTerm("non-local (VV10) correlation", "vv10")
SOLVENT = ExtraTerm("a solvent model", "solvent")
X2C = ExtraTerm("the X2C relativistic Hamiltonian", "relativity")
POINT_CHARGES = ExtraTerm("external point charges")
FIELD = ExtraTerm("a modified core Hamiltonian, such as a field")
HUBBARD_U = ExtraTerm("a Hubbard U term")
SEMINUMERICAL = ExtraTerm("seminumerical exchange", "fitting")
