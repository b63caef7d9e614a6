"""The source's energy less the sum of the parts, and its cause. A cause explains only a size that it could have."""

from dataclasses import dataclass

import numpy as np
from pyscf import scf

from ...atoms.fitting import poor_fit
from ...job.job import Job
from ...plan.route import Route
from ...wavefunction.extra_terms import ExtraTerm
from ...wavefunction.orbitals import Wavefunction, density_matrix
from ..sums import Energies
from .diagnosis import check_stationary

# Hartree: for each atom, and for fitting for each electron.
_RSPACE_GRID = 1e-4
_OWN_XC_GRID = 1e-5
_OTHER_XC_GRID = 2e-4
_KNOWN_FITTING = 1e-4
_POSSIBLE_FITTING = 3e-5
_LOCAL_SCF = 5e-5
NOT_IN_THE_PARTS = "of the source's energy is not in the parts"


@dataclass(frozen=True)
class Totals:
    e_total: float
    e_source: float | None
    e_remainder: float | None
    remainder_cause: str
    e_unexplained: float | None


def _range(term: ExtraTerm, wavefunction: Wavefunction) -> tuple[float, float]:
    """Return the least and the most that a term can add to the energy, generously."""
    if term.is_split:
        return 0.0, 0.0
    if term.energy is not None:
        return term.energy, term.energy
    natom = len(wavefunction.nuclei)
    electrons = wavefunction.electrons
    charge = wavefunction.net_charge
    relativity = 6e-5 * float(np.sum(wavefunction.charges**4))
    return {
        "dispersion": (-1e-3 * electrons, 2e-5 * electrons),
        "counterpoise": (-2e-3 * electrons, 2e-3 * electrons),
        "vv10": (0.0, 7e-3 * electrons),
        "solvent": (-0.02 * min(natom, 5) - 3e-3 * electrons - 0.25 * charge**2, 3e-3 * natom),
        "relativity": (-relativity, relativity),
        "correlation": (-0.08 * electrons, 2.0),  # the energy may be an excited state's
        "fitting": (-_KNOWN_FITTING * electrons, _KNOWN_FITTING * electrons),
    }.get(term.kind, (-np.inf, np.inf))


def _noise(job: Job) -> dict[str, float]:
    """Return the numerical causes of a remainder, each with the most hartree that it can explain."""
    wavefunction = job.wavefunction
    origin = wavefunction.origin
    route = job.plan.route
    natom = len(wavefunction.nuclei)
    coarseness = job.plan.grids.error_factor
    causes = {}
    if route is Route.RSPACE_FITTED:
        causes["the grid of the r-space route and its fitted potentials"] = _RSPACE_GRID * natom * coarseness
    elif route is Route.RSPACE_EXACT:
        causes["the grid of the r-space route"] = _RSPACE_GRID * natom * coarseness
    if (route is Route.MATRIX_FITTED) != (origin.fitting is not None) or job.settings.auxbasis is not None:
        causes["density fitting, in which the SCF and the partition differ"] = _KNOWN_FITTING * wavefunction.electrons
    elif origin.is_file:
        causes["density fitting, if the source used it"] = _POSSIBLE_FITTING * wavefunction.electrons
    heaviness = float(np.maximum(1, wavefunction.charges / 10).sum())
    if origin.local_backend:
        causes["the grids and fits of the local SCF"] = _LOCAL_SCF * heaviness
    if wavefunction.functional.variables:
        error = _OWN_XC_GRID * natom if origin.xc_grid else _OTHER_XC_GRID * heaviness * coarseness**0.5
        causes["the integration grid of the functional"] = error
    return causes


def _grid_error(job: Job, energies: Energies, residual: float) -> float:
    """Return the most that this very grid can explain, from its errors in integrals that are known exactly."""
    wavefunction = job.wavefunction
    mol = wavefunction.mol
    in_functional = 0.0
    if wavefunction.functional.variables and wavefunction.origin.xc_grid is None:
        in_functional = 2 * residual
    if job.plan.route.is_matrix:
        return in_functional
    density = density_matrix(wavefunction.spins)
    kinetic = np.vdot(density, mol.intor_symmetric("int1e_kin"))
    both = np.vdot(density, scf.hf.get_hcore(mol))
    attraction = energies.e_self_nuclear.sum() + (energies.e_int_nuclear - energies.e_int_repulsion).sum() / 2
    return in_functional + 2 * float(abs(energies.kinetic.sum() - kinetic) + abs(attraction - both + kinetic))


def _unexplained(job: Job, remainder: float, grid_error: float = 0.0) -> float:
    """Return how far the remainder lies outside all that its known causes can add up to."""
    origin = job.wavefunction.origin
    least, most = np.sum([(0, 0), *(_range(term, job.wavefunction) for term in origin.extra_terms)], axis=0)
    beyond = remainder - np.clip(remainder, least, most)
    return float(beyond) if abs(beyond) > origin.tolerance + sum(_noise(job).values()) + grid_error else 0.0


def _explain(job: Job, remainder: float, grid_error: float) -> tuple[str, bool]:
    """Return the cause of what is left of the remainder after its split, and whether that is more than noise."""
    origin = job.wavefunction.origin
    beyond = _unexplained(job, remainder, grid_error)
    names = [term.name for term in origin.extra_terms]
    is_coarse = bool(_unexplained(job, remainder)) and not beyond
    if is_coarse or (any(not term.is_split for term in origin.extra_terms) and grid_error > abs(remainder) / 3):
        names.append("the error of the grid: choose a finer one")
    known = " and ".join(names)
    is_split = any(term.is_split for term in origin.extra_terms)
    if not beyond and not is_split and (abs(remainder) <= origin.tolerance or not known):
        return "" if abs(remainder) <= origin.tolerance else " and ".join(_noise(job)), False
    if beyond and poor_fit(job.wavefunction):  # which has its own warning
        return " and ".join([*names, "the SCF's auxiliary basis, which does not suit its basis"]), True
    if origin.is_file:
        guess = (
            f"the source may have used another method than {job.wavefunction.functional.name} (name it with xc= or "
            "--method), another ECP, a very coarse grid, a solvent, a field, dispersion or a relativistic Hamiltonian"
        )
    else:
        guess = "a modified Hamiltonian, or orbitals changed since the SCF"
        if any(term.kind == "solvent" for term in origin.extra_terms):
            guess = f"a solvent that has not settled with the density, {guess}"
        if job.settings.auxbasis is not None:
            guess += ", or an auxiliary basis that is too small"
    cause = f"unknown for {beyond:+.1e} of it, which {known} cannot explain; {guess}" if known else f"unknown; {guess}"
    cause = cause if beyond else known
    lacks_energy = bool(beyond) or is_coarse or not all(term.is_split for term in origin.extra_terms)
    if lacks_energy:
        job.warn(f"{remainder:+.3e} hartree {NOT_IN_THE_PARTS} (cause: {cause})")
    return cause, lacks_energy


def _check_virial(job: Job, e_total: float, kinetic: float) -> None:
    """Warn if a file that states no energy is far from T = -E, which an all-electron SCF roughly obeys."""
    wavefunction = job.wavefunction
    if wavefunction.origin.energy is None and not wavefunction.mol.has_ecp() and abs(e_total / kinetic + 1) > 0.1:
        job.warn(
            f"the source states no energy to check against, and -E/T is {-e_total / kinetic:.2f} rather than "
            "near 1: the orbitals may be misread or not those of a converged SCF, or the geometry extreme"
        )


def check_totals(job: Job, energies: Energies, split: float, residual: float) -> tuple[Totals, bool]:
    """Hold the sum of the parts against the energy that the source states, and a file's orbitals against the method.

    split: the part of the remainder that atoms and pairs have taken. residual: the grid's error in the sum rule.
    Also returns whether the parts lack more of that energy than numerical noise explains.
    """
    total = energies.total
    origin = job.wavefunction.origin
    remainder = None if origin.energy is None else origin.energy - total - split
    is_checked = remainder is not None and all(term.energy is not None or term.is_split for term in origin.extra_terms)
    needs_cause = remainder is not None and bool(not is_checked or _unexplained(job, remainder))
    grid_error = _grid_error(job, energies, residual) if needs_cause else 0.0
    check_stationary(job, not _unexplained(job, remainder or 0.0, grid_error) if is_checked else None)
    if not job.wavefunction.origin.has_contractions or not origin.is_file:
        _check_virial(job, total, energies.kinetic.sum())
    if origin.energy is None or remainder is None:
        return Totals(total, None, None, "", None), False
    cause, lacks_energy = _explain(job, remainder, grid_error)
    return Totals(total, origin.energy, origin.energy - total, cause, remainder), lacks_energy
