"""The sizes below which a job skips work. settings/thresholds.py gives the error that each allows."""

from dataclasses import dataclass

from ..settings import thresholds

_OXYGEN = 8


@dataclass(frozen=True)
class Cuts:
    """Each is zero where nothing is to be skipped. All but the first follow from `block`."""

    screening: float  # hartree, as the user gave it; the matrix route and the basis functions screen by this
    block: float  # hartree that one block of points may drop from a term
    weight: float  # a stockholder's weight that counts as zero
    sweep: float  # electrons, at which the iterations of the weights stop
    density_scale: float | None  # what an error in the density costs, in block cuts; None if all of it is wanted
    potential: float  # an auxiliary potential that counts as zero
    orbital: float  # an orbital's electrons on a block
    overlap: float  # a block's part of an atomic overlap
    overlap_element: float  # an element of a finished overlap matrix
    charge: float  # an atom's electrons on a block
    proxy: float  # the error of a patch's interpolated charges
    product: float  # the strength of a product of two orbitals
    product_tiers: tuple[float, ...]  # the strengths that part the batches of products
    product_block: float  # a product's exchange energy on one block
    square_block: float  # the same for an orbital's square
    grades: tuple[float, ...]  # a batch's products on an atom, from which it has rich, medium and light functions
    block_pair: float  # the double sum between two blocks


def block_cut(screening: float, multiple: float) -> float:
    """Return the hartree that one block of points may drop from a term. multiple: of `screening`, by the level."""
    return max(screening, min(screening * multiple, thresholds.LARGEST_BLOCK_CUT))


def resolve_cuts(screening: float, block: float, is_local: bool, largest_charge: float) -> Cuts:
    """Work out every cut from the block cut. largest_charge: of any nucleus, less the core of its ECP."""
    if is_local:
        # A heavy nucleus magnifies an error in the density, through its attraction and the kinetic energy.
        heaviness = max(1.0, largest_charge / _OXYGEN)
        weight = thresholds.WEIGHT_CUT * block / heaviness**thresholds.WEIGHT_HEAVINESS_POWER
        sweep = thresholds.SWEEP_TOLERANCE * block / heaviness**thresholds.WEIGHT_HEAVINESS_POWER
        density_scale = heaviness**thresholds.DENSITY_HEAVINESS_POWER / block
        overlap = thresholds.OVERLAP_CUT * block
        overlap_element = thresholds.OVERLAP_ELEMENT_CUT * block
    else:
        weight = sweep = overlap_element = 0.0
        density_scale = None
        overlap = thresholds.NONLOCAL_OVERLAP_CUT * block
    return Cuts(
        screening=screening,
        block=block,
        weight=weight,
        sweep=sweep,
        density_scale=density_scale,
        potential=thresholds.POTENTIAL_CUT * block,
        orbital=thresholds.ORBITAL_CUT * block,
        overlap=overlap,
        overlap_element=overlap_element,
        charge=thresholds.CHARGE_CUT * block,
        proxy=thresholds.PROXY_CUT * block,
        product=thresholds.PRODUCT_CUT * block,
        product_tiers=tuple(tier * block for tier in thresholds.PRODUCT_TIERS),
        product_block=thresholds.PRODUCT_BLOCK_CUT * block,
        square_block=thresholds.SQUARE_BLOCK_CUT * block,
        grades=tuple(grade * block for grade in thresholds.GRADE_CUTS),
        block_pair=thresholds.BLOCK_PAIR_CUT * block,
    )
