"""Critical points alone, with no basins integrated."""

from dataclasses import replace
from typing import Any

from ...energy.checks.diagnosis import check_stationary
from ...pipeline.assemble import assemble_points
from ...pipeline.run import start_job
from ...properties.critical.graph import find_critical_points
from ...results.points import PointData
from ...scf.asked.options import ScfOptions
from ...scf.sources import prepare_source
from ...settings.keywords import Settings
from ...space.cores import with_cores


def run_critical_points(source: Any, options: ScfOptions, settings: Settings) -> PointData:
    """Find the critical points of a source's density. A structure is solved first."""
    calculation = prepare_source(source, options, replace(settings, weights="qtaim"), energies=False)
    with start_job(calculation.source, calculation.settings) as job:
        check_stationary(job)
        with job.backend.own_threads():
            points = assemble_points(job, find_critical_points(with_cores(job, "for these points")))
    return replace(points, title=calculation.title or points.title)
