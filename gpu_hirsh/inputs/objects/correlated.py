"""PySCF's correlated objects: which kind one is, and what it says of itself."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...errors import InputError, UnsupportedError
from ...settings.keywords import Settings
from ...support.arrays import Host, on_host
from ...wavefunction.building import build_wavefunction
from ...wavefunction.extra_terms import COUNTERPOISE, DISPERSION, VV10
from ...wavefunction.functionals import HARTREE_FOCK
from ...wavefunction.orbitals import Origin, Wavefunction
from ..dispersion import with_dispersion
from .active_space import from_active_space, from_full_ci
from .amplitudes import from_amplitudes
from .environment import with_environment
from .mean_field import check_spatial_orbitals, checked_molecule, extra_terms, fitting_of

_TAKEN = "MP2, CCSD, CASCI, CASSCF and FCI"
# By the modules of an object's classes; the first match counts.
_METHODS = (
    ("pyscf.gw.", None), ("mcpdft", None), ("dfmp2_native", None), ("mcscf.mc1step", "casscf"),
    ("mcscf.umc1step", "casscf"), ("mcscf.casci", "casci"), ("fci.direct_spin1", "fci"), ("cc.qcisd", None),
    ("ccsdt", None), ("mp.mp2", "mp2"), ("cc.ccd", "ccd"), ("cc.ccsd", "ccsd"),
)  # fmt: skip


def is_correlated_object(source: Any) -> bool:
    names = {kind.__name__ for kind in type(source).__mro__}
    return "SCF" not in names and (hasattr(source, "_scf") or hasattr(source, "e_corr") or "FCIBase" in names)


def correlated_method(solver: Any) -> str:
    modules = " ".join(kind.__module__ for kind in type(solver).__mro__)
    name = type(solver).__name__
    if method := next((method for mark, method in _METHODS if mark in modules), None):
        return "cc2" if getattr(solver, "cc2", False) else method
    if "dfmp2_native" in modules:
        raise UnsupportedError(f"this {name} keeps no amplitudes: take pyscf.mp.MP2 on a density-fitted SCF instead")
    raise UnsupportedError(f"{name} is not supported: of the correlated methods, {_TAKEN} are; or pass its SCF object")


def _total_density(solver: Any) -> Host:
    density = np.asarray(on_host(solver.make_rdm1(ao_repr=True)))
    return density.sum(axis=0) if density.ndim == 3 else density


def from_correlated(solver: Any, settings: Settings) -> Wavefunction:
    method = correlated_method(solver)
    if settings.xc is not None and settings.xc.strip().lower() not in ("hf", method):
        raise InputError(f"xc={settings.xc!r} cannot go with a correlated object, which is {method.upper()}")
    if method == "fci":
        spins, correlation, mean_field = from_full_ci(solver)
    else:
        mean_field = solver._scf
        check_spatial_orbitals(mean_field)
        spins, correlation = (from_active_space if method.startswith("cas") else from_amplitudes)(solver, method)
    mol = checked_molecule(mean_field.mol)
    name = correlation.method.upper()
    fitting = fitting_of(mean_field, mol)
    if correlation.is_cumulant:  # its whole energy comes from its own integrals
        is_fitted = "_DFCAS" in {kind.__name__ for kind in type(solver).__mro__}
        fitting = solver.with_df if is_fitted else fitting
    density = f"the {name} density" if correlation.is_cumulant else f"the Hartree-Fock determinant, not of {name}"
    extra = [term for each in (mean_field, solver) for term in extra_terms(each) if term != VV10]
    if correlation.is_cumulant:  # PySCF adds the other methods to the SCF's energy, corrections and all
        extra = [term for term in extra if term not in (DISPERSION, COUNTERPOISE)]
    origin = Origin(
        energy=float(solver.e_tot),
        extra_terms=tuple(dict.fromkeys(extra)),
        notes=(f"charges, dipoles and sedi are those of {density}",),
        fitting=fitting,
    )
    wavefunction = replace(build_wavefunction(mol, spins, HARTREE_FOCK, origin), correlation=correlation)
    solvent = getattr(solver if correlation.is_cumulant else mean_field, "with_solvent", None)
    follows_amplitudes = hasattr(solver, "with_solvent") and not correlation.is_cumulant
    correlated = partial(_total_density, solver) if follows_amplitudes else None
    hamiltonian = solver if method.startswith("cas") else mean_field
    return with_environment(with_dispersion(wavefunction, "hf", mean_field), hamiltonian, solvent, correlated)
