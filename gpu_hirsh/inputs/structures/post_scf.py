"""The correlated methods that the command line and batches run on a geometry's SCF."""

import re
from dataclasses import dataclass
from typing import Any

from pyscf import cc, gto, mcscf, mp, solvent
from pyscf.data import elements

from ...errors import InputError


@dataclass(frozen=True)
class PostScf:
    method: str
    electrons: int = 0  # in the active space
    orbitals: int = 0

    def check(self, mol: gto.Mole, frozen_core: bool) -> None:
        if self.method != "casscf":
            return
        (core, odd), name = divmod(mol.nelectron - self.electrons, 2), f"casscf({self.electrons},{self.orbitals})"
        for is_wrong, fault in (
            (odd or core < 0, f"the other electrons of the {mol.nelectron} must fill whole orbitals"),
            (self.electrons < max(1, mol.spin), f"it must hold at least {max(1, mol.spin)} electrons"),
            (self.electrons + mol.spin > 2 * self.orbitals, "its electrons, named first, do not fit its orbitals"),
            (core + self.orbitals > mol.nao, f"the basis leaves only {mol.nao - core} orbitals for it"),
            (frozen_core and elements.chemcore(mol) > core, "it reaches into the frozen core"),
        ):
            if is_wrong:
                raise InputError(f"{name}: {fault}")

    def run(self, mean_field: Any, frozen_core: bool) -> Any:
        mean_field = mean_field.remove_soscf()
        frozen = min(elements.chemcore(mean_field.mol), *mean_field.mol.nelec) if frozen_core else None
        if self.method == "casscf":
            solver = mcscf.CASSCF(mean_field, self.orbitals, self.electrons, frozen=frozen or None)
            if hasattr(mean_field, "with_solvent"):
                solver = solvent.PCM(solver, mean_field.with_solvent)
            spin = mean_field.mol.spin / 2
            # Or a stretched bond's singlet may slip into the triplet beside it.
            return solver.fix_spin_(ss=spin * (spin + 1)).run(conv_tol=1e-10, max_cycle_macro=200, chkfile=None)
        if self.method == "ccsd":
            return cc.CCSD(mean_field, frozen).run(conv_tol=1e-9, max_cycle=200)
        return mp.MP2(mean_field, frozen).run()


def post_scf(name: str | None) -> PostScf | None:
    """None for Hartree-Fock or a functional."""
    plain = re.sub(r"\s", "", (name or "").lower())
    if plain in ("mp2", "ccsd"):
        return PostScf(plain)
    if space := re.fullmatch(r"cas(?:scf)?[(\[](\d{1,3})e?,(\d{1,3})o?[)\]]", plain):
        return PostScf("casscf", int(space[1]), int(space[2]))
    if plain.startswith("casscf"):
        raise InputError(f"unknown method {name!r}: write the active space as 'casscf(ELECTRONS,ORBITALS)', in quotes")
    if re.fullmatch(r"ccsd\(?t\)?|(sc-?)?nevpt2|caspt2", plain):
        raise InputError(f"{name} cannot be partitioned; mp2, ccsd and casscf(ELECTRONS,ORBITALS) can")
    return None
