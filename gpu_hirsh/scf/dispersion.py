"""Corrects the dispersion energy that older versions of PySCF give a molecule with ghost atoms."""

import copy
from typing import Any

from ..inputs.dispersion import nuclei_of


def without_ghost_dispersion(solved: Any) -> Any:
    """Take ghost atoms out of the energy of an SCF of ours. PySCF before 2.15.1 lets them into the dispersion."""
    if "dispersion" in solved.scf_summary and not solved.mol.atom_charges().all():
        stand_in = copy.copy(solved)
        stand_in.mol = nuclei_of(solved.mol, solved.mol.charge)
        stand_in.scf_summary = {}
        right = float(stand_in.get_dispersion())
        solved.e_tot += right - solved.scf_summary["dispersion"]
        solved.scf_summary["dispersion"] = right
    return solved
