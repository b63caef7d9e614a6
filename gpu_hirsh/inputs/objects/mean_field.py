"""A PySCF or gpu4pyscf SCF object."""

from typing import Any

import numpy as np
from pyscf import df, gto

from ...errors import ConvergenceError, InputError, UnsupportedError
from ...settings.keywords import Settings
from ...support.arrays import Host, on_host
from ...wavefunction.building import build_wavefunction
from ...wavefunction.extra_terms import (
    COUNTERPOISE,
    DISPERSION,
    FIELD,
    HUBBARD_U,
    POINT_CHARGES,
    SEMINUMERICAL,
    SOLVENT,
    VV10,
    X2C,
    ExtraTerm,
)
from ...wavefunction.functionals import parse_functional
from ...wavefunction.molecule import check_molecule
from ...wavefunction.orbitals import Origin, Wavefunction
from ..bases.cores import check_valence_bases
from ..dispersion import with_dispersion
from ..methods import functional_notes
from ..occupations import split_spins
from .environment import with_environment


def check_spatial_orbitals(mean_field: Any) -> None:
    kinds = {kind.__name__ for kind in type(mean_field).__mro__}
    name = type(mean_field).__name__
    if "SCF" not in kinds:
        raise InputError(f"expected a PySCF SCF object or the path of a wavefunction file, not {name}")
    if hasattr(mean_field.mol, "lattice_vectors"):
        raise UnsupportedError("periodic wavefunctions are not supported")
    if kinds & {"GHF", "DHF", "RDHF"} or any(
        kind.__module__.endswith("x2c.x2c") and kind.__name__ == "SCF" for kind in type(mean_field).__mro__
    ):
        raise UnsupportedError(f"generalised and relativistic spinor wavefunctions ({name}) are not supported")


def _check_solved(mean_field: Any) -> None:
    if mean_field.mo_coeff is None or mean_field.mo_occ is None:
        raise InputError("the SCF has not been run: call its kernel() first")
    if not mean_field.converged:
        raise ConvergenceError("the SCF is not converged")


def _has_own_hamiltonian(mean_field: Any) -> bool:
    for name in ("get_hcore", "energy_nuc"):
        definers = [kind.__module__ for kind in type(mean_field).__mro__ if name in vars(kind)]
        if name in vars(mean_field) or any("pyscf." not in module for module in definers):
            return True
    return False


def extra_terms(mean_field: Any) -> list[ExtraTerm]:
    def has(attribute: str) -> bool:
        return getattr(mean_field, attribute, None) is not None

    def does(question: str) -> bool:
        return hasattr(type(mean_field), question) and bool(getattr(mean_field, question)())

    causes = {
        SOLVENT: has("with_solvent"),
        X2C: has("with_x2c"),
        POINT_CHARGES: has("mm_mol"),
        DISPERSION: does("do_disp") or has("with_dftd3") or has("with_dftd4"),
        COUNTERPOISE: does("do_gcp"),
        FIELD: _has_own_hamiltonian(mean_field),
        VV10: does("do_nlc"),
        HUBBARD_U: has("U_idx"),
        ExtraTerm("fitting of the Coulomb term alone", "fitting"): bool(getattr(mean_field, "only_dfj", False)),
        SEMINUMERICAL: type(getattr(mean_field, "with_df", None)).__name__ == "SGX",
    }
    return [cause for cause, present in causes.items() if present]


def _same_place(one: gto.Mole | None, other: gto.Mole) -> bool:
    return one is not None and one.natm == other.natm and np.allclose(one.atom_coords(), other.atom_coords(), 0, 1e-10)


def local_backend_of(mean_field: Any) -> str | None:
    """Return the back end of an SCF that our local one solves, and None for any other."""
    return getattr(mean_field, "_local_backend", None)


def set_local_backend(mean_field: Any, backend: str | None) -> None:
    """Have our local SCF solve a PySCF object; or with None, PySCF itself. A GPU is named as in "cuda:0"."""
    mean_field._local_backend = backend


def fitting_of(mean_field: Any, mol: gto.Mole) -> Any:
    """Return the SCF's density fitting, at the geometry of `mol`. A scanner shares that object, and moves it."""
    # Under a second-order solver, the outer object's fitting serves the Hessian only.
    inner = getattr(mean_field, "_scf", mean_field)
    fitting = getattr(inner, "with_df", None)
    if not hasattr(fitting, "auxbasis") or type(fitting).__name__ == "SGX" or getattr(inner, "only_dfj", False):
        return None
    assert fitting is not None
    built = [each for each in (fitting.mol, fitting.auxmol) if each is not None]
    if all(_same_place(each, mol) for each in built) and gto.same_basis_set(fitting.mol, mol):
        return fitting
    return df.DF(mol, fitting.auxbasis)


def _xc_grid(mean_field: Any, mol: gto.Mole) -> tuple[Host, Host] | None:
    """Return the points and volumes of the SCF's grid, built again if a scanner has moved it."""
    grids = getattr(mean_field, "grids", None)
    if grids is None:
        return None
    if grids.coords is None or not _same_place(grids.mol, mol):
        grids = grids.copy().reset(mol).build()
    return np.asarray(on_host(grids.coords)), np.asarray(on_host(grids.weights))


def checked_molecule(given: gto.Mole) -> gto.Mole:
    mol = gto.mole.copy(given)
    mol.verbose = 0
    check_molecule(mol)
    check_valence_bases(mol)
    return mol


def from_mean_field(mean_field: Any, settings: Settings) -> Wavefunction:
    check_spatial_orbitals(mean_field)
    _check_solved(mean_field)
    mol = checked_molecule(mean_field.mol)
    is_open = any(kind.__name__ == "ROHF" for kind in type(mean_field).__mro__)
    spins = split_spins(
        on_host(mean_field.mo_coeff), on_host(mean_field.mo_occ), spins_alike=not is_open and not mol.spin
    )
    xc = getattr(mean_field, "xc", "hf") or "hf"
    extra = extra_terms(mean_field)
    functional = parse_functional(xc, getattr(mean_field, "_numint", None))[0]
    if settings.xc is not None and (asked := parse_functional(settings.xc)[0]).name != functional.name:
        if asked.definition != functional.definition:
            extra.append(
                ExtraTerm(f"the orbitals come from {functional.name}, but the parts are those of {asked.name}")
            )
        functional = asked
    local_backend = local_backend_of(mean_field)
    origin = Origin(
        energy=float(mean_field.e_tot) or None,
        extra_terms=tuple(dict.fromkeys(extra)),
        notes=functional_notes(functional),
        fitting=None if local_backend else fitting_of(mean_field, mol),
        local_backend=local_backend,
        xc_grid=None if functional.is_hartree_fock or local_backend else _xc_grid(mean_field, mol),
    )
    wavefunction = with_dispersion(build_wavefunction(mol, spins, functional, origin), xc, mean_field)
    return with_environment(wavefunction, mean_field, getattr(mean_field, "with_solvent", None))
