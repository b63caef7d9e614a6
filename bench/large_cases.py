"""Valid determinants for systems whose SCF would take too long. They are for timing: none is converged."""

import itertools
from pathlib import Path
from typing import Any

import numpy as np
import scipy.linalg
from pyscf import gto, scf

from gpu_hirsh.inputs.structures.geometry import ScfOptions, build_molecule
from gpu_hirsh.inputs.structures.readers import read_frames
from gpu_hirsh.settings import Settings
from gpu_hirsh.support.arrays import matrix_power

_OXYGEN_DISTANCE, _BOND = 2.76, 0.96  # angstrom
_TETRAHEDRON = np.array([(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)]) / 3**0.5


def _determinant(mol: gto.Mole, occupied: np.ndarray) -> Any:
    """It states no energy."""
    mean_field = scf.RHF(mol)
    mean_field.mo_coeff = occupied @ matrix_power(occupied.T @ mean_field.get_ovlp() @ occupied, -0.5)
    mean_field.mo_occ, mean_field.converged, mean_field.e_tot = np.full(occupied.shape[1], 2.0), True, 0.0
    return mean_field


def projected(mean_field: Any, basis: str) -> Any:
    """The occupied orbitals of a converged SCF, projected on another basis."""
    mol = mean_field.mol.copy().build(basis=basis)
    occupied = mean_field.mo_coeff[:, mean_field.mo_occ > 0]
    return _determinant(mol, scf.addons.project_mo_nr2nr(mean_field.mol, occupied, mol))


def huckel(path: str, basis: str = "6-31g") -> Any:
    """For a structure's first frame."""
    return huckel_determinant(build_molecule(read_frames(Path(path))[0], ScfOptions(basis), Settings()))


def huckel_determinant(mol: gto.Mole) -> Any:
    """The lowest orbitals of PySCF's Hückel guess. Its gap is small, as in proteins."""
    orbitals = scf.hf._init_guess_huckel_orbitals(mol, updated_rule=True)[1]
    return _determinant(mol, orbitals[:, : mol.nelectron // 2])


def water_cluster(count: int, basis: str = "def2-svp") -> Any:
    """A ball cut from cubic ice, with the orthonormalised orbitals of its free molecules."""
    bonds = _TETRAHEDRON * _OXYGEN_DISTANCE
    cells = np.array(list(itertools.product(range(-5, 6), repeat=3))) @ (bonds[1:] - bonds[0])
    sites = sorted(
        ((cell + kind * bonds[0], kind) for cell in cells for kind in (0, 1)),
        key=lambda site: np.linalg.norm(site[0] - [0.5, 0.3, 0.1]),
    )[:count]
    shapes = [np.r_[[np.zeros(3)], _BOND * arms] for arms in (_TETRAHEDRON[:2], -_TETRAHEDRON[2:])]
    monomers = [gto.M(atom=list(zip("OHH", shape)), basis=basis, verbose=0).RHF().run() for shape in shapes]
    atoms = [atom for place, kind in sites for atom in zip("OHH", place + shapes[kind])]
    occupied = scipy.linalg.block_diag(*(monomers[kind].mo_coeff[:, :5] for _, kind in sites))
    return _determinant(gto.M(atom=atoms, basis=basis, verbose=0), occupied)
