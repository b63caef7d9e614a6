"""A ligand's binding from its files to its page: the time beside that of the complex's SCF, the memory, and the error.

It writes the binding, its page, its PyMOL script and its site to bench/out.
"""

import argparse
import resource
import time
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from scipy.stats import spearmanr

import gpu_hirsh
from bench.common.measure import print_table, timed
from bench.common.scale import OUT
from gpu_hirsh.plan import scf_levels
from gpu_hirsh.plan.levels import DEFAULT, FINE
from gpu_hirsh.scf import same_method, sources
from gpu_hirsh.scf.local.builder import local_state
from gpu_hirsh.scf.solve import run_scf
from gpu_hirsh.support.units import PER_HARTREE

KCAL = PER_HARTREE["kcal/mol"]
_PRECISE = scf_levels.PRECISE
_FINER = replace(
    _PRECISE,
    product_grid=replace(FINE.product_grid, is_turned=True),
    field_grid=DEFAULT.density_grid,
    coulomb_basis=FINE.coulomb_basis,
    weight_cut=_PRECISE.weight_cut / 10,
    block=_PRECISE.block / 10,
    product_block=_PRECISE.product_block / 10,
    sum_cut=_PRECISE.sum_cut / 10,
)


@dataclass(frozen=True)
class Scf:
    mean_field: Any
    seconds: float


def bind(given: argparse.Namespace, stem: Path) -> tuple[gpu_hirsh.Binding, list[Scf]]:
    """Do all that the command would. Return the binding, and the SCFs of the ligand, the site and the complex."""
    scfs = []

    def timed_scf(mean_field: Any, *arguments: Any, **keywords: Any) -> Any:
        solution, taken = timed(run_scf, mean_field, *arguments, **keywords)
        scfs.append(Scf(mean_field, taken))
        return solution

    with ExitStack() as stack:
        for module in (same_method, sources):
            stack.enter_context(mock.patch.object(module, "run_scf", timed_scf))
        binding = gpu_hirsh.binding(
            given.protein,
            ligand=given.ligand,
            within=given.within,
            method=given.method,
            basis=given.basis,
            write_site=stem.with_suffix(".pdb"),
        )
    assert isinstance(binding, gpu_hirsh.Binding)
    binding.save(stem.with_suffix(".json"))
    binding.save_html(stem.with_suffix(".html"))
    binding.save_pymol(stem.with_suffix(".pml"))
    return binding, sorted(scfs, key=lambda each: each.mean_field.mol.natm)


def binding_again(scfs: list[Scf], how: str) -> float:
    """Return the binding energy of the same closed-shell orbitals, by a finer local build or by exact integrals."""
    energies = []
    for mean_field in (each.mean_field for each in scfs):
        if how == "exact":
            exact = mean_field.undo_df()
            exact.grids.level = 5
            exact.grids.reset()
            energies.append(exact.energy_tot(mean_field.make_rdm1()))
        else:
            with mock.patch.object(scf_levels, "PRECISE", _FINER):
                energies.append(local_state(mean_field, [mean_field.mo_coeff[:, mean_field.mo_occ > 0]])[0])
    return float(energies[-1] - sum(energies[:-1]))


def against_pairs(binding: gpu_hirsh.Binding, path: Path) -> None:
    """Set each residue's share beside its energy with the ligand alone."""
    pairs = {label: float(energy) for label, energy in map(str.split, path.read_text().splitlines())}
    contacts = binding.contacts
    assert contacts is not None
    shares = contacts.total * KCAL
    alone = np.array([pairs[label] for label in contacts.labels])
    rows = [(label, f"{share:.2f}", f"{pair:.2f}") for label, share, pair in zip(contacts.labels, shares, alone)]
    print_table(("residue", "in the site", "alone"), [*rows, ("all", f"{shares.sum():.2f}", f"{alone.sum():.2f}")])
    print(f"Correlation {np.corrcoef(shares, alone)[0, 1]:.4f}, and of the ranks {spearmanr(shares, alone)[0]:.3f}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("protein", type=Path, metavar="PROTEIN.pdb")
    parser.add_argument("ligand", metavar="LIGAND", help="a file, or a residue of the protein")
    parser.add_argument("--within", type=float)
    parser.add_argument("--method")
    parser.add_argument("--basis")
    parser.add_argument("--reference", type=float, metavar="KCAL", help="the binding energy to compare with")
    parser.add_argument("--pairs", type=Path, help="a text file with a residue and its kcal/mol alone on each line")
    about = "the error of the local SCF: evaluate its orbitals again, more finely or (if small) exactly"
    parser.add_argument("--numerics", nargs="+", choices=["finer", "exact"], default=[], help=about)
    given = parser.parse_args()
    began = time.perf_counter()
    binding, scfs = bind(given, OUT / f"bound_{given.protein.stem}")
    total = time.perf_counter() - began
    print(binding, "\n")
    print_table(("SCF, by its atoms", "seconds"), [(each.mean_field.mol.natm, f"{each.seconds:.0f}") for each in scfs])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    ratio = total / scfs[-1].seconds
    print(f"All took {total:.0f} s, which is {ratio:.2f} times the complex's SCF, and {peak:.1f} GB.")
    if given.reference is not None:
        print(f"The binding energy is {binding.e_binding * KCAL - given.reference:+.2f} kcal/mol from the reference.")
    if given.pairs:
        against_pairs(binding, given.pairs)
    for how in given.numerics:
        print(f"By the {how} build, the binding energy is {binding_again(scfs, how) * KCAL:.3f} kcal/mol.", flush=True)
