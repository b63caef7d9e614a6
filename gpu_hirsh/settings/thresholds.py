"""The thresholds that trade accuracy for time, each with the error that it allows. Energies are in hartree.

plan/levels.py says what a named grid stands for, and plan/cuts.py turns the multiples below into a job's cuts.
bench/accuracy/screening.py measures the matrix route's errors, and bench/accuracy/rspace.py those of real space.
"""

SCREENING = 1e-12  # the keyword's default: work with a smaller estimated effect is skipped
TERM_TARGET = 0.1 / 627.509  # the most that an e_self or e_int of real space should err

# The matrix route, as multiples of `screening`. At its default, together they move no term by 1e-7.
QUARTET_MARGIN = 0.1  # for one quartet of shells, of which there are very many
EXCHANGE_SLACK = 100  # for fitted exchange, whose bounds run far too high
LARGE_EXCHANGE_SLACK = 1e5  # the same beyond MANY_ORBITALS, where the terms give up their ninth decimal
MANY_ORBITALS = 48
INNER_TERM_SHARE = 0.03  # of either, for single terms of the inner sums

# Exact r-space: a point with fewer electrons is left out. A million such points lose 1e-7 and 1e-5 electrons.
NEGLIGIBLE_CHARGE = 1e-13
NEGLIGIBLE_CHARGE_IN_PAIRS = 1e-11

# Fitted r-space. The block cut is what one block of points may drop from a term: `screening` times the level's
# multiple.
LARGEST_BLOCK_CUT = 1e-8  # unless `screening` itself is larger
# As multiples of the block cut:
POTENTIAL_CUT = 10  # an auxiliary potential, or its distance from a multipole's, that counts as zero
WEIGHT_CUT = 30  # a stockholder's weight that counts as zero, among light atoms; the others then add up to one
SWEEP_TOLERANCE = 100  # electrons, at which the sweeps of the weights stop
ORBITAL_CUT = 1 / 3  # an orbital's electrons on a block; these all have one sign, so what is dropped adds up
OVERLAP_CUT = 30  # a block's part of an atomic overlap, and an orbital's electrons on an atom
NONLOCAL_OVERLAP_CUT = 0.1  # the same where every atom sees the whole molecule
OVERLAP_ELEMENT_CUT = 300  # an element of the finished matrices, which sedi has the square of
CHARGE_CUT = 1 / 30  # an atom's electrons on a block, likewise of one sign
PROXY_CUT = 1000  # a bound on the error of a patch's interpolated charges in one centre's potential; it runs high
PRODUCT_CUT = 60  # about twice the exchange energy of a product of two orbitals
PRODUCT_TIERS = (1e6, 1e4)  # the same, between products that are batched apart
GRADE_CUTS = (3e7, 6e4, 7e2)  # a batch's products on an atom, from which it has rich, medium and light functions
SCF_GRADE_CUTS = (3e7, 6e5, 2e3)  # the same in the local SCF, whose orbitals feel them less than an energy does
PRODUCT_BLOCK_CUT = 60  # a bound on a product's exchange energy on one block
SQUARE_BLOCK_CUT = 2  # the same for an orbital's square, whose far tails all have one sign
BLOCK_PAIR_CUT = 10  # the double sum between two blocks, whose bound runs high
# These cuts shrink as a power of the largest nuclear charge over oxygen's. An atom's energy grows nearly as the first
# power, and its core's energy density as the second.
WEIGHT_HEAVINESS_POWER = 2.5
DENSITY_HEAVINESS_POWER = 4

COARSE_SWEEPS = 3e-4  # electrons, at which the sweeps on a coarse grid measure its error
# The nearest so many functions fit a few atoms' electrons, with smooth and sharp weights. J errs by the misfit squared.
FIT_FUNCTIONS = 1500
SHARP_FIT_FUNCTIONS = 4000
# A grid's cell fades out between these distances beyond the nearest atom, in bohr.
CELL_FADE = 2.5
CELL_REACH = 6.0
# Single precision rounds a term by about 1e-6, so it serves only with cuts this loose and cores this light.
SINGLE_PRECISION_FROM = 2e-9
HEAVIEST_IN_SINGLE = 18
HEAVIEST_CORE_IN_SINGLE = 10  # a heavier core's kinetic energy and attraction would be rounded by 1e-4
LARGEST_COEFFICIENT_IN_SINGLE = 10  # of an orbital; larger ones cancel each other, as diffuse functions do

PROJECTED_POPULATIONS = 2000  # atoms times functions; beyond, the occupied AOMs alone move a charge by about 1e-6
LARGE_POPULATIONS = 8000  # atoms times functions, from which `populations` screens in this way; sedi then errs by 3e-4

# Correlation terms. What they miss together is measured, and warned of beyond a hundredth of their energy.
MANY_PRODUCTS = 10000  # times atoms; from here on, the fifth decimal is traded for time
CORRELATION_CUT = 0.1  # times the block cut: the norm of w_A left_i times that of all right orbitals, on a block
LARGE_CORRELATION_CUT = 1e5 / 3  # the same with many products, where terms give up their fifth decimal
