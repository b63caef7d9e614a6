"""Definitions of the atom, a file for each."""

from functools import partial

from ..job.job import Job
from . import becke, custom, hirshfeld, hirshfeld_i, isa, mbis, tfvc
from .partition import Partition, Scheme
from .qtaim.basins import qtaim

_SCHEMES: dict[str, Scheme] = {
    "hirshfeld-i": hirshfeld_i.hirshfeld_i,
    "hirshfeld": hirshfeld.hirshfeld,
    "isa": isa.isa,
    "mbis": mbis.mbis,
    "becke": becke.becke,
    "qtaim": qtaim,
    "tfvc": tfvc.tfvc,
}


def partition_space(job: Job, *, kinetic: bool) -> Partition:
    """Divide space by the job's scheme. kinetic: sample the kinetic energy densities too."""
    chosen = job.settings.weights
    scheme = _SCHEMES[chosen] if isinstance(chosen, str) else partial(custom.custom, chosen)
    with job.clock.stage("weights"):
        return scheme(job, kinetic)
