"""D3 and D4 corrections by pair, from the libraries that PySCF computes them with."""

import ctypes
import importlib
from dataclasses import replace
from typing import Any

import numpy as np
from pyscf import gto
from pyscf.scf import dispersion

from ..support.arrays import Host, off_diagonal
from ..wavefunction import Origin, Wavefunction
from ..wavefunction.extra_terms import DISPERSION


def _model(module: Any, mol: gto.Mole, method: str, version: str, three_body: bool) -> Any:
    if version.startswith("d3"):
        return module.DFTD3Dispersion(mol, xc=method, version=version, atm=three_body)
    if hasattr(dispersion, "_make_d4_model"):  # it knows the composite methods' own parameters
        return dispersion._make_d4_model(mol, method, three_body)
    return module.DFTD4Dispersion(mol, xc=method, atm=three_body)


def _by_pair(mol: gto.Mole, method: str, version: str, three_body: bool) -> Host:
    """The libraries share each three-body term equally among its three pairs."""
    name = f"dft{version[:2]}"
    module = importlib.import_module(f"pyscf.dispersion.{name}")
    library, model = getattr(module, f"lib{name}"), _model(module, mol, method, version, three_body)
    halves, error = np.zeros((2, mol.natm, mol.natm)), getattr(library, f"{name}_new_error")()
    try:
        outputs = (half.ctypes.data_as(ctypes.c_void_p) for half in halves)
        getattr(library, f"{name}_get_pairwise_dispersion")(error, model._mol, model._disp, model._param, *outputs)
        module.error_check(error)
    finally:
        getattr(library, f"{name}_delete_error")(ctypes.byref(error))
    return 2 * off_diagonal(halves.sum(axis=0))


def with_dispersion(wavefunction: Wavefunction, xc: str, correction: str | None = None) -> Wavefunction:
    """xc, correction: as an SCF object's `xc` and `disp` name it."""
    origin: Origin = wavefunction.origin
    if DISPERSION not in origin.extra_terms:
        return wavefunction
    mol, nuclei = wavefunction.mol, wavefunction.nuclei
    atoms = [(mol.atom_pure_symbol(atom), mol.atom_coord(atom)) for atom in nuclei]
    bare = gto.M(atom=atoms, unit="bohr", basis={"default": [[0, [1.0, 1.0]]]}, spin=None, verbose=0)
    bare.charge, pairs = wavefunction.net_charge, np.zeros((mol.natm, mol.natm))
    try:
        method, version, three_body = dispersion.parse_disp(xc, correction)
        if version is None:
            return wavefunction
        pairs[np.ix_(nuclei, nuclei)] = _by_pair(bare, method, version.lower(), three_body)
    except ImportError:
        note = "e_dispersion needs the 'dispersion' extra: run pip install '.[dispersion]' in a clone of gpu_hirsh"
        return replace(wavefunction, origin=origin.adding(notes=[note]))
    except (RuntimeError, ValueError, KeyError, NotImplementedError):  # no parameters: it stays in the remainder
        return wavefunction
    terms = tuple(replace(term, is_split=True) if term == DISPERSION else term for term in origin.extra_terms)
    return replace(wavefunction, origin=replace(origin, extra_terms=terms, dispersion=pairs))
