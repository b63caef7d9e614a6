"""From the pipeline's arrays over nuclei to a result's fields over all atoms, with their provenance."""

import hashlib
import platform
from typing import Any, TypeVar

import numpy as np
import pyscf

from ..atoms.cache import fingerprint
from ..atoms.isolate import isolated_atom
from ..energy.checks.verdict import Verdict
from ..energy.split import Split
from ..job.job import Job
from ..plan.route import Route
from ..properties.measure import Properties
from ..results.data import PopulationData, ResultData
from ..results.fields import HELD_FIELDS
from ..results.points import PointData
from ..shares.sharing import Shares
from ..support.arrays import Host
from ..support.units import BOHR
from ..version import __version__
from ..wavefunction.atom_names import name_fields
from ..wavefunction.molecule import element_label
from ..weights.partition import Partition

Kind = TypeVar("Kind", bound=PopulationData)


def _with_ghosts(job: Job, name: str, values: Host) -> Host:
    natm = job.wavefunction.mol.natm
    nuclei = job.wavefunction.nuclei
    if HELD_FIELDS[name].shape == "number":
        return values
    full = np.zeros(HELD_FIELDS[name].dimensions(natm))
    full[np.ix_(nuclei, nuclei) if HELD_FIELDS[name].shape == "pair" else nuclei] = values
    return full


def _basis_digests(job: Job) -> dict[str, str]:
    """Hash each element's basis, so that two results can tell whether they share one that has no name."""
    mol = job.wavefunction.mol
    kinds: dict[str, set[str]] = {}
    for atom in job.wavefunction.without_attractors.nuclei:
        kinds.setdefault(element_label(mol, atom), set()).add(fingerprint(isolated_atom(mol, atom), ""))
    return {
        element: hashlib.sha256(repr(sorted(prints)).encode()).hexdigest()[:12] for element, prints in kinds.items()
    }


def _as_saved(value: Any) -> Any:
    """Return a grid or a basis as JSON can hold it: its name, its two counts, or "custom"."""
    if value is None or isinstance(value, str):
        return value
    return list(value) if isinstance(value, tuple) else "custom"


def _settings(job: Job) -> dict[str, Any]:
    settings = job.settings
    wavefunction = job.wavefunction
    mol = wavefunction.mol

    eri = job.plan.route.eri or settings.eri
    if (settings.route, eri) == Route.RSPACE_FITTED.value:
        default_auxbasis: Any = "even-tempered"
    else:
        default_auxbasis = getattr(wavefunction.origin.fitting, "auxbasis", None)
    basis_name = mol.basis if isinstance(mol.basis, str) and "\n" not in mol.basis else "custom"
    return {
        "weights": settings.weights_name,
        "route": settings.route,
        "eri": eri,
        "auxbasis": _as_saved(settings.auxbasis or default_auxbasis),
        "fitted_source": wavefunction.origin.fitting is not None or bool(wavefunction.origin.local_backend),
        **({"scf": "local"} if wavefunction.origin.local_backend else {}),
        "grid": _as_saved(settings.grid),
        "pair_grid": _as_saved(settings.pair_grid),
        "screening": float(settings.screening),
        "max_memory": job.plan.max_memory,
        "xc": wavefunction.functional.name,
        **({"full_method": wavefunction.functional.full_name} if wavefunction.functional.full_name else {}),
        "method": wavefunction.correlation.method if wavefunction.correlation else wavefunction.functional.name,
        "xc_definition": wavefunction.functional.definition,
        "parameters": {term.name: term.parameters for term in wavefunction.origin.extra_terms if term.parameters},
        "surroundings": [term.name for term in wavefunction.origin.extra_terms if term.is_split],
        "xc_split": settings.xc_split,
        "basis": settings.preamble.basis or basis_name,
        "basis_digests": _basis_digests(job),
        "cartesian": bool(mol.cart),
        "functions": int(mol.nao),
        **({"attractors": settings.attractors} if settings.weights == "qtaim" else {}),
        "charge": wavefunction.net_charge,
        "spin": round(sum(spin.sign * spin.count for spin in wavefunction.spins)),
    }


def _provenance(job: Job) -> dict[str, Any]:
    mol = job.wavefunction.mol
    versions = {"gpu_hirsh": __version__, "python": platform.python_version()}
    versions |= {module.__name__: module.__version__ for module in (pyscf, np, job.backend.xp)}
    return {
        "title": job.wavefunction.origin.name,
        "elements": job.wavefunction.elements,
        "coordinates": mol.atom_coords() * BOHR,
        "settings": _settings(job),
        "versions": versions,
        "warnings": list(job.warnings),
        "notes": list(job.notes),
    }


def assemble_points(job: Job, points: dict[str, Any]) -> PointData:
    about = _provenance(job)
    natom = job.wavefunction.without_attractors.mol.natm
    return PointData(**about | {name: about[name][:natom] for name in ("elements", "coordinates")}, **points)


def _assemble(
    kind: type[Kind], partition: Partition, verdict: Verdict, properties: Properties, *stages: object, **others: Any
) -> Kind:
    """Build a result from the stages' dataclasses, whose members are named as its fields."""
    job = partition.job
    about = _provenance(partition.job)
    if properties.points is not None:
        others["critical_points"] = points = assemble_points(job, properties.points)
        others["bond_density"] = points.bond_densities(job.wavefunction.mol.natm)
    if partition.sharp_grids and partition.sharp_grids.attractor_owners:
        about["settings"]["attractor_owners"] = partition.sharp_grids.attractor_owners
    fields: dict[str, Any] = {
        name: _with_ghosts(job, name, value) if isinstance(value, np.ndarray) else value
        for stage in (*stages, *properties.stages, *verdict.measures)
        for name, value in vars(stage).items()
    }
    return kind(
        **about,
        sum_rule_residual=verdict.residual,
        sweeps=partition.sweeps,
        backend=job.backend.name,
        hardware=job.backend.describe(),
        timings=dict(job.clock.timings),
        flops={stage: float(count) for stage, count in job.clock.flops.items() if count > 1},
        input_keys=dict(job.settings.preamble.input_keys) or None,
        **name_fields(job.wavefunction.origin.names),
        **fields,
        **others,
    )


def assemble_populations(
    partition: Partition, shares: Shares, properties: Properties, verdict: Verdict
) -> PopulationData:
    return _assemble(PopulationData, partition, verdict, properties, shares.counts)


def assemble_result(
    partition: Partition, shares: Shares, split: Split, properties: Properties, verdict: Verdict
) -> ResultData:
    stages = shares.counts, shares.on_grid, split.energies, split.promotion, split.bonds, split.surroundings
    return _assemble(ResultData, partition, verdict, properties, *stages, matrices=shares.matrices)
