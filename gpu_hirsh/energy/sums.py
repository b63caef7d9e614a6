"""Self and interaction energies from the terms.

e_self_A = kinetic_A + tr(V_A D_A) + J_AA / 2 + F_AA
e_int_AB = Z_A Z_B / R_AB + tr(V_A D_B) + tr(V_B D_A) + J_AB + 2 F_AB
"""

import numpy as np
from scipy.spatial.distance import pdist, squareform

from ..support.arrays import Host, off_diagonal
from ..wavefunction import Wavefunction
from .terms import Terms


def energy_fields(wavefunction: Wavefunction, terms: Terms) -> dict[str, Host]:
    charges = wavefunction.charges
    repulsion = np.outer(charges, charges) * squareform(1 / pdist(wavefunction.centres))
    own = {
        "kinetic": terms.kinetic,
        "e_self_nuclear": terms.attraction.diagonal(),
        "e_self_coulomb": terms.coulomb.diagonal() / 2,
    }
    between = {
        "e_int_nuclear": repulsion + 2 * off_diagonal(terms.attraction),
        "e_int_coulomb": off_diagonal(terms.coulomb),
    }
    fields = own | between | {"e_int_repulsion": repulsion, "e_self_fock": terms.fock.diagonal()}
    for prefix, fock in (("", terms.fock), ("iqa_", terms.iqa_fock)):
        if fock is not None:
            fields[f"{prefix}e_self"] = sum(own.values()) + fock.diagonal()
            fields[f"{prefix}e_int_fock"] = 2 * off_diagonal(fock)
            fields[f"{prefix}e_int"] = sum(between.values()) + 2 * off_diagonal(fock)
    return fields
