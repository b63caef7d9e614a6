"""A result's terms by atom or by group, in the one form that summaries, differences and pages all read."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..results.data import PopulationData
from ..results.fields import ATOM_FIELDS, OWN_PARTS, PAIR_FIELDS, PAIR_PARTS
from ..support.arrays import Host, membership, off_diagonal

Grouping = dict[str, list[int]]  # each group's atoms, by its label

# A group's own term, with the pair term that adds to it within the group.
_OF_GROUPS = {
    "charges": None, "spin_populations": None, "e_self": "e_int", "e_self_fock": "e_int_fock",
    "e_self_correlation": "e_int_correlation", "e_self_dispersion": "e_dispersion", "e_environment": None,
    "e_additive": None,
}  # fmt: skip


@dataclass(frozen=True)
class Sheet:
    """Terms by name: `own` has those of each atom or group, and `pairs` those between two."""

    labels: list[str]
    own: dict[str, Host]
    pairs: dict[str, Host]

    @classmethod
    def of(cls, result: PopulationData) -> "Sheet":
        of_atoms, pairs = (
            {name: values for name in names if (values := getattr(result, name, None)) is not None}
            for names in (ATOM_FIELDS, PAIR_FIELDS)
        )
        return cls(result.labels, of_atoms, pairs)

    @property
    def own_parts(self) -> dict[str, Host]:
        return {name: self.own[name] for name in OWN_PARTS if name in self.own}

    @property
    def pair_parts(self) -> dict[str, Host]:
        return {name: self.pairs[name] for name in PAIR_PARTS if name in self.pairs}

    @property
    def total(self) -> float:
        """The sum of all parts, with the environment and dispersion."""
        return float(sum(map(np.sum, self.own_parts.values())) + sum(map(np.sum, self.pair_parts.values())) / 2)

    @property
    def typical_pair_term(self) -> float:
        """The median size of the electrostatic terms, which the matrix route spoils most."""
        sizes = np.abs(self.pairs.get("e_int_classical", np.zeros(1)))
        return float(np.median(sizes[sizes > 0])) if sizes.any() else 0.0

    def only(self, rows: Sequence[int]) -> "Sheet":
        of_rows = {n: v[rows] for n, v in self.own.items()}
        pairs = {n: v[np.ix_(rows, rows)] for n, v in self.pairs.items()}
        return Sheet([self.labels[row] for row in rows], of_rows, pairs)

    def summed(self, grouping: Grouping) -> "Sheet":
        """Return the sheet of groups. A pair within a group adds to that group's own terms."""
        member = membership(grouping.values(), len(self.labels))
        blocks = {name: member @ values @ member.T for name, values in self.pairs.items()}
        of_groups = {}
        blocks.pop("bond_density", None)  # it is no sum
        for name, within in _OF_GROUPS.items():
            if name in self.own or within in blocks:
                of_groups[name] = member @ self.own.get(name, np.zeros(len(self.labels)))
                of_groups[name] += blocks[within].diagonal() / 2 if within else 0
        return Sheet(list(grouping), of_groups, {name: off_diagonal(block) for name, block in blocks.items()})
