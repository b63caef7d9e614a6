"""How far each e_self and e_int of real space errs, estimated from the calculation itself.

Each step leaves a gauge of its error (rspace/gauges.py), and the density's grid is gauged here by exact sum rules. The
gauges are independent, so their squares are added.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...grids.atomic import count_points
from ...job.job import Job
from ...plan.resolve import make_plan
from ...settings.thresholds import TERM_TARGET
from ...shares.sharing import Shares
from ...support.arrays import Host, inner_products
from ...support.units import PER_HARTREE
from ...wavefunction.orbitals import Wavefunction, density_matrix
from ...weights.partition import Partition
from ..rspace.route import rspace_terms
from ..split import Split
from ..sums import sum_terms

# Hartree in a self-energy, for each hartree or electron that the grid misses; fitted as those of rspace/gauges.py
_KINETIC_BY_CORE = 0.47
_KINETIC_EVENLY = 1.05
_ELECTRONS = 16.5
_UNSEEN = 1.2e-5  # hartree: rounding, the Coulomb fit, and errors that cancel in the sum rules
# The errors of n atoms add up to less than n times one's, and to more than the root of n times.
_NORM = 1.5
_BULK = 100  # atoms, beyond which those errors that have one sign outweigh the rest, and the sum grows as n
_DECIMALS = 9  # more would only lengthen a saved result


@dataclass(frozen=True)
class TermErrors:
    term_error: float | None = None
    term_error_term: str = ""  # "e_self of O1", or "e_int of C1-O2"
    term_errors: Host | None = None  # [atom, atom], with the self-energies' on the diagonal

    @classmethod
    def of(cls, wavefunction: Wavefunction, errors: Host) -> "TermErrors":
        # Of several equivalent atoms, the first is named.
        first, second = map(int, np.unravel_index((errors >= 0.99 * errors.max()).argmax(), errors.shape))
        one = wavefunction.label(first)
        term = f"e_self of {one}" if first == second else f"e_int of {one}-{wavefunction.label(second)}"
        return cls(float(errors.max()), term, errors.round(_DECIMALS))

    @property
    def poor_atoms(self) -> Host:
        """The atoms that have a term which misses the target."""
        if self.term_errors is None:
            return np.zeros(0, int)
        return np.flatnonzero(self.term_errors.max(axis=1) > TERM_TARGET)


def _exact_kinetic(job: Job) -> float:
    """Return the kinetic energy from analytic integrals."""
    to_device = job.backend.to_device
    matrix = to_device(job.wavefunction.mol.intor_symmetric("int1e_kin").T)  # symmetric, so taken as it lies
    return float(inner_products([(density_matrix(job.wavefunction.spins, to_device), matrix)])[0])


def _parts_of_a_sum(weights: Host) -> Host:
    """Return the error of each atom where their sum errs by one, if the errors are in proportion to the weights."""
    beyond_bulk = max(1.0, len(weights) / _BULK) ** (1 - 1 / _NORM)
    return weights / (np.linalg.norm(weights, _NORM) * beyond_bulk + 1e-300)


def _of_density_grid(partition: Partition, shares: Shares) -> Host:
    """Gauge the self-energies by what the grid misses of the kinetic energy and of the electrons."""
    assert shares.on_grid is not None
    job = partition.job
    kinetic = shares.on_grid.kinetic_laplacian.sum() - _exact_kinetic(job)
    counted = job.backend.to_host(partition.density.charge).sum()
    electrons = counted - sum(spin.count for spin in job.wavefunction.spins)
    cores = np.abs(shares.on_grid.kinetic_gradient)
    by_core = _KINETIC_BY_CORE * kinetic * _parts_of_a_sum(cores)
    evenly = np.hypot(_KINETIC_EVENLY * kinetic, _ELECTRONS * electrons) * _parts_of_a_sum(np.ones(len(cores)))
    return np.diag(np.sqrt(by_core**2 + evenly**2 + _UNSEEN**2))


def _trusted_job(job: Job) -> Job | None:
    """Return the job without the user's auxiliary basis and sparse pair grid, which no gauge can judge.

    Returns None if it has neither.
    """
    settings = replace(job.settings, auxbasis=None, pair_grid="default", eri=job.plan.route.eri or "auto")
    if job.settings.auxbasis is None and not isinstance(job.settings.pair_grid, tuple):
        return None
    plan = make_plan(job.wavefunction, settings, job.backend, energies=True)
    ours, theirs = (count_points(job.wavefunction.mol, each.grids.pairs) for each in (plan, job.plan))
    if theirs >= ours and job.settings.auxbasis is None:
        return None
    return replace(job.with_plan(job.plan if theirs >= ours else plan), settings=settings)


def _gauges(partition: Partition, shares: Shares, split: Split) -> tuple[Host, ...]:
    trusted = _trusted_job(partition.job)
    if trusted is None:
        return split.gauges
    again = rspace_terms(replace(partition, job=trusted), shares.by_spin, split.terms.kinetic)
    theirs, ours = (sum_terms(trusted.wavefunction, terms).terms for terms in (split.terms, again))
    return theirs - ours, *again.gauges, *split.gauges[len(split.terms.gauges) :]


def measure_term_errors(partition: Partition, shares: Shares, split: Split) -> TermErrors:
    """Estimate the errors of an r-space route. Those of QTAIM are not measured: no gauge sees a basin's boundary."""
    job = partition.job
    if partition.sharp_grids:
        return TermErrors()
    with job.clock.stage("term_error", whole=True):
        gauges = _of_density_grid(partition, shares), *_gauges(partition, shares, split)
    return TermErrors.of(job.wavefunction, np.sqrt(sum(gauge**2 for gauge in gauges)))


def warn_of_term_errors(job: Job, errors: TermErrors) -> None:
    """Warn if a term misses the target."""
    if errors.term_error is None or errors.term_error <= TERM_TARGET:
        return
    if job.plan.is_default:
        remedy = "grid='fine' may lessen that, unless a functional's own grid in the SCF is the cause"
    else:
        remedy = "the defaults of grid, pair_grid, auxbasis and screening aim at 0.1 in every term"
    size = float(f"{errors.term_error * PER_HARTREE['kcal/mol']:.2g}")
    job.warn(f"{errors.term_error_term} may err by about {size:g} kcal/mol: {remedy}")
