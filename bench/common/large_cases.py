"""Valid determinants for systems whose SCF would take too long. They are for timing: none is converged."""

import itertools
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.linalg
from pyscf import gto, scf

from bench.common.scale import sized
from bench.common.scf_store import converged
from bench.common.versions import stored
from gpu_hirsh.inputs.structures.readers.frames import read_frames
from gpu_hirsh.scf.asked.molecule import build_molecule
from gpu_hirsh.scf.asked.options import ScfOptions
from gpu_hirsh.settings.keywords import Settings
from gpu_hirsh.support.arrays import matrix_power

# angstrom
_OXYGEN_DISTANCE = 2.76
_BOND = 0.96
_TETRAHEDRON = np.array([(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)]) / 3**0.5


def _determinant(mol: gto.Mole, occupied: np.ndarray) -> Any:
    """It states no energy."""
    mean_field = scf.RHF(mol)
    mean_field.mo_coeff = occupied @ matrix_power(occupied.T @ mean_field.get_ovlp() @ occupied, -0.5)
    mean_field.mo_occ = np.full(occupied.shape[1], 2.0)
    mean_field.converged = True
    mean_field.e_tot = 0.0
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
    count = sized(count, min(count, 2))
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


def write_fchk(mol: gto.Mole, orbitals: np.ndarray, path: Path) -> None:
    """A closed shell in a segmented basis of s and p shells, whose functions have Gaussian's order already."""
    shells = range(mol.nbas)
    occupied = orbitals[:, : mol.nelectron // 2]
    counts = {
        "Number of atoms": mol.natm, "Charge": mol.charge, "Multiplicity": 1, "Number of electrons": mol.nelectron,
        "Number of alpha electrons": mol.nelec[0], "Number of beta electrons": mol.nelec[1],
        "Number of basis functions": mol.nao, "Number of independent functions": mol.nao,
    }  # fmt: skip
    arrays = {
        "Atomic numbers": mol.atom_charges(),
        "Nuclear charges": 1.0 * mol.atom_charges(),
        "Current cartesian coordinates": mol.atom_coords().ravel(),
        "Shell types": np.array([mol.bas_angular(shell) for shell in shells]),
        "Number of primitives per shell": np.array([mol.bas_nprim(shell) for shell in shells]),
        "Shell to atom map": np.array([mol.bas_atom(shell) + 1 for shell in shells]),
        "Primitive exponents": np.concatenate([mol.bas_exp(shell) for shell in shells]),
        "Contraction coefficients": np.concatenate([mol.bas_ctr_coeff(shell).ravel() for shell in shells]),
        "Alpha Orbital Energies": np.zeros(mol.nao),
        "Alpha MO coefficients": orbitals.T.ravel(),
        "Total SCF Density": (2 * occupied @ occupied.T)[np.tril_indices(mol.nao)],
    }
    with path.open("w") as stream:
        stream.write(f"{path.stem}\n{'SP':10}{'RHF':60}Gen\n")
        stream.writelines(f"{name:43}I{count:17}\n" for name, count in counts.items())
        for name, values in arrays.items():
            kind, form, width = ("I", "%12d", 6) if values.dtype.kind == "i" else ("R", "%16.8E", 5)
            stream.write(f"{name:43}{kind}   N={len(values):12}\n")
            rows = (values[first : first + width] for first in range(0, len(values), width))
            stream.writelines(form * len(row) % tuple(row) + "\n" for row in rows)


def protein(path: str) -> Path:
    """Store the Hückel determinant of a PDB file, and return where."""
    return stored(Path(path).stem, partial(huckel, path))


def waters(count: int) -> Path:
    """Store a cluster of so many water molecules, and return where."""
    return stored(f"{count} waters", partial(water_cluster, count))


def small_case(name: str) -> Path:
    """Store the fitted SCF of "molecule/basis", and return where."""
    return stored(name, partial(converged, *name.split("/"), fitted=True, stored_integrals=False))
