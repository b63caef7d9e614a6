"""The local SCF against SCFs with exact integrals: totals and terms, binding energies, torsions, and a protein.

    python -m bench.scf.local_accuracy [--checkpoint trp_cage.chk]

The references take ten minutes on two cores, and are kept. A checkpoint of a protein's local SCF, such as
local_speed.py leaves in bench/out, gets one exact Fock build: twenty minutes for 300 atoms in 6-31G.
"""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from pyscf import gto, scf
from scipy.linalg import eigh
from scipy.spatial.transform import Rotation

import gpu_hirsh
from bench.common.measure import largest_difference, print_table, timed
from bench.common.scale import IS_TINY, OUT, sized
from bench.common.scf_cases import SCF_CASES, Case, exact_solution
from bench.common.scf_store import geometry
from gpu_hirsh.scf.kept.checkpoints import read_kept
from gpu_hirsh.scf.local.search import iterate_locally
from gpu_hirsh.scf.state.solvers import Watcher
from gpu_hirsh.support.arrays import matrix_power

KCAL = 627.509
Atoms = list[tuple[str, Any]]


def local_solution(case: Case) -> tuple[Any, int]:
    mean_field = case.mean_field()
    watcher = Watcher()
    assert iterate_locally(mean_field, None, watcher)
    return mean_field, watcher.cycles


def terms_of(mean_field: Any) -> Any:
    """The screening is tight, and a functional's grid the same for all, so that only the orbitals differ."""
    if hasattr(mean_field, "grids"):
        mean_field.grids.level = 1
    return gpu_hirsh.decompose(mean_field, route="r-space", eri="df", screening=1e-13)


def term_rows(_: argparse.Namespace) -> Iterator[list[str]]:
    for label, case in SCF_CASES.items():
        exact = exact_solution(label, case)
        local, cycles = local_solution(case)
        error = local.e_tot - exact.e_tot
        worst = largest_difference(terms_of(local), terms_of(exact))
        yield [label, str(cycles), *(f"{1e6 * each:.0f}" for each in (error, error / exact.mol.natm, worst))]


def atoms_of(name: str) -> Atoms:
    mol = gto.M(atom=str(geometry(name)))
    return list(zip(mol.elements, mol.atom_coords("angstrom")))


def error_of(label: str, atoms: Atoms, basis: str, method: str, charge: int = 0) -> tuple[float, float]:
    """The exact energy, and what the local one differs from it, in kcal/mol."""
    case = Case({"atom": atoms, "basis": basis, "charge": charge}, method)
    exact = exact_solution(f"{label} {basis} {method}", case).e_tot
    return KCAL * exact, KCAL * (local_solution(case)[0].e_tot - exact)


def benzene(shift: Any = (0, 0, 0)) -> Atoms:
    spokes = [np.array([np.cos(angle), np.sin(angle), 0]) for angle in np.arange(6) * np.pi / 3]
    return [(symbol, radius * spoke + shift) for symbol, radius in (("C", 1.39), ("H", 2.47)) for spoke in spokes]


def dimers() -> Iterator[tuple[str, Atoms, Atoms, str, str, int]]:
    """The second molecule has the charge."""
    waters = atoms_of("h2o_dimer")
    yield "two waters", waters[:3], waters[3:], sized("aug-cc-pvtz", "sto-3g"), "hf", 0
    if IS_TINY:
        return
    places = [(-1.89, -0.18, 0), (-1.49, 1.07, 0), (-1.17, -1.17, 0), (-2.98, -0.26, 0), (-0.5, 1.11, 0)]
    acid = list(zip("COOHH", np.array(places)))
    for method in ("hf", "b3lyp"):
        yield "two formic acids", acid, [(symbol, -place) for symbol, place in acid], "def2-tzvp", method, 0
    yield "stacked benzenes", benzene(), benzene((1.6, 0.3, 3.4)), "def2-svp", "hf", 0
    yield "benzene and Na+", benzene(), [("Na", (0, 0, 2.4))], "def2-svp", "wb97x", 1
    yield "glycine and Cl-", atoms_of("glycine"), [("Cl", (3.4, 1.9, 2.1))], "def2-svpd", "hf", -1


def dimer_rows(_: argparse.Namespace) -> Iterator[list[str]]:
    for label, first, second, basis, method, charge in dimers():
        parts = (("both", first + second, charge), ("first", first, 0), ("second", second, charge))
        both, *alone = np.array([error_of(f"{label} {name}", atoms, basis, method, q) for name, atoms, q in parts])
        yield [f"{label}, {method}/{basis}", *(f"{each:.3f}" for each in both - sum(alone))]


def turned(atoms: Atoms, axis: tuple[int, int], moving: Any, degrees: float) -> Atoms:
    first, second = (atoms[atom][1] for atom in axis)
    turn = Rotation.from_rotvec(np.radians(degrees) * (second - first) / np.linalg.norm(second - first))
    return [(s, first + turn.apply(place - first) if n in moving else place) for n, (s, place) in enumerate(atoms)]


def torsion_rows(_: argparse.Namespace) -> Iterator[list[str]]:
    left, right = benzene(), benzene((4.27, 0, 0))
    biphenyl = left[:6] + left[7:] + right[:9] + right[10:]
    profiles = [
        ("glycine", atoms_of("glycine"), (1, 2), (3, 4, 9), sized("def2-svp", "sto-3g"), range(0, 360, sized(45, 180))),
        ("biphenyl", biphenyl, (0, 14), range(11, 22), "6-31g", (0, 30, 60, 90)),
    ]
    for name, atoms, axis, moving, basis, angles in profiles[: sized(2, 1)]:
        points = [error_of(f"{name} at {angle}", turned(atoms, axis, moving, angle), basis, "hf") for angle in angles]
        yield [f"{name}, hf/{basis}", *(f"{each:.3f}" for each in np.ptp(points, axis=0))]


def protein_rows(arguments: argparse.Namespace) -> Iterator[list[str]]:
    """Diagonalising the exact Fock matrix stands for the way to the exact solution."""
    for path in arguments.checkpoint:
        kept = read_kept(Path(path))
        assert kept is not None
        ours = kept.orbitals
        mean_field = scf.RHF(kept.mol).set(direct_scf_tol=1e-10, max_memory=1)  # or it would store the integrals
        density = ours.by_spin.sum(axis=0)
        if not (file := OUT / f"exact_fock_{kept.key[:12]}.npz").exists():
            potential, seconds = timed(mean_field.get_veff, kept.mol, density)
            np.savez(file, potential=potential, seconds=seconds)
        stored = np.load(file)
        core = mean_field.get_hcore()
        error = ours.energy - mean_field.energy_tot(density, core, stored["potential"])

        fock = core + stored["potential"]
        filled, empty = (ours.coefficients[:, is_filled] for is_filled in (ours.occupations > 0, ours.occupations == 0))
        gradient = 4 * empty.T @ fock @ filled
        levels, vectors = eigh(ours.coefficients.T @ fock @ ours.coefficients)
        count = filled.shape[1]
        gain = 2 * (np.vdot(filled, fock @ filled) - levels[:count].sum())
        # Turned to be like ours, so that both are localised alike.
        better = ours.coefficients @ vectors[:, :count] @ vectors[:count, :count].T
        better = better @ matrix_power(better.T @ mean_field.get_ovlp() @ better, -0.5)
        results = [
            gpu_hirsh.analyse(mean_field.set(mo_coeff=each, mo_occ=np.full(count, 2.0), converged=True))
            for each in (filled, better)
        ]
        figures = (
            error / kept.mol.natm,
            gain / kept.mol.natm,
            np.abs(gradient).max(),
            largest_difference(results[0], results[1]),
        )
        yield [Path(path).stem, f"{stored['seconds']:.0f}", *(f"{1e6 * each:.2f}" for each in figures)]


TABLES = {
    "terms": (term_rows, ["cycles", "the total, millionths of a hartree", "for each atom", "the worst term"]),
    "dimers": (dimer_rows, ["binding energy, kcal/mol", "its error"]),
    "torsions": (torsion_rows, ["range of the profile, kcal/mol", "range of its error"]),
    "protein": (protein_rows, [
        "the exact build, s", "the total for each atom, millionths of a hartree", "left to gain for each atom",
        "the gradient's largest element", "the worst term's change in an exact cycle",
    ]),
}  # fmt: skip

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=TABLES, default=list(TABLES))
    parser.add_argument("--checkpoint", nargs="*", default=[], help="of a closed shell's local Hartree-Fock SCF")
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    for rows, header in map(TABLES.__getitem__, given.only):
        print_table(["case", *header], rows(given))
