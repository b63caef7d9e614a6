"""A PySCF or gpu4pyscf SCF object."""

from typing import Any

import numpy as np
from pyscf import gto

from ..errors import ConvergenceError, InputError, UnsupportedError
from ..settings import Settings
from ..support.functional_names import parse_functional
from ..wavefunction import Origin, Wavefunction, build_wavefunction, split_spins


def _on_host(array: Any) -> Any:
    """gpu4pyscf may leave arrays on the device, even after to_cpu()."""
    if isinstance(array, tuple | list):
        return [_on_host(part) for part in array]
    return array.get() if hasattr(array, "get") else array


def _check_kind(mean_field: Any) -> None:
    kinds, name = {kind.__name__ for kind in type(mean_field).__mro__}, type(mean_field).__name__
    if "SCF" not in kinds:
        if hasattr(mean_field, "_scf") or hasattr(mean_field, "e_corr"):
            raise UnsupportedError(f"{name} is a correlated or excited-state method; pass its SCF object instead")
        raise InputError(f"expected a PySCF SCF object or the path of a wavefunction file, not {name}")
    if hasattr(mean_field.mol, "lattice_vectors"):
        raise UnsupportedError("periodic wavefunctions are not supported")
    if kinds & {"GHF", "DHF", "RDHF"} or any(
        kind.__module__.endswith("x2c.x2c") and kind.__name__ == "SCF" for kind in type(mean_field).__mro__
    ):
        raise UnsupportedError(f"generalised and relativistic spinor wavefunctions ({name}) are not supported")
    if mean_field.mo_coeff is None or mean_field.mo_occ is None:
        raise InputError("the SCF has not been run: call its kernel() first")
    if not mean_field.converged:
        raise ConvergenceError("the SCF is not converged")


def _extra_terms(mean_field: Any) -> list[str]:
    def has(attribute: str) -> bool:
        return getattr(mean_field, attribute, None) is not None

    summary = getattr(mean_field, "scf_summary", {})
    causes = {
        "a solvent model": has("with_solvent"),
        "the X2C relativistic Hamiltonian": has("with_x2c"),
        "external point charges": has("mm_mol"),
        "a dispersion correction": bool(summary.get("dispersion")) or has("with_dftd3") or has("with_dftd4"),
        "a modified core Hamiltonian, such as a field": "get_hcore" in vars(mean_field),
        "non-local (VV10) correlation": bool(getattr(mean_field, "nlc", None)),
        "a Hubbard U term": has("U_idx"),
        "a range parameter other than the functional's own": bool(getattr(mean_field, "omega", None)),
        "fitting of the Coulomb term alone": bool(getattr(mean_field, "only_dfj", False)),
        "seminumerical exchange": type(getattr(mean_field, "with_df", None)).__name__ == "SGX",
    }
    return [cause for cause, present in causes.items() if present]


def _fitting(mean_field: Any) -> Any:
    # Under a second-order solver, the outer object's fitting serves the Hessian only.
    inner = getattr(mean_field, "_scf", mean_field)
    fitting = getattr(inner, "with_df", None)
    return (
        fitting
        if hasattr(fitting, "auxbasis") and type(fitting).__name__ != "SGX" and not getattr(inner, "only_dfj", False)
        else None
    )


def from_mean_field(mean_field: Any, settings: Settings) -> Wavefunction:
    _check_kind(mean_field)
    spins = split_spins(_on_host(mean_field.mo_coeff), _on_host(mean_field.mo_occ))
    own_xc, in_name = parse_functional(getattr(mean_field, "xc", "hf") or "hf")
    xc = own_xc if settings.xc is None else parse_functional(settings.xc)[0]
    extra = [*in_name, *_extra_terms(mean_field)]
    if xc != own_xc:
        extra.append(f"the orbitals come from {own_xc}, but the parts are those of {xc}")
    grids = getattr(mean_field, "grids", None)
    xc_grid = None
    if xc != "hf" and grids is not None:
        grids = grids if grids.coords is not None else grids.copy().build()
        xc_grid = np.asarray(_on_host(grids.coords)), np.asarray(_on_host(grids.weights))
    origin = Origin(
        energy=float(mean_field.e_tot) or None,
        extra_terms=tuple(dict.fromkeys(extra)),
        fitting=_fitting(mean_field),
        xc_grid=xc_grid,
    )
    mol = gto.mole.copy(mean_field.mol)
    mol.verbose = 0
    return build_wavefunction(mol, spins, xc, origin)
