"""D3, D4 and gCP corrections by pair, from the libraries that PySCF computes them with."""

import ctypes
import importlib
import inspect
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from pyscf import gto
from pyscf.scf import dispersion
from scipy.spatial import KDTree

from ..support.arrays import Host, off_diagonal
from ..wavefunction.extra_terms import COUNTERPOISE, DISPERSION, GHOST_DISPERSION
from ..wavefunction.orbitals import Wavefunction

_SAME_ENERGY = 1e-9
_COUNTERPOISE_REACH = 14.0  # bohr; a pair further apart adds less than 1e-10 hartree

Pairs = tuple[Host, str]  # [atom, atom], and the parameters' name


def _bare(atoms: list[tuple[str, Host]]) -> gto.Mole:
    return gto.M(atom=atoms, unit="bohr", basis={"default": [[0, [1.0, 1.0]]]}, spin=None, verbose=0)


def nuclei_of(mol: gto.Mole, charge: int) -> gto.Mole:
    bare = _bare([(mol.atom_pure_symbol(atom), mol.atom_coord(atom)) for atom in np.flatnonzero(mol.atom_charges())])
    bare.charge = charge
    return bare


def _model(module: Any, mol: gto.Mole, method: str, version: str, three_body: bool) -> Any:
    if version.startswith("d3"):
        return module.DFTD3Dispersion(mol, xc=method, version=version, atm=three_body)
    if hasattr(dispersion, "_make_d4_model"):  # it knows the composite methods' own parameters
        return dispersion._make_d4_model(mol, method, three_body)
    return module.DFTD4Dispersion(mol, xc=method, atm=three_body)


def _by_pair(mol: gto.Mole, method: str, version: str, three_body: bool) -> Pairs:
    """Return a dispersion correction by pair. The libraries share each three-body term equally among its pairs."""
    name = f"dft{version[:2]}"
    module = importlib.import_module(f"pyscf.dispersion.{name}")
    library = getattr(module, f"lib{name}")
    model = _model(module, mol, method, version, three_body)
    halves = np.zeros((2, mol.natm, mol.natm))
    error = getattr(library, f"{name}_new_error")()
    try:
        outputs = (half.ctypes.data_as(ctypes.c_void_p) for half in halves)
        getattr(library, f"{name}_get_pairwise_dispersion")(error, model._mol, model._disp, model._param, *outputs)
        module.error_check(error)
    finally:
        getattr(library, f"{name}_delete_error")(ctypes.byref(error))
    parameters = f"{version}atm" if three_body else version
    return 2 * off_diagonal(halves.sum(axis=0)), f"{parameters} for {method}"


def _dispersion(mol: gto.Mole, xc: str, correction: str | None, stated: float | None) -> Pairs | None:
    if len(inspect.signature(dispersion.parse_disp).parameters) > 1:
        method, version, three_body = dispersion.parse_disp(xc, correction)
    else:  # before PySCF 2.13.1
        method, version, three_body = dispersion.parse_disp(xc)
        version = correction or version
    if version is None:
        return None
    usual = _by_pair(mol, method, version.lower(), three_body)
    if stated is not None and abs(usual[0].sum() / 2 - stated) > _SAME_ENERGY:
        # Versions of PySCF differ on when the three-body term is on.
        other = _by_pair(mol, method, version.lower(), not three_body)
        return other if abs(other[0].sum() / 2 - stated) < _SAME_ENERGY else usual
    return usual


def _counterpoise(mol: gto.Mole, xc: str, correction: Any) -> Pairs | None:
    """Return a gCP correction by pair. The library gives only totals, so each pair is computed alone."""
    if not (named := importlib.import_module("pyscf.scf.gcp")._resolve_gcp(xc, correction)):
        return None
    model = importlib.import_module("pyscf.dispersion.gcp").GCP
    places = mol.atom_coords()
    pairs = np.zeros((mol.natm, mol.natm))
    two = _bare([("H", np.zeros(3)), ("H", np.ones(3))])
    for pair in KDTree(places).query_pairs(_COUNTERPOISE_REACH):
        two._atom = [(mol.atom_symbol(atom), places[atom]) for atom in pair]
        two._env[two._atm[:, gto.PTR_COORD, None] + np.arange(3)] = places[list(pair)]
        pairs[pair] = model(two, method=named[0], basis=named[1]).get_counterpoise()["energy"]
    return pairs + pairs.T, named[0]


def with_dispersion(wavefunction: Wavefunction, xc: str, mean_field: Any = None) -> Wavefunction:
    """Return the wavefunction with its D3, D4 and gCP corrections split by pair.

    xc: as an SCF object names it.
    mean_field: that object, if there is one.
    """
    origin = wavefunction.origin
    mol = wavefunction.mol
    nuclei = wavefunction.nuclei
    stated = getattr(mean_field, "scf_summary", {}).get("dispersion")
    makers: dict[Any, Callable[[gto.Mole], Pairs | None]] = {
        DISPERSION: lambda bare: _dispersion(bare, xc, getattr(mean_field, "disp", None) or None, stated),
        COUNTERPOISE: lambda bare: _counterpoise(bare, xc, getattr(mean_field, "gcp", None)),
    }
    for term in filter(makers.__contains__, origin.extra_terms):
        bare = nuclei_of(mol, wavefunction.net_charge)
        try:
            made = makers[term](bare)
        except ImportError:
            note = "e_dispersion needs the 'dispersion' extra: run pip install '.[dispersion]' in a clone of gpu_hirsh"
            return replace(wavefunction, origin=origin.adding(notes=[note]))
        except (RuntimeError, ValueError, KeyError, NotImplementedError):  # no parameters: it stays in the remainder
            continue
        if made:
            by_pair, parameters = made
            pairs = np.zeros((mol.natm, mol.natm)) if origin.dispersion is None else origin.dispersion.copy()
            pairs[np.ix_(nuclei, nuclei)] += by_pair
            split = replace(term, is_split=True, parameters=parameters)
            terms = tuple(split if each == term else each for each in origin.extra_terms)
            if term == DISPERSION and stated is not None and len(nuclei) < mol.natm:
                excess = float(stated - by_pair.sum() / 2)
                if abs(excess) > _SAME_ENERGY:
                    terms += (replace(GHOST_DISPERSION, energy=excess),)
            origin = replace(origin, extra_terms=terms, dispersion=pairs)
            if term == COUNTERPOISE:
                origin = origin.adding(notes=["e_dispersion includes the gCP correction"])
    return replace(wavefunction, origin=origin)
