"""Self and interaction energies from the terms.

e_self_A = kinetic_A + tr(V_A D_A) + J_AA / 2 + F_AA + C_AA
e_int_AB = Z_A Z_B / R_AB + tr(V_A D_B) + tr(V_B D_A) + J_AB + 2 F_AB + 2 C_AB
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import pdist, squareform

from ..support.arrays import Host, off_diagonal
from ..wavefunction.orbitals import Wavefunction
from .terms import Terms


@dataclass(frozen=True)
class Energies:
    """Named as in a result: [atom] for the self-energies, [atom, atom] for the interactions."""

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
    iqa_e_self: Host | None
    iqa_e_int: Host | None
    iqa_e_int_fock: Host | None
    e_self_correlation: Host | None
    e_int_correlation: Host | None

    @property
    def terms(self) -> Host:
        """The interactions, with the self-energies on the diagonal."""
        return self.e_int + np.diag(self.e_self)

    @property
    def total(self) -> float:
        return float(self.e_self.sum() + self.e_int.sum() / 2)


def sum_terms(wavefunction: Wavefunction, terms: Terms) -> Energies:
    charges = wavefunction.charges
    iqa_fock = terms.iqa_fock
    repulsion = np.outer(charges, charges) * squareform(1 / pdist(wavefunction.centres))
    self_nuclear = terms.attraction.diagonal()
    self_coulomb = terms.coulomb.diagonal() / 2
    nuclear = repulsion + 2 * off_diagonal(terms.attraction)
    coulomb = off_diagonal(terms.coulomb)
    within = terms.kinetic + self_nuclear + self_coulomb
    between = nuclear + coulomb
    self_correlation = correlation = None
    if terms.correlation is not None:
        self_correlation = terms.correlation.diagonal()
        correlation = 2 * off_diagonal(terms.correlation)
        within = within + self_correlation
        between = between + correlation
    return Energies(
        e_self_correlation=self_correlation,
        e_int_correlation=correlation,
        e_self=within + terms.fock.diagonal(),
        kinetic=terms.kinetic,
        e_self_nuclear=self_nuclear,
        e_self_coulomb=self_coulomb,
        e_self_fock=terms.fock.diagonal(),
        e_int=between + 2 * off_diagonal(terms.fock),
        e_int_nuclear=nuclear,
        e_int_repulsion=repulsion,
        e_int_coulomb=coulomb,
        e_int_fock=2 * off_diagonal(terms.fock),
        iqa_e_self=None if iqa_fock is None else within + iqa_fock.diagonal(),
        iqa_e_int=None if iqa_fock is None else between + 2 * off_diagonal(iqa_fock),
        iqa_e_int_fock=None if iqa_fock is None else 2 * off_diagonal(iqa_fock),
    )
