"""Splits a complex's binding energy, from its result and those of its fragments alone.

e_binding = sum_F (e_deformation + e_environment + e_strain) + sum_F<G e_int + e_remainder
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...output.text import description
from ...results.data import PopulationData, ResultData
from ...support.arrays import Host, membership
from ..fragments.grouping import grouping_of
from .binding import Binding


@dataclass(frozen=True)
class Piece:
    """A fragment alone."""

    group: list[int]  # its atoms in the complex
    charge: int
    spin: int
    result: PopulationData | None = None  # with its energies, if those are split. A bare nucleus has none.
    rows: Sequence[int] = ()  # where that result has each of the atoms, or -1 for a ghost
    e_strain: float = 0.0
    lacks_energy: bool = False  # its parts miss more of its energy than numerical noise explains
    sign: int = 1  # of its spin, as the user gave it
    e_alone: float = 0.0  # in its own basis
    borrowed: float = 0.0  # what the other atoms' functions add to its mean-field energy
    free_shares: Host | float = 0.0  # of that energy in its own basis, by atom
    borrowed_shares: Host | float = 0.0


def _term(result: ResultData, name: str, dimensions: int) -> Host:
    values = getattr(result, name)
    return np.zeros((len(result.elements),) * dimensions) if values is None else values


def mean_field_shares(result: ResultData) -> Host:
    """Return each atom's part of the energy, less that of correlation."""
    return (
        result.e_additive
        - _term(result, "e_self_correlation", 1)
        - _term(result, "e_int_correlation", 2).sum(axis=1) / 2
    )


def _own_energies(result: ResultData, atoms: Sequence[int]) -> Host:
    """Return two rows over these atoms: each one's part of their joint energy, and its environment's."""
    within = (result.e_int + _term(result, "e_dispersion", 2))[np.ix_(atoms, atoms)].sum(axis=1) / 2
    return np.array([result.e_self[atoms] + within, _term(result, "e_environment", 1)[atoms]])


def _real_atoms(piece: Piece) -> Host:
    """Return two rows: where the complex has a piece's atoms other than ghosts, and where its own result has them."""
    return np.array([pair for pair in zip(piece.group, piece.rows) if pair[1] >= 0]).T


def _charge_transfer(whole: PopulationData, pieces: Sequence[Piece]) -> Host:
    changes = whole.charges.copy()
    for piece in pieces:
        if piece.result is None:
            changes[piece.group[0]] -= piece.charge
        else:
            atoms, rows = _real_atoms(piece)
            changes[atoms] -= piece.result.charges[rows]
    return changes


def _from_split_energies(whole: ResultData, pieces: Sequence[Piece], member: Host) -> dict[str, Any]:
    """Return the fields that come from the atoms' energies in the complex and in each fragment."""
    changes = np.zeros((2, len(whole.elements)))
    results = []
    for piece in pieces:
        changes[:, piece.group] = _own_energies(whole, piece.group)
        if isinstance(piece.result, ResultData):
            results.append(piece.result)
            atoms, rows = _real_atoms(piece)
            changes[:, atoms] -= _own_energies(piece.result, rows)
    apart = 1 - member.T @ member
    dispersion = _term(whole, "e_dispersion", 2)
    total, fock, correlation, dispersion = (
        apart * pairs
        for pairs in (whole.e_int + dispersion, whole.e_int_fock, _term(whole, "e_int_correlation", 2), dispersion)
    )
    strain = sum(piece.e_strain for piece in pieces)
    parts = float(changes.sum() + total.sum() / 2 + strain)
    energies = [result.e_source for result in (whole, *results) if result.e_source is not None]
    e_binding = energies[0] - sum(energies[1:]) + strain if len(energies) > len(results) else parts
    corrections = [_term(result, "e_dispersion", 2).sum() / 2 for result in (whole, *results)]

    def between(pairs: Host) -> Host:
        return member @ pairs @ member.T

    return {
        "e_binding": float(e_binding),
        "e_remainder": float(e_binding - parts),
        "e_deformation": member @ changes[0],
        "e_environment": member @ changes[1],
        "e_int": between(total),
        "e_int_fock": between(fock),
        "e_int_classical": between(total - fock - correlation - dispersion),
        "e_int_correlation": between(correlation),
        "e_dispersion": between(dispersion),
        "atom_deformation": changes[0],
        "atom_environment": changes[1] if changes[1].any() else None,
        "atom_e_int": total,
        "atom_e_int_fock": fock,
        "e_dispersion_change": None if whole.e_dispersion is None else float(corrections[0] - sum(corrections[1:])),
    }


def split_binding(whole: PopulationData, pieces: Sequence[Piece], notes: list[str], source: Any) -> Binding:
    """Return a binding without its steps. source: the complex's SCF, for its energy if the result holds none."""
    groups = [piece.group for piece in pieces]
    member = membership(groups, len(whole.elements))
    if isinstance(whole, ResultData):
        energies = _from_split_energies(whole, pieces, member)
    else:
        e_binding = float(source.e_tot - sum(piece.e_alone + piece.borrowed for piece in pieces))
        energies = {"e_binding": e_binding, "e_remainder": 0.0, "e_environment": np.zeros(len(pieces))}
    charge_transfer = _charge_transfer(whole, pieces)
    return Binding(
        title=whole.title,
        description=description(whole),
        elements=whole.elements,
        coordinates=whole.coordinates,
        groups=groups,
        labels=list(grouping_of(whole, groups)),
        charges=[piece.charge for piece in pieces],
        spins=[piece.spin for piece in pieces],
        e_strain=np.array([piece.e_strain for piece in pieces]),
        charge_transfer=member @ charge_transfer,
        atom_charge_transfer=charge_transfer,
        settings=whole.settings,
        notes=notes,
        warnings=[],
        e_fragments=np.array([piece.e_alone for piece in pieces]),
        **energies,
    )
