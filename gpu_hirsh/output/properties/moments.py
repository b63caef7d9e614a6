"""Printed tables of the moments, and of how well they give the potential."""

import numpy as np

from ...properties.harmonics import RANKS
from ...results.data import PopulationData
from ...support.units import PER_HARTREE
from ..layout import Sections, shortened
from ..tables import Table

RANK_NAMES = ("charge", "dipole", "quadrupole", "octupole", "hexadecapole")
_OWN = ("volumes", "volume_ratios", "core_charges", "valence_charges", "valence_widths")


def property_sections(result: PopulationData, unit: str, everything: bool) -> Sections:
    if result.multipoles is None:
        return []
    sizes = {name: np.linalg.norm(result.multipoles[:, rank == RANKS], axis=1) for rank, name in enumerate(RANK_NAMES)}
    columns = {"atom": result.labels, **sizes, "charge": result.charges}
    columns |= {name: values for name in _OWN if (values := getattr(result, name)) is not None}
    sections = [shortened("Sizes of the multipoles, and volumes (atomic units)", Table.of(columns), everything)]
    if result.potential_errors is not None and result.potential_size:
        errors = {"up to the": RANK_NAMES, "error": result.potential_errors * PER_HARTREE[unit]}
        errors["percent"] = 100 * result.potential_errors / result.potential_size
        sections.append(
            (f"The potential around the molecule, from the atoms ({unit} for a unit charge)", Table.of(errors))
        )
    return sections
