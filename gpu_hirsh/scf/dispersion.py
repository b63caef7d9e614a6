"""Corrects the dispersion energy that older versions of PySCF give a molecule with ghost atoms."""

import copy
from typing import Any

from ..inputs.dispersion import nuclei_of


def without_ghost_dispersion(solved: Any) -> Any:
    """For an SCF of our own. PySCF before 2.15.1 lets ghost atoms into the correction, and so into the energy."""
    if "dispersion" in solved.scf_summary and not solved.mol.atom_charges().all():
        stand_in = copy.copy(solved)
        stand_in.mol, stand_in.scf_summary = nuclei_of(solved.mol, solved.mol.charge), {}
        right = float(stand_in.get_dispersion())
        solved.e_tot += right - solved.scf_summary["dispersion"]
        solved.scf_summary["dispersion"] = right
    return solved
