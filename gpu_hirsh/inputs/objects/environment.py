"""An SCF object's point charges, field, solvent and X2C correction, as influences that atoms can share."""

import copy
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from pyscf import df, gto, scf
from scipy.spatial.distance import cdist
from scipy.special import erf

from ...support.arrays import Host, on_host, slices
from ...wavefunction.environment import Influence
from ...wavefunction.extra_terms import FIELD, POINT_CHARGES, SOLVENT, X2C
from ...wavefunction.orbitals import Wavefunction, density_matrix
from .from_gpu import to_host

_POINT = 1e8  # the inverse width of a charge that has none
_ROUNDING = 1e-10
_SAME_FIELD = 1e-8  # hartree


def _potential_of_charges(places: Host, charges: Host, sharpness: Host, points: Host) -> Host:
    """Return an electron's potential energy among Gaussian charges whose exponents are sharpness^2."""
    values = np.empty(len(points))
    for part in slices(len(points), 1 + 2**20 // len(places)):
        distances = cdist(points[part], places) + 1e-30
        values[part] = -(erf(distances * sharpness) / distances) @ charges
    return values


def _of_charges(mol: gto.Mole, places: Host, charges: Host, sharpness: Host, operator: Host | None = None) -> Influence:
    potential = partial(_potential_of_charges, places, charges, sharpness)
    if operator is None:
        operator = np.zeros((mol.nao, mol.nao))
        for part in slices(len(charges), 1 + 2**22 // mol.nao**2):
            sources = gto.fakemol_for_charges(places[part], sharpness[part] ** 2)
            sources.cart = mol.cart
            operator -= df.incore.aux_e2(mol, sources) @ charges[part]
    return Influence(operator, -mol.atom_charges() * potential(mol.atom_coords()), potential)


def _point_charges(mol: gto.Mole, others: Any) -> Influence:
    is_smeared = getattr(others, "charge_model", "point") == "gaussian"
    sharpness = np.sqrt(others.get_zetas()) if is_smeared else np.full(others.natm, _POINT)
    return _of_charges(mol, others.atom_coords(), others.atom_charges(), sharpness)


def _changed_hamiltonian(mol: gto.Mole, change: Host, nuclear_change: float) -> Influence:
    """Return a change of the core Hamiltonian as an influence: a potential, if it is a uniform field."""
    operators = np.concatenate([[mol.intor("int1e_ovlp")], mol.intor("int1e_r")]).reshape(4, -1)
    strengths = np.linalg.lstsq(operators.T, change.ravel(), rcond=None)[0]
    if np.abs(strengths @ operators - change.ravel()).max() > _ROUNDING:
        return Influence(change, np.zeros(mol.natm))

    def potential(points: Host) -> Host:
        return strengths[0] + points @ strengths[1:]

    # PySCF's own recipe for a field leaves the nuclei out of the energy.
    nuclear = -mol.atom_charges() * potential(mol.atom_coords())
    has_nuclei = abs(nuclear.sum() - nuclear_change) < _SAME_FIELD < abs(nuclear_change)
    return Influence(change, nuclear if has_nuclei else np.zeros(mol.natm), potential)


def _holds_field_of(solvent: Any, mol: gto.Mole, density: Host) -> bool:
    """Tell whether a solvent's surface charges are still those of this density. A scanner may have replaced them."""
    kept = getattr(solvent, "_intermediates", None) or {}
    if "q_sym" not in kept or solvent.v is None or getattr(solvent, "v_grids_n", None) is None:
        return False
    if solvent.v.shape != density.shape or not np.array_equal(solvent.mol.atom_coords(), mol.atom_coords()):
        return False
    charges, total, nuclear, operator = map(on_host, (kept["q_sym"], kept["v_grids"], solvent.v_grids_n, solvent.v))
    energies = charges @ total, charges @ nuclear + np.vdot(operator, density)
    return bool(np.allclose(energies, 2 * float(solvent.e), 0, _SAME_FIELD))


def _reaction_field(wavefunction: Wavefunction, solvent: Any, density: Host) -> Influence:
    """Return the solvent as an influence of half its field: the other half of the energy went into polarising it."""
    mol = wavefunction.mol
    if _holds_field_of(solvent, mol, density):  # solving again takes 112 bytes for each pair of surface points
        energy = solvent.e
        operator = on_host(solvent.v)
    else:
        solvent = copy.copy(to_host(solvent))
        if hasattr(solvent, "grids"):
            solvent.grids = copy.copy(solvent.grids)
        energy, operator = solvent.reset(mol).kernel(density)
    if getattr(solvent, "surface", None):
        places, sharpness, sizes = (on_host(solvent.surface[name]) for name in ("grid_coords", "charge_exp", "area"))
        influence = _of_charges(mol, places, on_host(solvent._intermediates["q_sym"]) / 2, sharpness, operator / 2)
        if getattr(solvent, "method", "").upper() != "SMD":
            return influence
        areas = np.array([sizes[first:last].sum() for first, last in solvent.surface["gslice_by_atom"]])
        return replace(influence, nuclear=influence.nuclear + float(np.sum(solvent.get_cds())) * areas / areas.sum())
    # Inside the cavity the field has no sources, so an atom's first s function feels it as the nucleus does.
    first = mol.aoslice_by_atom()[:, 2].clip(0, mol.nao - 1)
    nuclear = -mol.atom_charges() * (operator.diagonal() / wavefunction.overlap.diagonal())[first] / 2
    rest = energy - np.vdot(operator, density) / 2 - nuclear.sum()
    return Influence(operator / 2, nuclear + rest * mol.atom_charges() / mol.atom_charges().sum())


def _solvent(wavefunction: Wavefunction, given: Any, correlated: Host | None) -> Influence:
    determinant = density_matrix(wavefunction.spins)
    influence = _reaction_field(wavefunction, given, determinant if correlated is None else correlated)
    if correlated is None:
        return influence
    # The atoms hold the determinant's electrons. The little that correlation moves is shared in Mulliken's way.
    moved = ((correlated - determinant) * influence.operator).sum(axis=1)
    shares = [moved[first:last].sum() for first, last in wavefunction.mol.aoslice_by_atom()[:, 2:]]
    return replace(influence, nuclear=influence.nuclear + shares)


def _solvent_parameters(solvent: Any) -> str:
    model = str(getattr(solvent, "method", type(solvent).__name__)).upper().replace("-", "")
    return f"{model}, {solvent.solvent if model == 'SMD' else format(solvent.eps, '.6g')}"


def with_environment(
    wavefunction: Wavefunction, mean_field: Any, solvent: Any, correlated: Callable[[], Host] | None = None
) -> Wavefunction:
    """Return the wavefunction with its point charges, field, solvent and X2C as influences.

    correlated: makes the density that polarises the solvent, if that is not the wavefunction's.
    """
    mol = wavefunction.mol
    origin = wavefunction.origin
    influences = []
    split = {term: "" for term in origin.extra_terms if term in (POINT_CHARGES, X2C, FIELD)}
    if POINT_CHARGES in split:
        influences.append(_point_charges(mol, getattr(mean_field, "mm_mol", None) or mean_field._scf.mm_mol))
    if split.keys() - {POINT_CHARGES}:
        change = on_host(mean_field.get_hcore()) - scf.hf.get_hcore(mol) - sum(each.operator for each in influences)
        if change.shape != (mol.nao, mol.nao) or np.iscomplexobj(change):
            return wavefunction
        nuclear_change = mean_field.energy_nuc() - mol.energy_nuc() - sum(each.nuclear.sum() for each in influences)
        influences.append(_changed_hamiltonian(mol, change, nuclear_change))
    # A frozen solvent belongs to another density, and polarisable embedding is no continuum.
    if hasattr(solvent, "eps") and not solvent.frozen:
        influences.append(_solvent(wavefunction, solvent, correlated() if correlated else None))
        split[SOLVENT] = _solvent_parameters(solvent)
    terms = tuple(replace(t, is_split=True, parameters=split[t]) if t in split else t for t in origin.extra_terms)
    return replace(wavefunction, origin=replace(origin, extra_terms=terms, influences=tuple(influences)))
