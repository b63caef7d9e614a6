"""Signs that a file which reads well holds something other than an ab initio wavefunction, whole."""

import numpy as np
from pyscf import gto
from scipy.spatial import KDTree

from ...errors import UnsupportedError
from ...support.arrays import matrix_power
from ...wavefunction.orbitals import Wavefunction
from .dialects.statement import Statement

_LIKE_SLATER = 0.9997  # STO-3G overlaps its Slater function by 0.9998
_ON_ONE_ATOM = 0.85  # of an orbital, by Löwdin's count; a polar bond has less
_BONDED = 5.0  # bohr


def _is_slater(mol: gto.Mole, shell: int) -> bool:
    radii = np.geomspace(1e-3, 40, 300)
    primitives = mol.bas_ctr_coeff(shell)[:, 0] * gto.gto_norm(mol.bas_angular(shell), mol.bas_exp(shell))
    radial = radii ** (mol.bas_angular(shell) + 1.5) * (np.exp(-np.outer(radii**2, mol.bas_exp(shell))) @ primitives)
    slaters = radii ** (np.arange(1, 7)[:, None, None] + 0.5) * np.exp(-np.geomspace(0.3, 6, 600)[:, None] * radii)
    return bool(
        (np.abs(slaters @ radial) / np.linalg.norm(slaters, axis=2)).max() > _LIKE_SLATER * np.linalg.norm(radial)
    )


def check_not_semi_empirical(mol: gto.Mole, coreless: list[int]) -> None:
    """Refuse the orbitals of a method that has one Slater function for each valence orbital, and no core."""
    for atom in {mol.atom_pure_symbol(atom): atom for atom in coreless}.values():
        shells = mol.atom_shell_ids(atom)
        degrees = [mol.bas_angular(shell) for shell in shells for _ in range(mol.bas_nctr(shell))]
        if len(set(degrees)) < len(degrees) or not all(_is_slater(mol, shell) for shell in shells):
            return
    if coreless:
        raise UnsupportedError(
            "these are the orbitals of a semi-empirical method, such as xtb's (one Slater function for each valence "
            "orbital, and no cores), and no ECP makes them ab initio: take its geometry to 'gpu-hirsh analyse' instead"
        )


def _are_atomic_orbitals(wavefunction: Wavefunction) -> bool:
    """Tell whether neighbours have partly filled orbitals, and yet share none."""
    mol = wavefunction.mol
    root = matrix_power(wavefunction.overlap, 0.5)
    starts = mol.aoslice_by_atom()[:, 2].clip(0, mol.nao - 1)
    partly_filled = set[int]()
    for spin in wavefunction.spins:
        fractions = spin.roots**2
        shares = np.add.reduceat((root @ spin.orbitals[:, spin.filled][:, fractions > 0.05]) ** 2, starts)
        if (shares.max(axis=0, initial=0) < _ON_ONE_ATOM).any():
            return False
        partly_filled |= set(shares.argmax(axis=0)[fractions[fractions > 0.05] < 0.97].tolist())
    return bool(KDTree(mol.atom_coords()[sorted(partly_filled)]).query_pairs(_BONDED))


def doubts(wavefunction: Wavefunction, said: Statement, kind: str) -> list[str]:
    charge = wavefunction.net_charge
    last = wavefunction.spins[-1]
    warnings = []
    # A Molden file counts nothing, so one that ends between two orbitals reads as a cation.
    if (
        kind == "molden"
        and charge > 0
        and last.filled.all()
        and wavefunction.is_determinant
        and wavefunction.electrons > 1
    ):
        warnings.append(
            f"the orbitals end early, at a charge of {charge:+d}: if that is not the molecule's, the file is cut off"
        )
    if not wavefunction.is_determinant and not last.sign:
        is_half_full = np.any(np.abs(wavefunction.spins[0].roots ** 2 - 0.5) < 0.05)
        is_open = said.multiplicity > 1 if said.multiplicity else is_half_full
        if wavefunction.electrons % 2 or is_open:
            warnings.append(
                "these natural orbitals are summed over spins, so spin_populations are unknown, and set to zero"
            )
    if not wavefunction.is_determinant and _are_atomic_orbitals(wavefunction):
        warnings.append(
            "each orbital lies on one atom, as natural atomic orbitals (NAO) do. Their occupations leave out the "
            "bonds' density, so every number is in doubt: write the file with the canonical or the natural orbitals"
        )
    if (error := max(spin.mended for spin in wavefunction.spins)) > said.precision.warned:
        warnings.append(f"the orbitals are {error:.0e} from orthonormal, and were mended: {said.precision.cause}")
    return warnings
