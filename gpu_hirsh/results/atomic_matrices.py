"""Full atomic overlap matrices, and the atomic density matrices that follow from them."""

from dataclasses import dataclass

from ..support.arrays import Host


@dataclass(frozen=True, eq=False)
class AtomicMatrices:
    """For one spin ("alpha", "beta") or a closed shell ("both"), in the basis of `orbitals`."""

    spin: str
    orbitals: Host  # [function, orbital]
    occupations: Host  # d, [orbital]
    aom: Host  # S^A_ij = int phi_i w_A phi_j, [atom, orbital, orbital]

    def single_atom(self, atom: int) -> Host:
        """Return one atom's density matrix: (rho_A)_ij = 1/2 (d_i + d_j) S^A_ij."""
        return (self.occupations[:, None] + self.occupations) / 2 * self.aom[atom]

    def double_atom(self, first: int, second: int) -> Host:
        """Return a pair's density matrix: (rho_AB)_ij = 1/2 sum_n d_n (S^A_in S^B_jn + S^B_in S^A_jn)."""
        half = (self.aom[first] * self.occupations) @ self.aom[second]
        return (half + half.T) / 2
