"""Oxidation states of fragments, from the atomic overlap matrices."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...energy.checks.verdict import check_shares
from ...inputs.structures.connectivity import METALS, molecules
from ...output.layout import Printable, Printout
from ...output.tables import Table
from ...output.text import description
from ...pipeline.assemble import assemble_populations
from ...pipeline.memory import reserve_memory
from ...pipeline.run import start_job
from ...properties.measure import Properties
from ...results.data import PopulationData
from ...scf.asked.options import ScfOptions
from ...scf.sources import prepare_source
from ...settings.keywords import Settings
from ...shares.sharing import share_orbitals
from ...support.arrays import Host
from ...support.wording import atom_ranges
from ...weights.schemes import partition_space
from ..fragments.grouping import grouping_of
from ..fragments.selection import check_groups_early
from .assignment import assign_electrons

_DOUBTFUL = 60.0  # percent


@dataclass(frozen=True, eq=False, repr=False)
class OxidationStates(Printable):
    """Each fragment's effective oxidation state, and how clear the assignment is."""

    title: str
    description: str
    groups: list[list[int]]
    labels: list[str]
    states: Host  # whole numbers, unless fragments have an equal claim to an electron
    reliability: float  # in percent, from 50 to 100
    charges: Host
    notes: list[str]
    warnings: list[str]

    def _printout(self, unit: str, everything: bool) -> Printout:
        columns = {"fragment": self.labels, "atoms": list(map(atom_ranges, self.groups)), "charge": self.charges}
        columns["oxidation state"] = [f"{state:+.3g}" if state else "0" for state in self.states]
        foot = [("Reliability", f"{self.reliability:.1f}% (50 is a tie, and 100 leaves no doubt)")]
        foot += [*(("Note", note) for note in self.notes), *(("Warning", text) for text in self.warnings)]
        return Printout([self.title, self.description], [("Fragments", Table.of(columns))], foot, unit, 12)


def _default_groups(populations: PopulationData) -> list[list[int]]:
    has_metal = any(element in METALS for element in populations.elements)
    return molecules(
        populations.elements, populations.coordinates, METALS if has_metal else tuple(populations.elements)
    )


def run_oxidation_states(source: Any, fragments: Any, options: ScfOptions, settings: Settings) -> OxidationStates:
    """Assign the electrons of a source to its fragments. A structure is solved first."""
    if fragments is not None:
        check_groups_early(source, fragments, settings.names)
    calculation = prepare_source(source, options, settings, energies=False)
    with start_job(calculation.source, calculation.settings) as job:
        reserve_memory(job)
        partition = partition_space(job, kinetic=False)
        wavefunction = job.wavefunction
        shares = share_orbitals(partition)
        populations = assemble_populations(partition, shares, Properties(), check_shares(partition, shares))
        grouping = grouping_of(populations, _default_groups(populations) if fragments is None else fragments)
        rows = [np.flatnonzero(np.isin(wavefunction.nuclei, group)) for group in grouping.values()]
        by_spin = assign_electrons(wavefunction, shares.by_spin, rows)
        if (reliability := min(each.reliability for each in by_spin)) < _DOUBTFUL:
            job.warn(
                f"the oxidation states are only {reliability:.0f}% reliable: two fragments have nearly the same claim "
                "to an electron, as across a bond that is hardly polar; where it is the same, they share it"
            )
    states = np.array([wavefunction.charges[nuclei].sum() for nuclei in rows]) - sum(each.electrons for each in by_spin)
    groups = list(grouping.values())
    return OxidationStates(
        title=calculation.title,
        description=description(populations, short=True),
        groups=groups,
        labels=list(grouping),
        states=states.round(9) + 0.0,
        reliability=reliability,
        charges=np.array([populations.charges[group].sum() for group in groups]),
        notes=job.notes,
        warnings=job.warnings,
    )
