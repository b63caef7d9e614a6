"""A plan in which some atoms have the grids and the auxiliary functions of the fine level."""

from dataclasses import replace

from ..grids.resolution import GridRule, Resolution
from .levels import DEFAULT, FINE
from .plan import Plan
from .route import Route


def refined_plan(plan: Plan, atoms: frozenset[int]) -> Plan:
    """Refine a default plan. atoms: by their index in the molecule."""

    def finer(rule: GridRule, resolution: Resolution) -> Resolution:
        assert isinstance(rule, Resolution)
        return replace(rule, finer=resolution, finer_atoms=atoms)

    is_for_exchange_alone = plan.route is Route.RSPACE_FITTED and plan.has_smooth_weights
    grids = replace(
        plan.grids,
        density=finer(plan.grids.density, FINE.density_grid),
        products=finer(plan.grids.products, FINE.product_grid),
        pairs=finer(plan.grids.pairs, (DEFAULT if is_for_exchange_alone else FINE).pair_grid),
    )
    fits = replace(
        plan.fits,
        coulomb=replace(plan.fits.coulomb, finer=FINE.coulomb_basis, finer_atoms=atoms),
        exchange=replace(plan.fits.exchange, finer=FINE.exchange_basis, finer_atoms=atoms),
    )
    return replace(plan, grids=grids, fits=fits)
