"""What holds the water dimer together? The interaction of its two molecules along a scan."""

import numpy as np
from pyscf import gto

import gpu_hirsh

KCAL = 627.509
ELEMENTS = ["O", "H", "H", "O", "H", "H"]
DIMER = np.array(
    [
        [-1.583002, -0.112319, 0.0],
        [-1.976268, 0.741850, 0.0],
        [-0.647839, 0.024612, 0.0],  # the bridging hydrogen
        [1.444350, 0.109801, 0.0],
        [1.853880, -0.276972, 0.754702],
        [1.853880, -0.276972, -0.754702],
    ]
)


def at_distance(distance: float) -> gpu_hirsh.Result:
    axis, positions = DIMER[3] - DIMER[0], DIMER.copy()
    positions[3:] += axis * (distance / np.linalg.norm(axis) - 1)
    mol = gto.M(atom=list(zip(ELEMENTS, positions)), basis="aug-cc-pvdz", verbose=0)
    return gpu_hirsh.decompose(mol.RHF().run(conv_tol=1e-10), route="r-space", eri="df")


apart = at_distance(100.0).fragments()
print("O-O, angstrom  binding  classical  exchange  deformation  H...O exchange")
for distance in (2.6, 3.0, 3.5, 4.5):
    result = at_distance(distance)
    waters = result.fragments()
    terms = (
        waters.e_total - apart.e_total,
        waters.e_int_classical[0, 1],
        waters.e_int_fock[0, 1],
        waters.e_self.sum() - apart.e_self.sum(),
        result.e_int_fock[2, 3],
    )
    print(f"{distance:13.1f}" + "".join(f"{KCAL * t:{width}.1f}" for t, width in zip(terms, (9, 11, 10, 13, 16))))
