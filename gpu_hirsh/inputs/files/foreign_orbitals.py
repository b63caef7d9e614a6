"""A file's orbitals and occupations, held against whatever else it says of its electrons."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pyscf import lib, scf

from ...errors import InputError
from ...support.arrays import Host
from ...wavefunction.orbitals import Spin, Wavefunction, density_matrix, orthonormal_span
from ..occupations import diagonalised, split_spins
from .dialects.statement import Statement

_SAME_DENSITY = 2e-3  # in an occupation; printed digits account for less


@dataclass(frozen=True)
class FileBasis:
    overlap: Host  # of the molecule's functions
    transformation: Any  # the file's functions over those, as a sparse matrix

    def density(self, said: Statement, name: str) -> Host | None:
        triangle = said.matrices.get(name)
        size = self.transformation.shape[1]
        if triangle is None or len(triangle) != size * (size + 1) // 2:
            return None
        return self.transformation @ lib.unpack_tril(triangle) @ self.transformation.T


def listed_spins(mo: Any, transformation: Any, said: Statement) -> list[Spin]:
    """Return each spin's orbitals with the occupations that IOData gives them."""
    if mo.kind != "restricted":
        sets = [transformation @ mo.coeffsa, transformation @ mo.coeffsb]
        return split_spins(sets, [mo.occsa, mo.occsb], [mo.energiesa, mo.energiesb])
    levels = mo.energies
    # MOKIT keeps the occupations of natural orbitals where their energies would be.
    if said.multiplicity and -1e-2 < levels.min() <= levels.max() < 2.01 and abs(levels.sum() - mo.occs.sum()) < 1e-2:
        return split_spins(transformation @ mo.coeffs, levels, spins_alike=said.multiplicity == 1)
    return split_spins(transformation @ mo.coeffs, mo.occs, levels, spins_alike=said.multiplicity == 1)


def _from_densities(total: Host, spin: Host | None, overlap: Host, said: Statement) -> list[Spin]:
    densities = [total] if spin is None else [(total + spin) / 2, (total - spin) / 2]
    orbitals, numbers = zip(*(diagonalised(density, overlap) for density in densities))
    # Rounding leaves the empty orbitals of a determinant or an active space not quite empty.
    if all(np.abs(each - np.rint(each)).max() < 1e-5 for each in numbers):
        numbers = tuple(map(np.rint, numbers))
    if spin is None:
        return split_spins(orbitals[0], numbers[0], spins_alike=said.multiplicity == 1)
    return split_spins(orbitals, numbers)


def correlated_spins(basis: FileBasis, said: Statement) -> tuple[list[Spin], str]:
    """Return the natural orbitals of an fchk's correlated density, and that density's name."""
    names = [name for name in said.matrices if name.startswith("total") and name != "total scf density"]
    total = basis.density(said, names[-1]) if names else None
    if total is None:
        raise InputError("it holds no correlated density (in Gaussian, ask for it with Density=Current)")
    spin = basis.density(said, names[-1].replace("total", "spin"))
    method = names[-1].removeprefix("total ").removesuffix(" density").upper()
    return _from_densities(total, spin, basis.overlap, said), method


def spins_of_density(listed: list[Spin], basis: FileBasis, said: Statement) -> list[Spin] | None:
    """Return the orbitals of an fchk's density, if that is not the lowest orbitals'. An fchk has no occupations."""
    total = basis.density(said, "total scf density")
    overlap = basis.overlap
    # Older Gaussian leaves a wrong density in the file of a restricted open shell.
    if total is None or abs(np.vdot(total, overlap) - sum(spin.count for spin in listed)) > 1e-2:
        return None
    difference = total - density_matrix(listed)
    if np.linalg.norm(difference) * np.linalg.norm(overlap, np.inf) < _SAME_DENSITY:  # a bound that is quick to make
        return None
    dual = overlap @ orthonormal_span(overlap, 1e-4)
    if np.abs(np.linalg.eigvalsh(dual.T @ difference @ dual)).max() < _SAME_DENSITY:
        return None
    return _from_densities(total, basis.density(said, "spin scf density"), overlap, said)


def _misfit(wavefunction: Wavefunction, electrons: int) -> float:
    """Measure how far the orbitals, with so many electrons each, are from solving Hartree-Fock's equations."""
    (spin,) = wavefunction.spins
    mol = wavefunction.mol
    coulomb, exchange = scf.hf.get_jk(mol, spin.occupied @ spin.occupied.T)
    applied = (scf.hf.get_hcore(mol) + electrons * coulomb - exchange) @ spin.occupied
    is_known = spin.energies is not None and np.any(spin.energies % 1)
    levels = np.diag(spin.energies) if is_known and spin.energies is not None else spin.occupied.T @ applied
    return float(np.linalg.norm(wavefunction.span.T @ (applied - wavefunction.overlap @ spin.occupied @ levels)))


def complete_spins(wavefunction: Wavefunction) -> Wavefunction:
    """Read occupations of 1 as a closed shell where the file states no charge and they must be that.

    Q-Chem 4, CFOUR and PySCF's from_mo write them so.
    """
    charge = wavefunction.net_charge
    count = wavefunction.electrons
    origin = wavefunction.origin
    if [spin.sign for spin in wavefunction.spins] != [1] or not wavefunction.is_determinant or 2 * charge < count:
        return wavefunction
    if count <= 2 and wavefunction.mol.nao < 150:
        single = _misfit(wavefunction, 1)
        double = _misfit(wavefunction, 2)
        if abs(single - double) < 1e-4:
            doubt = f"occupations of 1 give a charge of {charge:+d}: for a closed shell, double them in the file"
            return replace(wavefunction, origin=origin.adding(warnings=[doubt]))
        if single < double:
            return wavefunction
    note = f"the file's occupations of 1, for one spin only, are read as a closed shell of charge {charge - count:+d}"
    if charge - count > 2:
        raise InputError(
            f"it lists only alpha electrons, too few for either spin alone ({charge:+d}) or for both "
            f"({charge - count:+d}): it is cut off, or lacks an ECP"
        )
    return replace(wavefunction, spins=(replace(wavefunction.spins[0], sign=0),), origin=origin.adding(notes=[note]))
