"""What local fits and screening cost in accuracy, where locality is poor: against the baseline's fine grids.

The references take twenty minutes on two cores, and are kept in bench/out.
"""

import argparse
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from pyscf import gto
from scipy.spatial.distance import cdist

import gpu_hirsh
from bench.common.large_cases import huckel_determinant, protein, water_cluster
from bench.common.measure import largest_difference, print_table
from bench.common.scale import sized
from bench.common.scf_store import converged, geometry
from bench.common.versions import BASELINE, run, stored
from gpu_hirsh.inputs.structures.readers.frames import read_frames
from gpu_hirsh.output.accuracy import sum_errors
from gpu_hirsh.support.arrays import membership, slices, spatial_order
from gpu_hirsh.wavefunction.atom_names import residues

TERMS = (
    "e_self", "e_int", "iqa_e_self", "iqa_e_int", "kinetic", "e_self_nuclear", "e_self_coulomb", "e_self_fock",
    "e_int_nuclear", "e_int_coulomb", "e_int_fock",
)  # fmt: skip
ERRORS = [
    "worst term", "pairs beyond 5 angstrom", "pairs of groups", "two halves", "total, for each atom",
    "sums over their stated error",
]  # fmt: skip
_RESIDUE = 14  # atoms


def errors(result: Any, reference: Any, groups: list[list[int]] | None = None) -> list[str]:
    """Without groups, they and the halves are compact in space. Those cut more bonds than residues do."""
    wrong = result.e_int - reference.e_int
    places = result.coordinates
    if groups:
        order = np.concatenate(groups)
        middle = sum(map(len, groups[: len(groups) // 2]))
    else:
        compact = spatial_order(places, _RESIDUE)
        groups = [compact[part].tolist() for part in slices(len(places), _RESIDUE)]
        order = spatial_order(places, middle := len(places) // 2)
    sums = []
    stated = []
    for each in (groups, [order[:middle].tolist(), order[middle:].tolist()]):
        member = membership(each, len(places))
        sums.append(np.abs(np.triu(member @ wrong @ member.T, 1)).max())
        stated.append(sum_errors(result, each).max())
    found = (
        largest_difference(result, reference, TERMS),
        np.abs(wrong[cdist(places, places) > 5]).max(initial=0),
        *sums,
        (result.e_total - reference.e_total) / len(places),
    )
    return [*(f"{value:.1e}" for value in found), f"{np.max(np.divide(sums, np.maximum(stated, 1e-5))):.2f}"]


def with_hydrogens(carbons: np.ndarray) -> list[Any]:
    """Of a flat skeleton, [carbon, 2]."""
    atoms = [("C", (*place, 0)) for place in carbons]
    for place, distances in zip(carbons, cdist(carbons, carbons)):
        bonded = carbons[(distances > 0) & (distances < 1.6)]
        away = (place - bonded).sum(axis=0) @ [1, 1j]
        turns = {1: (-1, 1), 2: (0,), 3: ()}[len(bonded)]
        ends = [1.09 * away / abs(away) * np.exp(1j * np.pi / 3 * turn) for turn in turns]
        atoms += [("H", (place[0] + end.real, place[1] + end.imag, 0)) for end in ends]
    return atoms


def polyene(count: int) -> list[Any]:
    steps = [(1.35 + 0.1 * (n % 2)) * np.array([3**0.5 / 2, 0.5 - n % 2]) for n in range(count - 1)]
    return with_hydrogens(np.cumsum([(0, 0), *steps], axis=0))


def graphene(rows: tuple[int, ...]) -> list[Any]:
    """With so many rings in each row."""
    rings = [3**0.5 * (n - count / 2) + 1.5j * row for row, count in enumerate(rows) for n in range(count)]
    corners = 1.41 * np.add.outer(rings, 1j * np.exp(1j * np.pi / 3 * np.arange(6))).ravel()
    places = np.c_[corners.real, corners.imag]
    return with_hydrogens(places[~np.tril(cdist(places, places) < 0.1, -1).any(axis=1)])


def metal(element: str, edge: float, count: int) -> list[Any]:
    """The atoms nearest to the middle of a face-centred cube."""
    sites = sorted((p for p in product((-1, 0, 1), repeat=3) if sum(p) % 2), key=lambda p: np.abs(p).sum())
    return [(element, edge / 2 * np.array(site)) for site in sites[:count]]


def solved(atom: Any, basis: str, xc: str | None = None, **molecule: Any) -> Any:
    mol = gto.M(atom=atom, basis=basis, verbose=0, **molecule)
    return (mol.KS(xc=xc) if xc else mol.HF()).density_fit().run(chkfile=None, conv_tol=1e-7, level_shift=0.05)


def guessed(atom: Any) -> Any:
    return huckel_determinant(gto.M(atom=atom, basis="6-31g", verbose=0))


def hydrated_hydroxide() -> Any:
    mol = water_cluster(5).mol
    return solved(list(zip(mol.elements, mol.atom_coords("angstrom")))[:-1], "aug-cc-pvdz", charge=-1)


CASES: dict[str, tuple[Callable[[], Any], dict[str, Any]]] = {
    "polyene C20H22, Hückel": (lambda: guessed(polyene(20)), {}),
    "graphene C32H14, Hückel": (lambda: guessed(graphene((3, 4, 3))), {}),
    "Li14, def2-SVP": (lambda: solved(metal("Li", 4.2, 14), "def2-svp"), {}),
    "Ag6, def2-SVP with an ECP": (lambda: solved(metal("Ag", 4.0, 6), "def2-svp", ecp="def2-svp"), {}),
    "hydroxide in four waters, aug-cc-pVDZ": (hydrated_hydroxide, {}),
    "radical C9H11, B3LYP/6-31G": (lambda: solved(polyene(9), "6-31g", "b3lyp", spin=1), {}),
    "ala4, Hückel": (lambda: guessed(str(geometry("ala4"))), {}),
    "ala10, 6-31G": (partial(converged, "ala10", "6-31g", fitted=True, stored_integrals=False), {}),
    **{
        f"8 waters, {weights}": (partial(water_cluster, 8), {"weights": weights})
        for weights in ("mbis", "isa", "becke", "tfvc")
    },
}


def protein_rows(paths: list[str]) -> Iterator[list[str]]:
    """Against our own fine grids, as the baseline's would take hours. A PDB file gets Hückel's orbitals."""
    for path in paths:
        if path.endswith(".chk"):
            both = [gpu_hirsh.analyse(path, grid=grid) for grid in ("default", "fine")]
            names = both[0]._names
        else:
            both = [run(protein(path)).result, run(protein(path), keep=True, grid="fine").result]
            names = read_frames(Path(path))[0].names
        yield [f"{Path(path).stem}, by residue", *errors(both[0], both[1], list(residues(names or ()).values()))]
        yield [f"{Path(path).stem}, by place", *errors(both[0], both[1])]


def rows(words: list[str]) -> Iterator[list[str]]:
    for name, (make, keywords) in CASES.items():
        if not words or any(word in name for word in words):
            case = stored(name, make)
            reference = run(case, commit=BASELINE, keep=True, grid="fine", **keywords)
            yield [name, *errors(run(case, **keywords).result, reference.result)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="only the cases that have one of these in their name")
    parser.add_argument("--proteins", nargs="+", metavar="FILE", help="these instead: PDB files, or checkpoints")
    given = parser.parse_args()
    print_table(
        ["case", *ERRORS],
        protein_rows(given.proteins) if given.proteins else rows(sized(given.words, ["8 waters, mbis"])),
    )
