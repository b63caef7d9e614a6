"""Energy terms by integration in real space.

L_AB = int w_A w_B m(r),  m(r) = int M(r, r') dr'        P_AB = L_AB - T_AB / 2
J_AB = P_AB of the Coulomb kernel;  F_AB = (P_AB + L_AB) / 2 of exchange, or P_AB in classic IQA
"""

from collections.abc import Sequence
from functools import partial

from ...job.job import Job
from ...plan.route import Route
from ...shares.operators import ecp_energies, operator_shares
from ...shares.overlaps import Overlaps
from ...support.arrays import Host
from ...weights.partition import Partition
from ..terms import Terms
from .exact import exact_integrals
from .fitted import fitted_integrals, fitted_memory


def rspace_memory(job: Job) -> float:
    """Bytes that the largest step needs at once, beyond what the job holds throughout."""
    return fitted_memory(job) if job.plan.route is Route.RSPACE_FITTED else 0.0


def rspace_terms(partition: Partition, shares: Sequence[Overlaps], kinetic: Host) -> Terms:
    """Integrate the terms in real space. An ECP is no function of r, so its part is that of the density matrices."""
    job = partition.job
    wavefunction = job.wavefunction
    omegas = sorted({abs(omega) for omega in wavefunction.functional.exact_exchange if omega})
    if job.plan.route is Route.RSPACE_FITTED:
        integrals = fitted_integrals(partition, shares, omegas)
    else:
        integrals = exact_integrals(partition, omegas)
    with job.clock.stage("one_electron"):
        ecp = ecp_energies(wavefunction, partial(operator_shares, partition, shares))
    local = integrals.local_exchange
    subtracted = integrals.subtracted_exchange
    return Terms(
        kinetic,
        attraction=ecp - wavefunction.charges[:, None] * integrals.over_distance,
        coulomb=integrals.coulomb,
        fock=local - subtracted / 4,
        iqa_fock=local - subtracted / 2,
        attenuated={
            sign * omega: rows if sign > 0 else local.sum(axis=1) - rows
            for omega, rows in integrals.long_range.items()
            for sign in (1, -1)
        },
        gauges=integrals.gauges,
    )
