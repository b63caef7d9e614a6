"""Critical points alone, with no basins integrated."""

from dataclasses import replace
from typing import Any

from ...energy.checks.diagnosis import check_stationary
from ...pipeline.assemble import assemble_points
from ...pipeline.run import start_job
from ...properties.critical.graph import find_critical_points
from ...scf.options import ScfOptions, split_keywords
from ...scf.sources import single_source
from ...settings.keywords import Settings
from ...space.cores import with_cores
from ...topology import CriticalPoints


def run_critical_points(source: Any, options: ScfOptions, settings: Settings) -> CriticalPoints:
    source, settings, title = single_source(source, options, replace(settings, weights="qtaim"), energies=False)
    with start_job(source, settings) as job:
        check_stationary(job)
        with job.backend.own_threads():
            found = assemble_points(job, find_critical_points(with_cores(job, "for these points")))
    return replace(found, title=title or found.title)


def critical_points(source: Any, **keywords: Any) -> CriticalPoints:
    """The nuclear, non-nuclear, bond, ring and cage points of the density, with the bond paths.

    source: whatever `populations` takes, or a structure with the keywords for its SCF.
    keywords: those of `populations` that say how to read the source and where to compute.
    """
    return run_critical_points(source, *split_keywords("critical_points", keywords))
