"""Effective oxidation states (Ramos-Cordoba, Postils and Salvador, 2015).

For each spin, the eigenvalues of a fragment's occupied AOM say how far it owns each of its effective orbitals.
That spin's electrons go to the largest of all fragments' eigenvalues.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...errors import UnsupportedError
from ...shares.overlaps import Overlaps
from ...support.arrays import Host
from ...wavefunction.orbitals import Wavefunction

_TIED = 0.005  # orbitals whose eigenvalues lie this near the last filled one share its electrons


@dataclass(frozen=True)
class Assignment:
    """Who gets the electrons of one spin, or of both in a closed shell. The arrays are by fragment."""

    electrons: Host
    last_filled: Host  # an eigenvalue; 1 if it has none
    first_empty: Host  # likewise 0

    @property
    def reliability(self) -> float:
        """How clear the assignment is, in percent. At 50, two fragments have an equal claim to an electron."""
        gaps = self.last_filled[:, None] - self.first_empty + 9 * np.eye(len(self.electrons))
        return 100 * float(min(1.0, max(gaps.min(), 0.0) + 0.5))


def _eigenvalues(share: Overlaps, atoms: Host) -> Host:
    summed = np.asarray(sparse.csr_array(share.flat[atoms]).sum(axis=0)).reshape([share.orbitals.shape[1]] * 2)
    reached = np.flatnonzero(summed.diagonal())
    return np.linalg.eigvalsh(summed[np.ix_(reached, reached)])


def _assigned(share: Overlaps, groups: Sequence[Host], count: int) -> Assignment:
    each = [_eigenvalues(share, atoms) for atoms in groups]
    frontier = np.sort(np.concatenate(each))[-count]
    full, tied = (np.array([np.sum(values > frontier + margin) for values in each]) for margin in (_TIED, -_TIED))
    fraction = (count - full.sum()) / (tied - full).sum()
    return Assignment(
        share.electrons * (full + fraction * (tied - full)),
        np.array([values[values > frontier - _TIED].min(initial=1) for values in each]),
        np.array([values[values <= frontier + _TIED * (1 if fraction < 1 else -1)].max(initial=0) for values in each]),
    )


def assign_electrons(
    wavefunction: Wavefunction, shares: Sequence[Overlaps], groups: Sequence[Host]
) -> list[Assignment]:
    """Assign each spin's electrons to the fragments. groups: of places among the nuclei."""
    assignments = []
    for spin, share in zip(wavefunction.spins, shares):
        if not spin.is_deficit:
            count = sum(other.count for other in wavefunction.spins if other.sign == spin.sign) / spin.electrons
            if abs(count - round(count)) > 0.1:
                raise UnsupportedError("oxidation states need each spin's orbitals, and these are of both together")
            if round(count):
                assignments.append(_assigned(share, groups, round(count)))
    return assignments
