"""The two levels at which the local SCF builds its Fock matrices. bench/scf/local_accuracy.py measures their errors.

Every cycle takes a rough build. A few also take a precise one, whose difference from the rough one then corrects the
cycles that follow. So the rough level decides only the speed, and the precise one the result.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..backends.base import FIELD_TAU, Backend
from ..grids.resolution import Resolution
from ..settings import thresholds
from ..settings.keywords import Settings
from ..wavefunction.orbitals import Wavefunction
from .cuts import resolve_cuts
from .levels import COARSE, DEFAULT, ESTIMATE_GRID, LIGHTER_EXCHANGE_BASES, Richness
from .plan import Plan, Precision
from .resolve import make_plan


@dataclass(frozen=True)
class ScfLevel:
    product_grid: Resolution  # for exchange
    field_grid: Resolution  # for the Coulomb potential and the functional
    exchange_bases: tuple[Richness, ...]  # the richest first
    coulomb_basis: Richness
    functions_per_group: int  # that fit the electrons of a few atoms
    weight_cut: float  # an atom's share of those that counts as zero; the others then add up to one
    has_robust_coulomb: bool  # its energy then errs only by the square of what the fit misses
    block: float  # hartree that one block of points may drop
    product_block: float  # the same, from which the cuts on the products of orbitals follow
    sum_cut: float  # what one block may drop from an element of the Fock matrix
    grid_for_tau: Resolution | None = None  # in place of the field grid: a meta-GGA feels its grid more


_ROUGH_GRID = replace(ESTIMATE_GRID, is_turned=True)

ROUGH = ScfLevel(
    product_grid=_ROUGH_GRID,
    field_grid=_ROUGH_GRID,
    exchange_bases=(Richness(ratios=(2.8, 3.0, 3.5), hydrogen=1, heavier=2, tightness=0.6), LIGHTER_EXCHANGE_BASES[-1]),
    coulomb_basis=Richness(ratios=(2.6, 3.0, 3.5), hydrogen=1, heavier=2, tightness=0.6),
    functions_per_group=500,
    weight_cut=3e-3,
    has_robust_coulomb=False,
    block=3e-8,
    product_block=3e-7,
    sum_cut=1e-6,
)

PRECISE = ScfLevel(
    product_grid=replace(DEFAULT.product_grid, radial=(32, 50, 70, 104, 128, 148)),  # so that contacts come right
    field_grid=replace(COARSE.density_grid, is_turned=True),
    exchange_bases=(Richness(ratios=(2.1, 2.3, 2.4), hydrogen=3, heavier=5, tightness=2.0), *LIGHTER_EXCHANGE_BASES),
    coulomb_basis=DEFAULT.coulomb_basis,
    functions_per_group=thresholds.FIT_FUNCTIONS,
    weight_cut=1e-4,
    has_robust_coulomb=True,
    block=3e-9,
    product_block=1e-9,
    sum_cut=1e-8,
    grid_for_tau=DEFAULT.density_grid,
)


def scf_plan(wavefunction: Wavefunction, backend: Backend, level: ScfLevel, may_round: bool) -> Plan:
    """Return the plan of one level's builds. may_round: the basis is sound enough for single precision."""
    plan = make_plan(wavefunction, Settings(route="r-space", eri="df"), backend, energies=True)
    has_tau = wavefunction.functional.variables > FIELD_TAU
    field_grid = level.grid_for_tau if has_tau and level.grid_for_tau else level.field_grid
    cuts = plan.cuts
    if backend.screens:
        largest_charge = float(wavefunction.charges.max())
        products = resolve_cuts(cuts.screening, level.product_block, True, largest_charge)
        cuts = replace(
            resolve_cuts(cuts.screening, level.block, True, largest_charge),
            orbital=level.block,  # their samples are most of the memory
            product=products.product,
            product_tiers=products.product_tiers,
            product_block=products.product_block,
            square_block=products.product_block,
            grades=tuple(grade * products.block for grade in thresholds.SCF_GRADE_CUTS),
        )
    return replace(
        plan,
        cuts=cuts,
        precision=plan.precision if may_round else Precision(np.float64, np.float64, np.float64),
        grids=replace(plan.grids, density=field_grid, products=level.product_grid),
        fits=replace(plan.fits, coulomb=level.coulomb_basis, functions_per_group=level.functions_per_group),
    )
