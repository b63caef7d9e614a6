"""The fragments of a complex, each solved alone: from its atoms, or from the user's own calculations."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from pyscf import gto
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from ..analysis.binding import Piece
from ..analysis.fragments import grouping_of
from ..api import run_decomposition, run_pipeline
from ..errors import ConvergenceError, InputError, UnsupportedError
from ..inputs.objects.same_method import part_of, solve_like
from ..inputs.structures.readers import frames_of
from ..result import Result
from ..settings import Settings, is_integer
from ..support.units import BOHR

_SAME_PLACE = 2e-3  # angstrom
_AMBIGUOUS = 0.3  # electrons from a whole number
_FLAT = 3e-4  # hartree per bohr


def _per_fragment(name: str, given: Any, count: int) -> list[int]:
    values = list(given) if isinstance(given, Sequence | np.ndarray) else []
    if len(values) != count or not all(map(is_integer, values)):
        raise InputError(f"{name} must be a whole number for each of the {count} fragments, not {given!r}")
    return [int(value) for value in values]


def given_states(
    mol: gto.Mole, groups: list[list[int]], charges: Any, spins: Any
) -> tuple[list[int] | None, list[int] | None]:
    charges = None if charges is None else _per_fragment("charges", charges, len(groups))
    spins = None if spins is None else _per_fragment("spins", spins, len(groups))
    if charges is not None and sum(charges) != mol.charge:
        raise InputError(f"the fragments' charges add up to {sum(charges)}, but the complex has {mol.charge}")
    return charges, None if spins is None else [abs(spin) for spin in spins]


def states(
    whole: Result, mol: gto.Mole, groups: list[list[int]], charges: list[int] | None, spins: list[int] | None
) -> tuple[list[int], list[int], list[str]]:
    """Each fragment's charge and unpaired electrons, and a note on those that were not given."""
    labels, notes = list(grouping_of(whole, groups)), []

    def rounded(name: str, populations: Any) -> list[int]:
        sums = np.array([populations[group].sum() for group in groups])
        found = ", ".join(f"{label} {value:+.2f}" for label, value in zip(labels, np.round(sums, 2) + 0.0))
        if np.abs(sums - np.rint(sums)).max() > _AMBIGUOUS or np.rint(sums).sum() != round(sums.sum()):
            raise InputError(f"the fragments' {name} are ambiguous ({found}): give them with {name}= or --{name}")
        notes.append(f"the fragments' {name} are rounded from the complex's populations ({found})")
        return [round(value) for value in sums]

    charges = charges or rounded("charges", whole.charges)
    spins = spins or [abs(spin) for spin in rounded("spins", whole.spin_populations)]
    for label, group, charge, spin in zip(labels, groups, charges, spins):
        electrons = int(mol.atom_charges()[group].sum()) - charge
        if electrons < spin or (electrons - spin) % 2:
            raise InputError(
                f"{label} with charge {charge} has {electrons} electrons, which does not fit {spin} unpaired: "
                "give the fragments' charges= and spins=, or --charges and --spins"
            )
    return charges, spins, notes


def _optimised(model: Any, mol: gto.Mole, group: list[int]) -> float:
    def energy(places: Any) -> tuple[float, Any]:
        solved = solve_like(model, mol.set_geom_(places.reshape(-1, 3), "bohr", inplace=False), group)
        return solved.e_tot, solved.nuc_grad_method().kernel().ravel()

    try:
        found = minimize(energy, mol.atom_coords().ravel(), jac=True, method="BFGS", options={"gtol": _FLAT})
    except NotImplementedError as error:
        raise UnsupportedError("PySCF has no gradients for this method: give the relaxed geometries") from error
    if np.abs(found.jac).max() > 3 * _FLAT:
        raise ConvergenceError("a fragment's geometry did not relax: give the relaxed geometries")
    return float(found.fun)


def _stated_energy(source: Any, settings: Settings, elements: list[str]) -> float:
    result = run_decomposition(source, settings)
    if sorted(symbol for symbol in result.elements if "ghost" not in symbol) != sorted(elements):
        raise InputError(f"a relaxed fragment has the atoms {' '.join(result.elements)}, not {' '.join(elements)}")
    return result.e_total if result.e_source is None else result.e_source


def _relaxed_energy(relaxed: Any, model: Any, mol: gto.Mole, group: list[int], settings: Settings) -> float:
    """relaxed: True, a geometry, or a finished calculation."""
    if relaxed is True:
        return _optimised(model, mol, group)
    frames = frames_of(relaxed)
    if frames is None and not isinstance(relaxed, gto.Mole):
        return _stated_energy(relaxed, settings, mol.elements)
    atoms = list(frames[-1].atoms if frames else zip(relaxed.elements, relaxed.atom_coords() * BOHR))
    if sorted(symbol for symbol, _ in atoms) != sorted(mol.elements):
        raise InputError(
            f"a relaxed fragment has the atoms {' '.join(s for s, _ in atoms)}, not {' '.join(mol.elements)}"
        )
    places = np.empty((mol.natm, 3))
    places[np.argsort(mol.elements, kind="stable")] = [place for _, place in sorted(atoms, key=lambda atom: atom[0])]
    return float(solve_like(model, mol.set_geom_(places / BOHR, "bohr", inplace=False), group).e_tot)


def solved_piece(model: Any, piece: Piece, counterpoise: bool, relaxed: Any, settings: Settings) -> Piece:
    """Fills in the result and the strain of a piece that has its atoms, charge and spin."""
    mol, group = model.mol, piece.group
    if mol.atom_charges()[group].sum() == piece.charge:
        if np.count_nonzero(mol.atom_charges()[group]) > 1:
            raise UnsupportedError("a fragment with no electrons must be a single nucleus")
        return piece
    solved = solve_like(model, part_of(mol, group, piece.charge, piece.spin, counterpoise), group)
    run = run_pipeline(solved, settings)
    piece = replace(
        piece, result=run.result, rows=list(range(len(group))), source=solved, lacks_energy=run.lacks_energy
    )
    if relaxed is None or len(group) == 1:
        return piece
    alone = part_of(mol, group, piece.charge, piece.spin, False)
    strained = solve_like(model, alone, group) if counterpoise else solved
    return replace(piece, e_strain=strained.e_tot - _relaxed_energy(relaxed, model, alone, group, settings))


def _matched(whole: Result, result: Result, name: str) -> Piece:
    rows = [row for row, element in enumerate(result.elements) if "ghost" not in element]
    distances = cdist(result.coordinates[rows], whole.coordinates)
    distances[np.not_equal.outer(np.array(result.elements)[rows], np.array(whole.elements))] = np.inf
    if len(lost := np.flatnonzero(distances.min(axis=1) > _SAME_PLACE)):
        raise InputError(
            f"{name}: the complex has no atom where {result.labels[rows[lost[0]]]} is; a fragment must keep its "
            "place in the complex (in Gaussian, NoSymm stops it from being turned)"
        )
    charge, spin = result.settings["charge"], abs(result.settings["spin"])
    return Piece(distances.argmin(axis=1).tolist(), charge, spin, result, rows)


def given_pieces(whole: Result, sources: Sequence[Any], relaxed: list[Any], settings: Settings) -> list[Piece]:
    pieces = []
    for number, (source, rest) in enumerate(zip(sources, relaxed), 1):
        run = run_pipeline(source, settings)
        result = run.result
        piece = _matched(whole, result, result.title or f"fragment {number}")
        piece = replace(piece, source=source, lacks_energy=run.lacks_energy)
        if rest is not None:
            elements = [result.elements[row] for row in piece.rows]
            energy = result.e_total if result.e_source is None else result.e_source
            piece = replace(piece, e_strain=energy - _stated_energy(rest, settings, elements))
        pieces.append(piece)
    uses = np.bincount([atom for piece in pieces for atom in piece.group], minlength=len(whole.elements))
    for atom, (label, count) in enumerate(zip(whole.labels, uses)):
        if "ghost" in label:
            pieces[0] = replace(pieces[0], group=[*pieces[0].group, atom], rows=[*pieces[0].rows, -1])
        elif count != 1:
            raise InputError(f"atom {label} of the complex is in {count or 'none'} of the fragments")
    if (total := sum(piece.charge for piece in pieces)) != whole.settings["charge"]:
        raise InputError(f"the fragments' charges add up to {total}, but the complex has {whole.settings['charge']}")
    return pieces
