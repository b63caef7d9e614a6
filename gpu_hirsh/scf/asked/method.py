"""All that decides an SCF beside its molecule, and the PySCF object that this stands for."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pyscf import df, dft, gto, qmmm, scf
from scipy.spatial import KDTree

from ...atoms.fitting import default_fitting_basis
from ...errors import InputError, import_extra
from ...inputs.bases.names import auxiliary_for, check_basis_names, loading
from ...settings.keywords import Settings
from ...support.arrays import Host
from ...support.units import BOHR
from ...wavefunction.correlated_methods import post_scf
from ...wavefunction.functionals import parse_functional
from ...wavefunction.method_names import check_runs_whole, plain_method, split_method, without_spin_prefix
from .options import ScfOptions, permittivity

_ENERGY_TOLERANCE = 1e-10
_NEAREST_CHARGE = 0.7  # angstrom


@dataclass(frozen=True)
class ScfMethod:
    """An SCF's method in texts and numbers, as a checkpoint saves it. A new member enters the key by itself."""

    name: str = "hf"  # or a functional, with any dispersion correction
    restricted: bool = True
    fitting_basis: Any = None  # a name, or shells by element; None for exact integrals
    permittivity: float | None = None
    point_charges: Any = None  # rows of x, y and z in angstrom and the charge
    is_local: bool = False  # our own SCF solves it. The fitting basis then serves only to test its state.


def _fitting_basis(mol: gto.Mole, chosen: Any) -> Any:
    """Return the user's fitting basis, or else one that fits exchange too, as the pair terms always need that."""
    if chosen is None:
        return default_fitting_basis(mol)
    check_basis_names(chosen, "auxiliary basis")
    with loading(f"the auxiliary basis {chosen!r} is unknown, or lacks an element"):
        basis = auxiliary_for(mol, chosen)
        df.make_auxmol(mol, basis)
    return basis


def chosen_method(mol: gto.Mole, options: ScfOptions, settings: Settings) -> ScfMethod:
    """Return the SCF that the keywords ask for. A correlated method has Hartree-Fock's."""
    name = plain_method(settings.xc or "hf")
    if correlated := post_scf(name):
        name = "rohf" if correlated.method == "casscf" else "hf"
    if name == "rhf" and mol.spin:
        raise InputError("rhf is for closed shells: use rohf or uhf")
    bare = without_spin_prefix(name)
    check_runs_whole(bare)
    is_unrestricted = bare != name or (name != "rohf" and mol.spin > 0 and not options.restricted)
    return ScfMethod(
        "hf" if parse_functional(name)[0].is_hartree_fock and not split_method(bare)[2] else bare,
        not is_unrestricted,
        _fitting_basis(mol, settings.auxbasis) if options.density_fit else None,
        None if options.solvent is None else permittivity(options.solvent),
        options.point_charges,
    )


def _prepare_dispersion(mean_field: Any, method: str) -> None:
    if not (correction := split_method(method)[2]):
        return
    if correction == "d3":
        raise InputError(
            f"{method} does not say which damping D3 has: give {method}bj for Becke and Johnson's, which is the usual "
            f"one today, or {method}zero for the original, which is what Gaussian's GD3 means"
        )
    import_extra("pyscf.dispersion.dftd3", "dispersion", f"the correction of {method}")
    if not hasattr(mean_field, "xc"):
        mean_field.disp = correction
    with loading(f"PySCF has no such dispersion correction as that of {method}"):
        mean_field.get_dispersion()


def _among_charges(mean_field: Any, table: Host) -> Any:
    mol = mean_field.mol
    distances = KDTree(mol.atom_coords()[mol.atom_charges() > 0] * BOHR).query(table[:, :3])[0]
    if distances.min() < _NEAREST_CHARGE:
        raise InputError(
            f"point charge {distances.argmin() + 1} lies {distances.min():.2f} angstrom from a nucleus: "
            "leave out the charges of the structure's own atoms, and those of the atoms that its caps replace"
        )
    return qmmm.mm_charge(mean_field, table[:, :3], table[:, 3], unit="angstrom")


def mean_field_for(mol: gto.Mole, method: ScfMethod) -> Any:
    """Return the PySCF object, not yet solved."""
    if parse_functional(method.name)[0].is_hartree_fock:
        mean_field = (scf.RHF if method.restricted else scf.UHF)(mol)
    else:
        mean_field = (dft.RKS if method.restricted else dft.UKS)(mol, xc=method.name)
        mean_field.small_rho_cutoff = 0  # or older versions prune the grid by the start, which a checkpoint lacks
    _prepare_dispersion(mean_field, method.name)
    if method.fitting_basis is not None:
        mean_field = mean_field.density_fit(auxbasis=method.fitting_basis)
    if method.point_charges is not None:
        mean_field = _among_charges(mean_field, np.array(method.point_charges))
    if method.permittivity is not None:
        mean_field = mean_field.PCM()
        mean_field.with_solvent.method = "IEF-PCM"
        mean_field.with_solvent.eps = method.permittivity
    return mean_field.set(chkfile=None, conv_tol=_ENERGY_TOLERANCE)
