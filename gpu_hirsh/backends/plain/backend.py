"""The `numpy` back end: each operation as its formula reads, with no screening. Tests compare with it."""

import numpy as np
from opt_einsum import contract
from pyscf import gto, scf
from scipy.spatial.distance import cdist
from scipy.special import logsumexp, softmax

from ...support.arrays import Host, slices
from ...support.progress import progress
from ..base import CELL_SHARPNESS, TABLE_STEP, Backend, Cells, PairPoints, ProAtoms, WeightedPoints
from ..operands.auxiliary_table import AuxiliaryTable
from ..operands.basis_on_grid import BasisOnGrid
from ..operands.basis_table import BasisTable, Relevance, monomials
from ..operands.pair_points import SparsePairPoints
from ..operands.products import Products
from ..operands.sampled import Sampled
from .fock_sums import apply_potentials, basis_functions, plain_basis_matrix, plain_basis_projections


def _log_pro_atoms(atoms: ProAtoms, radii: Host) -> Host:
    """Return the log densities [atom, point], by cubic Lagrange interpolation in sqrt(r)."""
    nodes = atoms.tables.shape[1]
    position = np.minimum(np.sqrt(radii) / TABLE_STEP, nodes - 2)
    node = np.clip(position.astype(int), 1, nodes - 3)
    t = position - node
    before, left, right, after = (np.take_along_axis(atoms.tables, node + k, axis=1) for k in (-1, 0, 1, 2))
    outer = t * (t - 1) / 6 * ((t + 1) * after - (t - 2) * before)
    return outer + (t + 1) * (t - 2) / 2 * ((t - 1) * left - t * right)


def _harmonics(degree: int, directions: Host) -> Host:
    """Return the spherical harmonics [m, point], with m from -l to l."""
    x, y, z = directions.T
    values = gto.cart2sph(degree).T @ np.array([x**i * y**j * z**k for i, j, k in monomials(degree)])
    return values[[1, 2, 0]] if degree == 1 else values


def auxiliary_potentials(auxiliary: AuxiliaryTable, points: Host) -> Host:
    """Return the potential of each auxiliary function, [function, point]."""
    rows = []
    for element, centre in zip(auxiliary.elements, auxiliary.centres):
        radii = np.linalg.norm(points - centre, axis=1)
        directions = (points - centre) / (radii[:, None] + 1e-30)
        harmonics = {degree: _harmonics(degree, directions) for degree in set(element.degrees)}
        rows += [r * harmonics[degree] for r, degree in zip(element.radial(radii, auxiliary.omega).T, element.degrees)]
    return np.concatenate(rows)


def _presence(cells: Cells, radii: Host) -> Host:
    """Return how far each atom takes part in local cells, [atom, point]."""
    if cells.reach == np.inf:
        return np.ones_like(radii)
    beyond = radii + logsumexp(-CELL_SHARPNESS * radii, axis=0) / CELL_SHARPNESS
    mu = np.clip(2 * (beyond - cells.fade) / (cells.reach - cells.fade) - 1, -1, 1)
    for _ in range(2):
        mu *= 1.5 - 0.5 * mu * mu
    return (1 - mu) / 2


class NumpyBackend(Backend):
    name = "numpy"
    screens = False

    def density_fields(
        self, basis: BasisTable, orbitals: Host, points: Host, derivatives: bool, relevance: Relevance | None = None
    ) -> Host:
        fields = np.empty((6 if derivatives else 1, len(points)))
        for part in self.chunks(len(points), 10 * basis.nao):
            phi = basis_functions(basis.mol, points[part], 2 if derivatives else 0) @ orbitals
            fields[0, part] = contract("gi,gi->g", phi[0], phi[0])
            if derivatives:
                fields[1:4, part] = 2 * contract("gi,xgi->xg", phi[0], phi[1:4])
                fields[4, part] = contract("xgi,xgi->g", phi[1:4], phi[1:4]) / 2
                fields[5, part] = -contract("gi,gi->g", phi[0], phi[4] + phi[7] + phi[9]) / 2
        return fields

    def orbital_values(
        self, basis: BasisTable, orbitals: Host, points: Host, relevance: Relevance | None = None
    ) -> Host:
        parts = self.chunks(len(points), basis.nao)
        return np.hstack([orbitals.T @ basis_functions(basis.mol, points[part])[0].T for part in parts])

    def stockholder_weights(self, atoms: ProAtoms, points: Host) -> Host:
        return softmax(_log_pro_atoms(atoms, cdist(atoms.centres, points)), axis=0)

    def stockholder_moments(self, atoms: ProAtoms, points: Host, charges: Host, cut: float = 0.0) -> Host:
        moments = np.zeros((2, len(atoms.centres)))
        for part in self.chunks(len(points), 10 * len(atoms.centres)):
            weights = self.stockholder_weights(atoms, points[part])
            moments += np.array([weights, weights * cdist(atoms.centres, points[part])]) @ charges[part]
        return moments

    def log_promolecule(self, atoms: ProAtoms, points: Host) -> Host:
        parts = self.chunks(len(points), 10 * len(atoms.centres))
        logs = (_log_pro_atoms(atoms, cdist(atoms.centres, points[part])) for part in parts)
        return np.concatenate([logsumexp(values, axis=0) for values in logs])

    def cell_weights(self, cells: Cells, points: Host) -> Host:
        radii = cdist(cells.centres, points)
        inverse_distances = cells.inverse_distances
        products = np.empty_like(radii)
        presence = _presence(cells, radii)
        for atom in range(len(radii)):
            mu = (radii[atom] - radii) * inverse_distances[atom, :, None]
            shift = cells.adjustments[atom, :, None]
            mu = (mu - shift) / (1 - mu * shift) if cells.is_topological else mu + shift * (1 - mu * mu)
            for _ in range(4 if cells.is_topological else 3):
                mu *= 1.5 - 0.5 * mu * mu
            mu[atom] = -1
            products[atom] = presence[atom] * np.maximum(np.prod(1 - presence * (1 + mu) / 2, axis=0), 0)
        return products / np.maximum(products.sum(axis=0), 1e-300)

    def atomic_overlaps(self, basis: BasisTable, orbitals: Host, leverage: Host, grid: WeightedPoints) -> Host:
        overlaps = np.zeros((grid.natom, orbitals.shape[1], basis.nao))
        rows = basis.nao + grid.natom * orbitals.shape[1]
        for part in progress("overlaps", self.chunks(len(grid.volumes), rows)):
            chi = basis_functions(basis.mol, grid.points[part])[0]
            weights = grid.weights(part) * grid.volumes[part]
            overlaps += contract("ag,gi,gp->aip", weights, chi @ orbitals, chi, optimize=[(0, 1), (0, 1)])
        return overlaps

    def add_auxiliary_moments(self, moments: Host, auxiliary: AuxiliaryTable, products: Products) -> None:
        for part in self.chunks(len(products.points), auxiliary.size + len(products.pairs)):
            moments[auxiliary.places] += (
                auxiliary_potentials(auxiliary, products.points[part]) @ products.values(np, part).T
            )

    def add_fitted_potential(
        self, out: Host, auxiliary: AuxiliaryTable, products: Products, coefficients: Host
    ) -> None:
        for part in self.chunks(len(products.points), auxiliary.size + len(products.pairs)):
            potentials = coefficients.T @ auxiliary_potentials(auxiliary, products.points[part])
            out[part] += (potentials * products.values(np, part)).sum(axis=0)

    def add_applied_potentials(
        self, out: Host, auxiliary: AuxiliaryTable, products: Products, coefficients: Host
    ) -> None:
        for part in self.chunks(len(products.points), auxiliary.size + len(products.pairs)):
            apply_potentials(
                out, products, coefficients.T @ auxiliary_potentials(auxiliary, products.points[part]), part
            )

    def basis_matrix(self, grid: BasisOnGrid, fields: Host) -> Host:
        return plain_basis_matrix(grid, fields, self.chunks(len(grid.points), 10 * grid.basis.nao))

    def basis_projections(self, grid: BasisOnGrid, sampled: Sampled) -> Host:
        return plain_basis_projections(grid, sampled, self.chunks(len(grid.points), 3 * grid.basis.nao))

    def sparse_pair_sums(self, grid: SparsePairPoints) -> tuple[Host, Host]:
        points = grid.points.reshape(-1, 3)
        orbitals, weights = (each.dense(np, slice(None)) for each in (grid.orbitals, grid.weights))
        cross, totals = self.pair_sums(PairPoints(points, np.zeros(len(points)), [orbitals], weights))
        return cross[1], totals[1].reshape(len(grid.points), -1)

    def exact_pairs(self, mol: gto.Mole, densities: Host) -> tuple[Host, Host]:
        coulomb, exchange = scf.hf.get_jk(mol, densities, hermi=1)
        return contract("apq,bpq->ab", densities, coulomb), contract("apq,bpq->ab", densities, exchange)

    def potentials(self, basis: BasisTable, orbitals: Host, points: Host, omega: float = 0.0) -> Host:
        result = np.empty((2, len(points)))
        step = max(1, int(min(self.memory / 4, 2e8) / (8 * basis.nao**2)))
        for part in progress("potentials", list(slices(len(points), step))):
            with basis.mol.with_range_coulomb(omega):
                integrals = basis.mol.intor("int1e_grids", grids=points[part], hermi=1)
            potential = contract("gpq,pi,qj->gij", integrals, orbitals, orbitals)
            phi = self.orbital_values(basis, orbitals, points[part])
            result[:, part] = contract("gii->g", potential), contract("gij,ig,jg->g", potential, phi, phi)
        return result

    def pair_sums(self, grid: PairPoints) -> tuple[Host, Host]:
        count = len(grid.charges)
        natom = len(grid.weights)
        cross = np.zeros((2, natom, natom))
        totals = np.zeros((2, count))
        tiles = list(slices(count, 512))
        for index, rows in enumerate(progress("double sum", tiles)):
            for columns in tiles[index:]:
                distance = cdist(grid.points[rows], grid.points[columns])
                inverse = np.divide(1, distance, out=np.zeros_like(distance), where=distance > 1e-10)
                if rows == columns:
                    inverse /= 2
                coulomb = np.outer(grid.charges[rows], grid.charges[columns])
                exchange = sum((f[:, rows].T @ f[:, columns]) ** 2 for f in grid.orbitals)
                for kind, kernel in enumerate((coulomb * inverse, exchange * inverse)):
                    cross[kind] += grid.weights[:, rows] @ kernel @ grid.weights[:, columns].T
                    totals[kind, rows] += kernel.sum(axis=1)
                    totals[kind, columns] += kernel.sum(axis=0)
        return cross + cross.transpose(0, 2, 1), totals
