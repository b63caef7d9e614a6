"""The auxiliary basis of the fitted r-space route: even-tempered Gaussians, made to suit each element.

Published fitting sets are made for the valence, and from Rb on for an ECP. These must hold the cores too, but only
products of occupied orbitals, so that they do not grow with the orbital basis.
"""

from typing import Any

import numpy as np
from pyscf import gto

from ...backends.operands.auxiliary_table import AuxiliaryTable, Shell, mix_element
from ...backends.operands.basis_table import MOST_ANGULAR_MOMENTUM
from ...errors import UnsupportedError
from ...grids.atomic import grid_centres, period
from ...inputs.bases.names import named_auxiliary
from ...job.job import Job
from ...plan.levels import Richness
from ...wavefunction.molecule import atomic_number

# By l, in units of Z^2: the tightest exponent that products of the core's orbitals need, and the first element that
# has such products (1s 1s; 1s 2p; 2p 2p; 2p 3d; 3d 3d; 3d 4f; 4f 4f).
_CORE = ((30.0, 1), (1.5, 3), (0.5, 5), (0.15, 21), (0.1, 21), (0.03, 58), (0.015, 58))
_VALENCE = (3.0, 3.0, 3.0, 2.6, 2.0, 2.0, 2.0, 2.0)  # by l: the tightest that bonds need, for carbon
# By period, a power of the exponents' ratios: a heavy core's energies need more digits.
_CLOSER = (1.0, 1.0, 0.85, 0.7, 0.64, 0.64)
# From sodium on, the d functions of a hypervalent atom make tight f and g products with its 2p shell.
_POLARISED_CORE = 2.2


def closing_degree(mol: gto.Mole, atom: int) -> int:
    """Return the highest l among the products of a free atom's orbitals. Any higher one serves its bonds alone."""
    if not mol.atom_charge(atom):
        return 0
    return sum(first <= atomic_number(mol, atom) for _, first in _CORE) - 1


def _even_tempered(mol: gto.Mole, atom: int, richness: Richness) -> tuple[Shell, ...]:
    """Return one atom's auxiliary shells."""
    richness = richness.of_atom(atom)
    is_ghost = not mol.atom_charge(atom)
    element = max(1, atomic_number(mol, atom))
    functions = mol.atom_shell_ids(atom) if mol.atom_nshells(atom) else range(mol.nbas)  # an attractor has none
    exponents = np.concatenate([mol.bas_exp(shell) for shell in functions])
    cores = [
        0.0 if is_ghost or element < first else scale * element**2 * max(1, element / 14) for scale, first in _CORE
    ]
    highest = richness.hydrogen if element <= 2 else richness.heavier
    if element > 20:  # it has d electrons
        highest += 1
    highest = max(highest, closing_degree(mol, atom) + (1 if richness.tail else 0))  # a tail is judged by an l to spare
    valence = (1.3, element / 6, 1.0)[min(period(element), 2)]
    shells: list[Shell] = []
    for degree in range(highest + 1):
        ratio = richness.ratios[min(degree, len(richness.ratios) - 1)] ** _CLOSER[period(element)]
        # A product is never tighter than twice the tightest orbital exponent, which is low where an ECP is.
        core = min(richness.tightness * [*cores, 0.0][degree], (4 if degree == 0 else 2) * exponents.max())
        tightest = max(core, richness.tightness * valence * _VALENCE[degree])
        if richness.tail and period(element) > 1 and degree > 2:
            tightest = max(tightest, _POLARISED_CORE * richness.tightness * _VALENCE[degree])
        widest = min(0.2 * valence**0.5, 1.5 * exponents.min()) * 1.3**degree
        count = max(1, round(np.log(tightest / widest) / np.log(ratio)) + 1)
        shells += [(degree, (float(widest * ratio**n),), (1.0,)) for n in range(count)]
    return tuple(shells)


def _from_user(job: Job, auxbasis: Any) -> list[tuple[Shell, ...]]:
    auxiliary = named_auxiliary(job.wavefunction.without_attractors.mol, auxbasis)
    if auxiliary._bas[:, gto.ANG_OF].max() > MOST_ANGULAR_MOMENTUM:
        raise UnsupportedError(f"auxiliary functions above l = {MOST_ANGULAR_MOMENTUM} are not supported")
    return [
        tuple(
            (int(auxiliary.bas_angular(shell)), tuple(auxiliary.bas_exp(shell)), tuple(column))
            for shell in auxiliary.atom_shell_ids(atom)
            for column in auxiliary.bas_ctr_coeff(shell).T
        )
        for atom in range(auxiliary.natm)
    ]


def auxiliary_centres(job: Job) -> list[int]:
    """List the atoms in the pipeline's order, and then the ghosts that carry functions."""
    real = job.wavefunction.nuclei
    return [*real, *(atom for atom in grid_centres(job.wavefunction.mol) if atom not in real)]


def auxiliary_basis(job: Job, richness: Richness, *, nuclei: bool = False, auxbasis: Any = None) -> AuxiliaryTable:
    """Lay out an auxiliary basis, on the `auxiliary_centres`.

    nuclei: give each atom a point charge as its first function.
    auxbasis: the user's, in place of even-tempered functions.
    """
    mol = job.wavefunction.mol
    real = job.wavefunction.nuclei
    centres = auxiliary_centres(job)
    given = [] if auxbasis is None else _from_user(job, auxbasis)
    shells = {atom: given[atom] if atom < len(given) else _even_tempered(mol, atom, richness) for atom in centres}
    centres = [atom for atom in centres if shells[atom]]
    elements = tuple(mix_element(shells[atom], nuclei and atom in real) for atom in centres)
    return AuxiliaryTable(elements, mol.atom_coords()[centres], job.plan.cuts.potential)
