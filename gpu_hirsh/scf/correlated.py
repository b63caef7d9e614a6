"""Runs MP2, CCSD or CASSCF on the SCF of a structure."""

from typing import Any

from pyscf import cc, gto, mcscf, mp, solvent
from pyscf.data import elements

from ..errors import InputError
from ..wavefunction.correlated_methods import PostScf


def check_active_space(method: PostScf, mol: gto.Mole, frozen_core: bool) -> None:
    """Refuse, before the SCF, an active space that this molecule cannot have."""
    if method.method != "casscf":
        return
    name = f"casscf({method.electrons},{method.orbitals})"
    core_orbitals, left_over = divmod(mol.nelectron - method.electrons, 2)
    if left_over or core_orbitals < 0:
        raise InputError(f"{name}: the other electrons of the {mol.nelectron} must fill whole orbitals")
    if method.electrons < max(1, mol.spin):
        raise InputError(f"{name}: it must hold at least {max(1, mol.spin)} electrons")
    if method.electrons + mol.spin > 2 * method.orbitals:
        raise InputError(f"{name}: its electrons, named first, do not fit its orbitals")
    if core_orbitals + method.orbitals > mol.nao:
        raise InputError(f"{name}: the basis leaves only {mol.nao - core_orbitals} orbitals for it")
    if frozen_core and elements.chemcore(mol) > core_orbitals:
        raise InputError(f"{name}: it reaches into the frozen core")


def run_correlated(method: PostScf, mean_field: Any, frozen_core: bool) -> Any:
    """Run the method on a converged SCF, and return PySCF's solved object."""
    mean_field = mean_field.remove_soscf()
    frozen = min(elements.chemcore(mean_field.mol), *mean_field.mol.nelec) if frozen_core else None
    if method.method == "casscf":
        solver = mcscf.CASSCF(mean_field, method.orbitals, method.electrons, frozen=frozen or None)
        if hasattr(mean_field, "with_solvent"):
            solver = solvent.PCM(solver, mean_field.with_solvent)
        spin = mean_field.mol.spin / 2
        # Or a stretched bond's singlet may slip into the triplet beside it.
        return solver.fix_spin_(ss=spin * (spin + 1)).run(conv_tol=1e-10, max_cycle_macro=200, chkfile=None)
    if method.method == "ccsd":
        return cc.CCSD(mean_field, frozen).run(conv_tol=1e-9, max_cycle=200)
    return mp.MP2(mean_field, frozen).run()
