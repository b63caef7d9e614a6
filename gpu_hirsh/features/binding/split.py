"""Splits a complex's binding energy, from its result and those of its fragments alone.

e_binding = sum_F (e_deformation + e_environment + e_strain) + sum_F<G e_int + e_remainder
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...output.text import description
from ...results.data import ResultData
from ...support.arrays import Host, membership
from ..fragments.grouping import grouping_of
from .binding import Binding


@dataclass(frozen=True)
class Piece:
    """A fragment alone."""

    group: list[int]  # its atoms in the complex
    charge: int
    spin: int
    result: ResultData | None = None  # a bare nucleus has none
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


def _own_energies(result: ResultData, atoms: list[int]) -> Host:
    """Return three rows over these atoms: each one's part of their joint energy, its environment's, and its charge."""
    within = (result.e_int + _term(result, "e_dispersion", 2))[np.ix_(atoms, atoms)].sum(axis=1) / 2
    return np.array([result.e_self[atoms] + within, _term(result, "e_environment", 1)[atoms], result.charges[atoms]])


def split_binding(whole: ResultData, pieces: Sequence[Piece], notes: list[str]) -> Binding:
    groups = [piece.group for piece in pieces]
    natom = len(whole.elements)
    member = membership(groups, natom)
    changes = np.zeros((3, natom))
    for piece in pieces:
        changes[:, piece.group] = _own_energies(whole, piece.group)
        if piece.result is None:
            changes[2, piece.group[0]] -= piece.charge
        else:
            atoms, rows = np.array([pair for pair in zip(piece.group, piece.rows) if pair[1] >= 0]).T
            changes[:, atoms] -= _own_energies(piece.result, rows)
    apart = 1 - member.T @ member
    dispersion = _term(whole, "e_dispersion", 2)
    total, fock, correlation, dispersion = (
        apart * pairs
        for pairs in (whole.e_int + dispersion, whole.e_int_fock, _term(whole, "e_int_correlation", 2), dispersion)
    )
    strain = np.array([piece.e_strain for piece in pieces])
    parts = float(changes[:2].sum() + total.sum() / 2 + strain.sum())
    results = [p.result for p in pieces if p.result]
    energies = [result.e_source for result in (whole, *results) if result.e_source is not None]
    e_binding = energies[0] - sum(energies[1:]) + strain.sum() if len(energies) > len(results) else parts

    corrections = [_term(result, "e_dispersion", 2).sum() / 2 for result in (whole, *results)]

    def between(pairs: Host) -> Host:
        return member @ pairs @ member.T

    return Binding(
        title=whole.title,
        description=description(whole),
        elements=whole.elements,
        coordinates=whole.coordinates,
        groups=groups,
        labels=list(grouping_of(whole, groups)),
        charges=[piece.charge for piece in pieces],
        spins=[piece.spin for piece in pieces],
        e_binding=float(e_binding),
        e_remainder=float(e_binding - parts),
        e_deformation=member @ changes[0],
        e_environment=member @ changes[1],
        e_strain=strain,
        charge_transfer=member @ changes[2],
        e_int=between(total),
        e_int_fock=between(fock),
        e_int_classical=between(total - fock - correlation - dispersion),
        e_int_correlation=between(correlation),
        e_dispersion=between(dispersion),
        atom_deformation=changes[0],
        atom_charge_transfer=changes[2],
        atom_e_int=total,
        atom_e_int_fock=fock,
        settings=whole.settings,
        notes=notes,
        warnings=[],
        e_dispersion_change=None if whole.e_dispersion is None else float(corrections[0] - sum(corrections[1:])),
        e_fragments=np.array([piece.e_alone for piece in pieces]),
    )
