"""Resolves the settings, the molecule and the back end into a Plan. No stage makes such a choice for itself."""

import math
from dataclasses import replace

import numpy as np

from ..backends.base import Backend
from ..settings import thresholds
from ..settings.keywords import Settings
from ..support.machine import default_max_memory
from ..wavefunction.molecule import atomic_number
from ..wavefunction.orbitals import Wavefunction
from . import levels
from .cuts import block_cut, resolve_cuts
from .grids import cut_multiple, level_for_fits, resolve_grids
from .levels import FINE, Level
from .plan import CorrelationFit, Fits, Locality, Plan, Precision
from .route import Route, choose_route

_SMOOTH_WEIGHTS = ("hirshfeld-i", "hirshfeld", "isa", "mbis")  # the stockholders
_KEYWORDS_OF_ACCURACY = ("grid", "pair_grid", "screening", "auxbasis")
_NEON = 10
_ATOMS_FITTED_TOGETHER = 4  # by thresholds.FIT_FUNCTIONS functions
_LARGEST_GROUP_SCALE = 3  # a device takes larger groups than a core, but the fit's cost goes with their cube


def _dtype(is_single: bool) -> type:
    return np.float32 if is_single else np.float64


def _fits(level: Level, is_users_grid: bool, may_be_small: bool, backend: Backend) -> Fits:
    """Size the fits. With `may_be_small`, the functions of a few neighbours will do for each atom."""
    functions = thresholds.FIT_FUNCTIONS if may_be_small else thresholds.SHARP_FIT_FUNCTIONS
    functions *= min(backend.block_scale, _LARGEST_GROUP_SCALE)
    return Fits(
        coulomb=level.coulomb_basis,
        exchange=level.exchange_basis,
        core_error=(levels.DEFAULT if is_users_grid else level).core_error,
        functions_per_group=functions,
        atoms_per_group=_ATOMS_FITTED_TOGETHER * functions // thresholds.FIT_FUNCTIONS,
    )


def _has_many_products(wavefunction: Wavefunction) -> bool:
    if wavefunction.correlation is None:
        return False
    products = sum(math.prod(each.shape) for each in wavefunction.correlation.sets)
    return products * len(wavefunction.nuclei) > thresholds.MANY_PRODUCTS


def _correlation_fit(
    wavefunction: Wavefunction, level: Level, block: float, *, is_smooth: bool, may_round: bool, may_screen: bool
) -> CorrelationFit:
    """With many products, the fifth decimal is traded for time."""
    is_large = may_screen and _has_many_products(wavefunction)
    if not is_smooth:
        level = FINE
    fit = CorrelationFit(
        basis=level.exchange_basis,
        grid=level.product_grid,
        precision=_dtype(is_large and may_round),
        cut=block * (thresholds.LARGE_CORRELATION_CUT if is_large else thresholds.CORRELATION_CUT),
    )
    if is_large and level is not FINE:
        heaviest = max(atomic_number(wavefunction.mol, atom) for atom in wavefunction.nuclei)
        if heaviest <= _NEON:
            return replace(fit, basis=levels.LIGHT_CORRELATION_BASIS, grid=levels.ESTIMATE_GRID)
    return fit


def make_plan(wavefunction: Wavefunction, settings: Settings, backend: Backend, *, energies: bool) -> Plan:
    """Decide how a job is done. It reads only the sizes of the orbitals, so it can be made before the SCF.

    energies: split the energy, and not only the electrons.
    """
    mol = wavefunction.mol
    size = mol.natm * mol.nao
    largest_charge = float(wavefunction.charges.max())
    is_light = largest_charge <= thresholds.HEAVIEST_IN_SINGLE
    is_smooth = settings.weights in _SMOOTH_WEIGHTS
    level = level_for_fits(mol, settings.grid)

    if energies:
        route, notes = choose_route(wavefunction, settings)
        fits_potentials = route is Route.RSPACE_FITTED
        projects_on_basis = not fits_potentials
    else:
        route = Route.POPULATIONS
        notes = ()
        # Populations that belong to a job on the fitted route, as a binding's fragments do, screen as that does.
        fits_potentials = (settings.route, settings.eri) == Route.RSPACE_FITTED.value
        # Small populations take the projection too, and so have every digit of the matrix route's.
        projects_on_basis = wavefunction.is_determinant and size <= thresholds.PROJECTED_POPULATIONS
    is_large_populations = not energies and size > thresholds.LARGE_POPULATIONS

    block = 0.0
    if backend.screens:
        block = block_cut(settings.screening, cut_multiple(mol, settings.grid))
    is_local = (fits_potentials or is_large_populations) and block > 0
    # So the precision follows from `screening` and `grid`: a tighter cut than the default's would drown in rounding.
    may_round = block > thresholds.SINGLE_PRECISION_FROM

    shares_product_grid = is_local and is_smooth and (wavefunction.is_determinant or is_large_populations)
    has_finer_density_grid = settings.grid in ("default", "fine")
    return Plan(
        route=route,
        projects_on_basis=projects_on_basis,
        has_smooth_weights=is_smooth,
        locality=Locality(
            is_local=is_local,
            overlaps_on_product_grid=shares_product_grid,
            keeps_orbital_samples=shares_product_grid and fits_potentials,
            sweeps_on_product_grid=is_local and is_light and has_finer_density_grid and not backend.has_own_memory,
        ),
        precision=Precision(
            samples=_dtype(may_round and is_light),
            overlaps=_dtype(may_round and is_light and is_local),
            density_table=_dtype(may_round and is_local),
        ),
        cuts=resolve_cuts(settings.screening, block, is_local, largest_charge),
        grids=resolve_grids(mol, settings, level, route, is_smooth),
        fits=_fits(level, isinstance(settings.grid, tuple), is_smooth and level is not FINE and block > 0, backend),
        correlation=_correlation_fit(
            wavefunction, level, block, is_smooth=is_smooth, may_round=may_round, may_screen=backend.screens
        ),
        max_memory=float(settings.max_memory or default_max_memory(mol.max_memory)),
        is_default=all(getattr(settings, name) == getattr(Settings, name) for name in _KEYWORDS_OF_ACCURACY),
        notes=notes,
    )
