"""The matrix of a molecule's ECPs.

PySCF takes seconds for each atom's. That is most of an SCF where every carbon has one, as in wb97x-3c. But those end
well short of the next nucleus, so a small grid about each atom gives the functions' projections on its harmonics:

    V_pq = sum_lm int r^2 U_l(r) <p|lm>(r) <lm|q>(r) dr
"""

import numpy as np
from pyscf import gto
from pyscf.symm.sph import real_sph_vec
from scipy.spatial.distance import cdist

from ..support.arrays import Host
from .atomic import sphere

_WORTH_A_GRID = 100  # functions
_NEGLIGIBLE = 1e-9  # hartree, of a potential
_FAINT = 1e-9  # of a function's most diffuse Gaussian
_STEEPEST = 200.0  # exponent of an atom's own functions that the radii resolve
_RADII = 48
_SPHERES = ((0.15, 50), (0.35, 110), (1.0, 302))  # their points, out to each share of the potential's range
_RANGES = np.linspace(0.05, 8, 160)  # bohr


def _potentials(mol: gto.Mole, shells: Host, radii: Host) -> dict[int, Host]:
    """Return U(r) of each angular momentum that has any. PySCF counts the local part as -1."""
    potentials: dict[int, Host] = {}
    for shell in shells[shells[:, gto.SO_TYPE_OF] == 0]:
        count = shell[gto.NPRIM_OF]
        exponents, factors = (mol._env[shell[at] : shell[at] + count] for at in (gto.PTR_EXP, gto.PTR_COEFF))
        if factors.any():
            values = radii ** (shell[gto.RADI_POWER] - 2.0) * (np.exp(-np.outer(radii**2, exponents)) @ factors)
            potentials[shell[gto.ANG_OF]] = potentials.get(shell[gto.ANG_OF], 0.0) + values
    return potentials


def _short_range(mol: gto.Mole, atom: int, shells: Host) -> float | None:
    """Return where an atom's ECP ends, or None if it does not suit the grid."""
    potentials = _potentials(mol, shells, _RANGES)
    steepest = max((mol.bas_exp(shell).max() for shell in mol.atom_shell_ids(atom)), default=0.0)
    if not potentials or -1 in potentials or steepest > _STEEPEST:
        return None
    reach = _RANGES[np.abs(list(potentials.values())).max(axis=0) > _NEGLIGIBLE].max(initial=_RANGES[0])
    distances = np.delete(cdist(mol.atom_coords()[[atom]], mol.atom_coords())[0], atom)
    return float(reach) if reach < min(distances.min(initial=np.inf) * 1.25, _RANGES[-1]) else None


def _add_on_grid(matrix: Host, mol: gto.Mole, atom: int, shells: Host, reach: float, diffuse: Host) -> None:
    """Add one atom's ECP. diffuse: each shell's least exponent."""
    centre = mol.atom_coord(atom)
    gaps = np.linalg.norm(mol.atom_coords()[mol._bas[:, gto.ATOM_OF]] - centre, axis=1) - reach / 2
    is_near = np.exp(-diffuse * np.maximum(gaps, 0) ** 2) > _FAINT
    near = mol.copy(deep=False)
    near._bas = mol._bas[is_near]
    functions = np.flatnonzero(np.repeat(is_near, np.diff(mol.ao_loc)))
    nodes, weights = np.polynomial.legendre.leggauss(_RADII)
    shares = (nodes + 1) / 2
    radii = reach * shares
    measures = weights * reach / 2 * radii**2
    potentials = _potentials(mol, shells, radii)
    projections = []
    strengths = []
    for (inner, _), (outer, size) in zip([(0.0, 0), *_SPHERES], _SPHERES):
        chosen = (shares > inner) & (shares <= outer)
        directions, areas = sphere(size)
        harmonics = real_sph_vec(directions, max(potentials), reorder_p=False)
        points = centre + (radii[chosen, None, None] * directions).reshape(-1, 3)
        values = near.eval_gto("GTOval", points).T.reshape(-1, size)
        for momentum, potential in potentials.items():
            onto = (4 * np.pi * areas * harmonics[momentum]).T
            projections.append((values @ onto).reshape(len(functions), -1))
            strengths.append(np.repeat((measures * potential)[chosen], 2 * momentum + 1))
    projected = np.hstack(projections)
    matrix[np.ix_(functions, functions)] += (projected * np.concatenate(strengths)) @ projected.T


def ecp_matrix(mol: gto.Mole) -> Host:
    """Return the matrix of all the molecule's ECPs, without spin-orbit coupling."""
    matrix = np.zeros((mol.nao, mol.nao))
    owners = mol._ecpbas[:, gto.ATOM_OF] if len(mol._ecpbas) else np.empty(0, int)
    is_left = np.ones(len(owners), bool)
    diffuse = np.array([exponents.min() for exponents in mol.bas_exps()])
    for atom in np.unique(owners) if mol.nao > _WORTH_A_GRID else ():
        shells = mol._ecpbas[owners == atom]
        if (reach := _short_range(mol, atom, shells)) is not None:
            _add_on_grid(matrix, mol, atom, shells, reach, diffuse)
            is_left[owners == atom] = False
    if is_left.any():
        rest = mol.copy(deep=False)
        rest._ecpbas = mol._ecpbas[is_left]
        matrix += rest.intor_symmetric("ECPscalar")
    return matrix
