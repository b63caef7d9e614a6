"""A molecule's charge, from the likeliest Lewis structure that its bonds and its shape allow.

Each atom takes one state, a formal charge with a valence, and each bond an order. Unlikely states and orders have a
cost, and an integer programme finds the cheapest structure. The charge is told only if no other comes nearly as cheap.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from .skeleton import VALENCE_ELECTRONS, Skeleton

# By an atom's valence electrons: the costs of a formal charge of -1 and of +1.
_CHARGE_COSTS = {3: (1.0, 6.0), 4: (3.6, 3.6), 5: (1.6, 0.7), 6: (1.0, 1.6), 7: (0.5, 2.0), 8: (6.0, 4.0)}
_DOUBLE_CHARGE = 6.0
_CARBENE = 4.0
_BEYOND_OCTET = (0.05, 4.0)  # for two further bonds: where the neighbours make that usual, and elsewhere
_WRONG_SHAPE = 6.0  # an atom without a lone pair is linear or planar
_NET_CHARGE = 0.5
_CLEAR_LEAD = 1.2
# The cost of a bond's second order against its stretch; the same for one to a lone oxygen; and that of a third order.
_DOUBLE = ((0.87, 0.92, 0.97, 1.0), (-2, 0, 0, 3))
_DOUBLE_TO_OXYGEN = ((0.87, 0.91, 0.95), (-2, 0, 2))
_TRIPLE = ((0.84, 0.9), (0, 2))
_HOLDS_AN_OCTET = ("B", "C", "N", "O", "F", "He", "Ne")
_SECONDS = 2.0  # for one programme


class _State(NamedTuple):
    charge: int
    orders: int  # that its bonds have beyond one each
    cost: float


class _Bond(NamedTuple):
    first: int
    second: int
    double_cost: float
    triple_cost: float


class _Structure(NamedTuple):
    cost: float
    charges: tuple[int, ...]


@dataclass(frozen=True)
class _System:
    """Atoms that may be joined by multiple bonds. Costs are rounded, so that like systems are solved only once."""

    states: tuple[tuple[_State, ...], ...]
    bonds: tuple[_Bond, ...]
    net_cost: float


def _valences(symbol: str, electrons: int) -> range:
    usual = min(electrons, 8 - electrons)
    return range(usual, (usual if symbol in _HOLDS_AN_OCTET else electrons) + 1, 2)


def _may_expand(skeleton: Skeleton, atom: int, charge: int) -> bool:
    """Tell whether an atom may well pass its octet: a neutral one at an oxygen or the like, an ion among halogens."""
    kinds = [VALENCE_ELECTRONS[skeleton.symbols[other]] for other in skeleton.neighbours[atom]]
    if charge:
        return set(kinds) == {7}
    return any(kind > 4 for kind in kinds)


def _states(skeleton: Skeleton, atom: int) -> tuple[_State, ...]:
    symbol = skeleton.symbols[atom]
    degree = len(skeleton.neighbours[atom])
    is_ligating = atom in skeleton.ligating
    if symbol == "H":
        return (_State(0 if degree else -1, 0, 0.0),) if degree or is_ligating else ()
    own = VALENCE_ELECTRONS[symbol]
    anion, cation = _CHARGE_COSTS[own]
    costs = {0: 0.0, -1: 0.0 if is_ligating else anion}
    if degree > (2 if own == 4 else 0):
        costs[1] = cation
    if degree > 5 or is_ligating:
        costs[-2] = _DOUBLE_CHARGE
    states = [_State(0, 2 - degree, _CARBENE)] if own == 4 and degree in (1, 2) else []
    for charge, cost in costs.items():
        electrons = own - charge
        for step, valence in enumerate(_valences(symbol, electrons) if electrons <= 8 else ()):
            if degree <= valence <= 3 * degree:
                is_misshapen = valence == electrons and skeleton.is_bent(atom) and not is_ligating
                penalty = step * _BEYOND_OCTET[not _may_expand(skeleton, atom, charge)]
                penalty += _WRONG_SHAPE if is_misshapen else 0
                states.append(_State(charge, valence - degree, cost + penalty))
    return tuple(states)


def _bond(skeleton: Skeleton, first: int, second: int, places: dict[int, int]) -> _Bond:
    stretch = skeleton.stretch(first, second)
    ends = [(skeleton.symbols[atom], len(skeleton.neighbours[atom])) for atom in (first, second)]
    is_to_oxygen = ("O", 1) in ends and any(symbol in ("C", "N") for symbol, _ in ends)
    double = float(np.interp(stretch, *(_DOUBLE_TO_OXYGEN if is_to_oxygen else _DOUBLE)))
    if any(symbol not in _HOLDS_AN_OCTET for symbol, _ in ends):  # whose bonds are short in any oxo anion
        double = max(0.0, double)
    triple = max(double, np.interp(stretch, *_TRIPLE))  # so that no bond takes its third order before its second
    return _Bond(places[first], places[second], round(2 * double) / 2, round(2 * triple) / 2)


def _cheapest(system: _System, least: float, most: float) -> _Structure | None:
    """Return the cheapest structure whose charge lies within these bounds. Raises TimeoutError if it is too hard."""
    atoms = np.array([atom for atom, states in enumerate(system.states) for _ in states])
    charges, orders, costs = np.array([state for states in system.states for state in states]).T
    bonds = np.array(system.bonds).reshape(-1, 4)
    count = len(system.states)
    # The unknowns: whether each state is taken, whether each bond has a second and a third order, and |net charge|.
    choice = sparse.coo_array((np.ones(len(atoms)), (atoms, np.arange(len(atoms)))), (count, len(atoms)))
    places = bonds[:, :2].astype(int).ravel(), np.repeat(np.arange(len(bonds)), 2)
    ends = sparse.coo_array((np.ones(2 * len(bonds)), places), (count, len(bonds)))
    no_bonds = np.zeros(2 * len(bonds))
    net = np.r_[charges, no_bonds]
    constraints = [
        LinearConstraint(sparse.hstack([choice, 0 * ends, 0 * ends, np.zeros((count, 1))]), 1, 1),
        LinearConstraint(sparse.hstack([choice.multiply(orders), -ends, -ends, np.zeros((count, 1))]), 0, 0),
        LinearConstraint([np.r_[net, 0], np.r_[net, 1], np.r_[-net, 1]], [least, 0, 0], [most, np.inf, np.inf]),
    ]
    objective = np.r_[costs, bonds[:, 2], bonds[:, 3], system.net_cost]
    bounds = Bounds(0, np.r_[np.ones(len(net)), np.inf])
    answer = milp(objective, constraints=constraints, integrality=1, bounds=bounds, options={"time_limit": _SECONDS})
    if answer.status == 1:
        raise TimeoutError
    if not answer.success:
        return None
    return _Structure(answer.fun, tuple(charges[answer.x[: len(atoms)] > 0.5].astype(int).tolist()))


@lru_cache(maxsize=4096)
def _solved(system: _System) -> tuple[int, ...] | None:
    """Return the formal charges of the cheapest structure, unless there is none, or it has a close rival."""
    if not all(system.states):
        return None
    try:
        best = _cheapest(system, -np.inf, np.inf)
        if best is None:
            return None
        net = sum(best.charges)
        rivals = _cheapest(system, -np.inf, net - 1), _cheapest(system, net + 1, np.inf)
    except TimeoutError:
        return None
    return None if any(rival and rival.cost < best.cost + _CLEAR_LEAD for rival in rivals) else best.charges


def _system(skeleton: Skeleton, atoms: list[int], states: dict[int, tuple[_State, ...]]) -> _System:
    places = {atom: place for place, atom in enumerate(atoms)}
    pairs = [(atom, other) for atom in atoms for other in skeleton.neighbours[atom] if other > atom and other in places]
    return _System(
        states=tuple(states[atom] for atom in atoms),
        bonds=tuple(_bond(skeleton, *pair, places) for pair in sorted(pairs)),
        net_cost=0.0 if skeleton.ligating.intersection(atoms) else _NET_CHARGE,
    )


def formal_charges(skeleton: Skeleton, molecule: list[int]) -> dict[int, int] | None:
    """Return the formal charges in the charged groups of a closed-shell molecule; None if they cannot be told."""
    if skeleton.bridging.intersection(molecule):
        return None
    states = {atom: _states(skeleton, atom) for atom in molecule}
    unsaturated = [atom for atom in molecule if any(state.orders for state in states[atom])]
    others = sorted(set(molecule).difference(unsaturated))
    charged: dict[int, int] = {}
    for atoms in [*skeleton.connected(unsaturated), *([atom] for atom in others)]:
        charges = _solved(_system(skeleton, atoms, states))
        if charges is None:
            return None
        if not sum(charges):  # as in a nitro group
            continue
        ions = {atom: charge for atom, charge in zip(atoms, charges) if charge}
        for atom in ions.keys() - skeleton.ligating:
            # A carbon ion cannot be told from a radical, or from a carbon that has lost a hydrogen.
            if skeleton.symbols[atom] == "C" and len(skeleton.neighbours[atom]) > 1:
                return None
        charged |= ions
    return charged
