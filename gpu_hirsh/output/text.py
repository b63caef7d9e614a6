"""Tables for people: in a terminal, or in a notebook."""

from typing import Any

import numpy as np

from ..results.data import PopulationData, ResultData
from ..support.units import DECIMALS, PER_HARTREE, unit_name
from ..support.wording import duration, signed
from ..wavefunction.atom_names import residue_label
from .accuracy import roughly, worst_term
from .layout import Printout, Sections, shortened
from .properties.moments import property_sections
from .tables import Table, atom_columns, pair_columns

_STEPS = ("e_free_atom", "e_charge_transfer", "e_spin_averaging", "e_reorganization", "e_promotion")
_ATOM_TERMS = ("e_self", "kinetic", "iqa_e_self", "e_additive", "e_environment")
_PAIR_TERMS = ("e_int", "e_int_fock", "bond_density", "e_int_correlation", "e_dispersion", "e_bond", "iqa_e_int")


def _pick(columns: dict[str, Any], *names: str) -> Table:
    return Table.of({name: columns[name] for name in names if name in columns})


def _sections(result: PopulationData, unit: str, everything: bool) -> Sections:
    atoms = atom_columns(result, unit)
    pairs = pair_columns(result, unit)
    pairs["pair"] = [f"{first}-{second}" for first, second in zip(pairs["atom_a"], pairs["atom_b"])]
    if names := result._names:
        atoms["atom"] = [f"{label} {residue_label(name)} {name.atom}" for label, name in zip(result.labels, names)]
    counts = ["atom", "charges"]
    pair_counts = ["pair", "distance", "sedi"]
    if result.spin_populations.any():
        counts += ["spin_populations", "local_spin"]
        pair_counts.append("local_spins")
    between = _pick(pairs, *pair_counts, *_PAIR_TERMS)
    if not isinstance(result, ResultData):
        units = f"e, e bohr, {unit}" if "zero_flux_error" in atoms else "e, e bohr"
        return [
            (f"Atoms ({units})", _pick(atoms, *counts, "dipole_x", "dipole_y", "dipole_z", "zero_flux_error")),
            shortened("Pairs, strongest first (angstrom)", between, everything),
        ]
    unshared = ["e_unshared"] if result.e_unshared.any() else []
    return [
        (f"Atoms ({unit})", _pick(atoms, *counts, *_ATOM_TERMS, *unshared, "zero_flux_error")),
        (f"Promotion ({unit})", _pick(atoms, "atom", *_STEPS, "e_self_correlation")),
        shortened(f"Pairs, strongest first (angstrom, {unit})", between, everything),
    ]


def _integrals(settings: dict[str, Any]) -> str:
    fits_potentials = settings.get("route") == "r-space" and settings.get("eri") == "df"
    return "fitted potentials" if fits_potentials else f"{settings.get('eri')} integrals"


def electronic_state(settings: dict[str, Any]) -> str:
    charge = settings.get("charge") or 0
    spin = abs(settings.get("spin") or 0)
    text = f"charge {signed(charge)}, spin {spin}"
    return f"{text} (multiplicity {spin + 1})" if spin else text


def level_of_theory(settings: dict[str, Any]) -> list[str]:
    """List the phrases that name a calculation: its method and basis, its surroundings, and its state."""
    method = f"{settings.get('full_method') or settings['method']}/{settings.get('basis')}"
    if settings.get("cartesian"):
        method += " (cartesian)"
    return [method, *(f"with {name}" for name in settings.get("surroundings", ())), electronic_state(settings)]


def description(result: PopulationData, *, short: bool = False) -> str:
    """Say in one line how a result was made. With `short`, leave out the integrals and the hardware."""
    settings = result._settings
    parts = [*level_of_theory(settings), f"{settings.get('weights')} weights"]
    if isinstance(result, ResultData):
        parts.append(f"{settings.get('route')} route")
        if not short:
            parts.append(_integrals(settings))
        if settings.get("xc_split") == "unscaled":
            parts.append("unscaled pair exchange")
    if not short:
        parts.append(result.hardware)
    return ", ".join(parts)


def time_taken(result: PopulationData) -> tuple[str, str]:
    """Return the named line that says how long a result took, and where."""
    text = f"{duration(sum(result.timings.values()))} on the back end {result.hardware}"
    if "scf" in result.timings:
        text += f", with {duration(result.timings['scf'])} for the SCF"
    return "Time", text


def checks(result: PopulationData, unit: str) -> list[tuple[str, str]]:
    """Return the named lines that say how far a result's numbers can be trusted."""
    rows = []
    if isinstance(result, ResultData):
        scale = PER_HARTREE[unit]
        rows.append(("Recovered energy", f"{result.e_total * scale:.{DECIMALS[unit] + 3}f} {unit}"))
        if result.e_source is None or result.e_remainder is None:
            rows.append(("Source energy", "not stated by the source"))
        else:
            cause = f" ({result.remainder_cause})" if result.remainder_cause else ""
            rows.append(("Source energy", f"{result.e_source * scale:.{DECIMALS[unit] + 3}f} {unit}"))
            rows.append(("Remainder", f"{result.e_remainder * scale:.1e} {unit}{cause}"))
        parts = {"Environment": (result.e_environment, 1), "Dispersion": (result.e_dispersion, 2)}
        split = [(name, values.sum() / twice) for name, (values, twice) in parts.items() if values is not None]
        rows += [(name, f"{value * scale:.{DECIMALS[unit] + 3}f} {unit}, in the remainder") for name, value in split]
        if split and result.e_unexplained is not None:
            rows.append(("Unexplained", f"{result.e_unexplained * scale:.1e} {unit}"))
        if result.projection_error is not None:
            size = roughly(result.projection_error, unit)
            remedy = "'gpu-hirsh analyse' removes it"
            rows.append(("Projection error", f"{size} in the worst term, {result.projection_error_term} ({remedy})"))
        else:
            rows.append(("Terms", worst_term(result, unit)))
        if result.settings.get("route") == "matrix":
            worst = result.labels[int(np.abs(result.kinetic - result.kinetic_laplacian).argmax())]
            rows.append(
                (
                    "Basis-set error",
                    f"{result.basis_set_error * scale:.2g} {unit} in the kinetic energy of {worst}",
                )
            )
    if result.missing_electrons is not None and result.zero_flux_error is not None:
        atom = int(np.abs(result.zero_flux_error).argmax())
        flux = f"{result.zero_flux_error[atom] * PER_HARTREE[unit]:.1e} {unit} ({result.labels[atom]})"
        rows.append(("Basin errors", f"{result.missing_electrons:.1e} electrons missing; zero-flux error up to {flux}"))
    rows.append(("Grid residual", f"{result.sum_rule_residual:.1e} (sum rule, before renormalising)"))
    rows.append(time_taken(result))
    return rows + [("Note", note) for note in result.notes] + [("Warning", text) for text in result.warnings]


def result_printout(result: PopulationData, unit: str, everything: bool) -> Printout:
    unit = unit_name(unit)
    sections = _sections(result, unit, everything) + property_sections(result, unit, everything)
    return Printout([result.title, description(result)], sections, checks(result, unit), unit)
