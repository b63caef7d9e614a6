"""PySCF's MP2 and CCSD objects: a determinant, and W from the amplitudes tau = t2 + t1 t1.

restricted:  W_ia,jb = 2 tau_ijab - tau_ijba        unrestricted:  W_ia,jb = tau_ijab / 2 for each two spins
"""

from typing import Any

import numpy as np
from pyscf import scf

from ...errors import ConvergenceError, InputError, UnsupportedError
from ...support.arrays import Host, on_host
from ...wavefunction.correlation import Correlation, ProductSet
from ...wavefunction.orbitals import Spin
from ..occupations import split_spins

_CONVERGED_GRADIENT = 1e-3
_NEGLIGIBLE_SINGLES = 1e-6  # hartree


def _fock_matrices(solver: Any, orbitals: Host, occupations: Host) -> Host:
    """Return the Fock matrices of these orbitals, [spin, function, function]."""
    densities = np.array([(c * n) @ c.T for c, n in zip(orbitals, occupations)])
    coulomb, exchange = map(on_host, solver._scf.get_jk(solver.mol, densities))
    fock = on_host(solver._scf.get_hcore()) + coulomb.sum(axis=0) - exchange * len(densities) / 2
    solvent = getattr(solver._scf, "with_solvent", None)
    return fock if solvent is None or solvent.v is None else fock + on_host(solvent.v)


def _check_reference(solver: Any, orbitals: Host, occupations: Host) -> None:
    """Refuse a reference that is no converged Hartree-Fock.

    PySCF marks a copied restricted open shell as unconverged.
    """
    if hasattr(solver._scf, "xc"):
        raise UnsupportedError(f"this {type(solver).__name__} rests on Kohn-Sham orbitals: run it on Hartree-Fock's")
    if solver._scf.converged:
        return
    if len(orbitals) == 2 and np.array_equal(*orbitals):
        fock = tuple(_fock_matrices(solver, orbitals, occupations))
        if np.linalg.norm(scf.rohf.get_grad(orbitals[0], occupations.sum(axis=0), fock)) < _CONVERGED_GRADIENT:
            return
    raise ConvergenceError(f"the SCF beneath this {type(solver).__name__} is not a converged Hartree-Fock calculation")


def _singles(solver: Any, orbitals: Host, occupations: Host, sets: list[ProductSet], t1: Any) -> tuple[Host, ...]:
    """Return each spin's sum_a f_ia t_ja. Brillouin's theorem makes it vanish, except for ROHF or foreign orbitals."""
    if t1 is None and abs(getattr(solver, "e_corr_singles", 0)) < _NEGLIGIBLE_SINGLES:
        return ()
    matrices = []
    for index, (products, fock) in enumerate(zip(sets, _fock_matrices(solver, orbitals, occupations))):
        coupling = products.left.T @ fock @ products.right
        occupied, virtual = ((c * (fock @ c)).sum(axis=0) for c in (products.left, products.right))
        amplitudes = coupling / (occupied[:, None] - virtual) if t1 is None else t1[index]
        matrices.append(products.left @ coupling @ amplitudes.T @ products.left.T)
    return tuple(matrices)


def from_amplitudes(solver: Any, method: str) -> tuple[list[Spin], Correlation]:
    name = type(solver).__name__
    if solver.e_corr is None:
        raise InputError(f"the {name} has not been run: call its kernel() first")
    if not getattr(solver, "converged", True) and (method != "mp2" or getattr(solver, "t1", None) is not None):
        raise ConvergenceError(f"the {name} amplitudes are not converged")
    coefficients, numbers = (np.asarray(on_host(each)) for each in (solver.mo_coeff, solver.mo_occ))
    spins = split_spins(coefficients, numbers)
    is_restricted = numbers.ndim == 1
    orbitals = coefficients.real.reshape(-1, *coefficients.shape[-2:])
    occupations = np.atleast_2d(numbers)
    _check_reference(solver, orbitals, occupations)
    masks = np.atleast_2d(solver.get_frozen_mask())
    sets = [ProductSet(c[:, mask & (n > 0)], c[:, mask & (n == 0)]) for c, n, mask in zip(orbitals, occupations, masks)]
    if not solver.e_corr:  # a single electron, or nothing but a frozen core
        return spins, Correlation(method, (), lambda *_: np.empty(0), 0.0)
    t1 = getattr(solver, "t1", None)
    t2 = getattr(solver, "t2", None)
    if t2 is None:
        raise InputError(f"the {name} did not keep its amplitudes: run it with kernel(with_t2=True)")
    t2 = [on_host(t2)] if is_restricted else on_host(t2)
    if t1 is not None:
        t1 = [on_host(t1)] if is_restricted else on_host(t1)
    if any(np.iscomplexobj(block) for block in t2):
        raise UnsupportedError("complex amplitudes are not supported")
    if any(t2[2 * s].shape != (products.shape[0],) * 2 + (products.shape[1],) * 2 for s, products in enumerate(sets)):
        raise InputError(f"the amplitudes of this {name} do not fit its orbitals: was `frozen` changed after the run?")

    def form(s: int, t: int, i: int) -> Host:
        tau = np.asarray(t2[s + t][i])  # [j, a, b]
        if method != "mp2" and t1 is not None:
            product = t1[s][i, :, None] * t1[t][:, None]
            tau = tau + (product - product.swapaxes(1, 2) if s == t and not is_restricted else product)
        return (2 * tau - tau.swapaxes(1, 2) if is_restricted else tau / 2).swapaxes(0, 1)

    singles = _singles(solver, orbitals, occupations, sets, t1)
    overlap = solver.mol.intor_symmetric("int1e_ovlp")
    in_singles = sum((2 if is_restricted else 1) * np.vdot(matrix, overlap) for matrix in singles)
    return spins, Correlation(method, tuple(sets), form, float(solver.e_corr - in_singles), singles=singles)
