"""The free atoms side by side, rho_0, as sums of Gaussians. Their Coulomb potential needs no grid.

With its nucleus each atom is neutral, so its potential dies out within a few bohr, and only nearby basis functions feel
it. What a molecule's density differs from rho_0 is small enough for a grid.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pyscf import df, gto, lib
from scipy.integrate import cumulative_trapezoid
from scipy.special import gammainc

from ...backends.base import TABLE_RADII, Backend, ProAtoms
from ...backends.operands.basis_table import tabulate
from ...settings.thresholds import SCREENING
from ...support.arrays import Array, Host
from ...support.progress import progress

_WIDEST = 0.3  # exponent; a wider one would fit a free atom's tail better, but reach further
_RATIO = 2.6  # of neighbouring exponents
_TIGHTEST = 15.0  # times the square of the nuclear charge
_NUCLEUS = 1e16  # the exponent of a point charge
_NEGLIGIBLE_DEPTH = 18.0  # minus the logarithm of an integral that is left out

Cloud = tuple[Host, Host]  # exponents, and the electrons in each Gaussian


def _as_gaussians(log_density: Host, electrons: float) -> Cloud:
    """Fit an atom's density so that the electric field differs least, and with exactly so many electrons."""
    radii = TABLE_RADII[1:]
    enclosed = cumulative_trapezoid(4 * np.pi * TABLE_RADII**2 * np.exp(log_density), TABLE_RADII)
    enclosed *= electrons / enclosed[-1]
    exponents = _WIDEST * _RATIO ** np.arange(np.log(_TIGHTEST * electrons**2 / _WIDEST) / np.log(_RATIO))
    weights = np.sqrt(np.gradient(radii)) / radii
    within = gammainc(1.5, np.outer(radii**2, exponents))
    # The first Gaussian takes the electrons that the others leave.
    design = (within[:, 1:] - within[:, :1]) * weights[:, None]
    others = np.linalg.lstsq(design, (enclosed - electrons * within[:, 0]) * weights, rcond=None)[0]
    return exponents, np.r_[electrons - others.sum(), others]


def _as_molecule(centres: Host, clouds: list[Cloud]) -> gto.Mole:
    """Return a PySCF molecule whose one function on each centre is that cloud."""
    mol = gto.fakemol_for_charges(centres)
    numbers = [mol._env]
    start = len(mol._env)
    for shell, (exponents, electrons) in zip(mol._bas, clouds):
        count = len(exponents)
        shell[[gto.NPRIM_OF, gto.PTR_EXP, gto.PTR_COEFF]] = count, start, start + count
        numbers += [exponents, np.sqrt(4 * np.pi) * electrons * (exponents / np.pi) ** 1.5]
        start += 2 * count
    mol._env = np.concatenate(numbers)
    return mol


@dataclass(frozen=True)
class Promolecule:
    centres: Host
    clouds: list[Cloud]

    @classmethod
    def like(cls, atoms: ProAtoms, charges: Host) -> "Promolecule":
        """Fit neutral atoms, whose nuclei have these charges."""
        by_kind: dict[bytes, Cloud] = {}
        for table, charge in zip(atoms.tables, charges):
            if table.tobytes() not in by_kind:
                by_kind[table.tobytes()] = _as_gaussians(table, charge)
        return cls(atoms.centres, [by_kind[table.tobytes()] for table in atoms.tables])

    @cached_property
    def _molecule(self) -> gto.Mole:
        return _as_molecule(self.centres, self.clouds)

    @cached_property
    def self_repulsion(self) -> float:
        """Half of (rho_0|rho_0)."""
        return float(self._molecule.intor_symmetric("int2c2e").sum() / 2)

    def density_at(self, backend: Backend, points: Array) -> Array:
        basis = tabulate(self._molecule, SCREENING)
        every_atom = np.ones((len(self.centres), 1))
        parts = backend.chunks(len(points), 8)
        return backend.xp.concatenate([backend.orbital_values(basis, every_atom, points[part])[0] for part in parts])

    def neutral_potential(self, mol: gto.Mole, leverage: float) -> Host:
        """Return the matrix of an electron's energy among the nuclei and rho_0.

        leverage: by how much the basis may magnify an error in it.
        """
        widest = np.array([mol.bas_exp(shell).min() for shell in range(mol.nbas)])
        decay = widest * _WIDEST / (widest + _WIDEST)
        places = mol.atom_coords()[mol._bas[:, gto.ATOM_OF]]
        shell_of = np.repeat(np.arange(mol.nbas), np.diff(mol.ao_loc))
        matrix = np.zeros((mol.nao, mol.nao))
        near = mol.copy(deep=False)
        for centre, (exponents, electrons) in progress("free atoms' potentials", list(zip(self.centres, self.clouds))):
            atom = _as_molecule(centre[None], [(np.r_[exponents, _NUCLEUS], np.r_[electrons, -electrons.sum()])])
            atom.cart = mol.cart
            is_near = decay * ((places - centre) ** 2).sum(axis=1) < _NEGLIGIBLE_DEPTH + np.log(leverage)
            near._bas = mol._bas[is_near]
            functions = np.flatnonzero(is_near[shell_of])
            packed = df.incore.aux_e2(near, atom, aosym="s2ij")[:, 0]
            lib.takebak_2d(matrix, lib.unpack_tril(packed), functions, functions)
        return matrix
