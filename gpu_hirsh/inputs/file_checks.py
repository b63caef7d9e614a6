"""What a file may leave unsaid: the method, and an ECP."""

import numpy as np
from pyscf import gto

from ..errors import InputError
from ..settings import Settings
from ..support.functional_names import parse_functional
from ..wavefunction import Wavefunction, atomic_number


def method_of_file(settings: Settings, stated: str | None) -> tuple[str, tuple[str, ...], tuple[str, ...]]:
    """The energy expression, the parts of it that cannot be partitioned, and a note that says which it is."""
    if settings.xc is not None:
        xc, extra = parse_functional(settings.xc)
        return xc, extra, (f"energy expression: {xc}, as asked",)
    said = f"the file's method is {stated}" if stated else "the file does not name its method"
    return "hf", (), (f"energy expression: Hartree-Fock ({said}); name a functional with xc= or --method",)


def atoms_without_core(wavefunction: Wavefunction) -> list[int]:
    """Atoms that claim all their electrons, though the orbitals hold no 1s there."""
    mol, missing = wavefunction.mol, []
    for atom in wavefunction.nuclei:
        element = atomic_number(mol, atom)
        if element < 3 or mol.atom_nelec_core(atom):
            continue
        # The one Gaussian that is most like a hydrogenic 1s overlaps it by 0.98.
        shell = [[0, [0.27 * (element - 0.3) ** 2, 1.0]]]
        probe = gto.M(atom=[("He", mol.atom_coord(atom))], unit="bohr", basis={"He": shell}, cart=mol.cart)
        overlaps = gto.intor_cross("int1e_ovlp", probe, mol)[0]
        if max(np.sum((overlaps @ spin.occupied) ** 2) for spin in wavefunction.spins) < 0.5:
            missing.append(int(atom))
    return missing


def missing_ecp(elements: list[str], evidence: str) -> InputError:
    return InputError(
        f"{evidence}, so an ECP was probably used on {', '.join(dict.fromkeys(elements))}, which the file "
        "does not give: name it with ecp= or --ecp (such as lanl2dz or def2-svp)"
    )


def check_cores(wavefunction: Wavefunction) -> None:
    if missing := atoms_without_core(wavefunction):
        charge = round(wavefunction.charges.sum()) - wavefunction.electrons
        symbols = [wavefunction.mol.atom_pure_symbol(atom) for atom in missing]
        raise missing_ecp(symbols, f"core orbitals are missing (the charge would be {charge:+d})")
