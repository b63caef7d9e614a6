"""A ligand's binding from its files to its page: the time beside that of the complex's SCF, the memory, and the error.

It writes the binding, its page, its PyMOL script and its site to bench/out.
"""

import argparse
import resource
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from scipy.stats import spearmanr

import gpu_hirsh
from bench.common.measure import print_table, timed
from bench.common.scale import OUT
from gpu_hirsh.scf import same_method, sources
from gpu_hirsh.scf.solve import run_scf
from gpu_hirsh.support.units import PER_HARTREE

KCAL = PER_HARTREE["kcal/mol"]


def bind(given: argparse.Namespace, stem: Path) -> tuple[gpu_hirsh.Binding, dict[int, float]]:
    """Do all that the command would. Return the binding, and the seconds of each SCF by its number of atoms."""
    seconds: dict[int, float] = {}

    def timed_scf(mean_field: Any, *arguments: Any, **keywords: Any) -> Any:
        solution, taken = timed(run_scf, mean_field, *arguments, **keywords)
        atoms = int(np.count_nonzero(mean_field.mol.atom_charges()))
        seconds[atoms] = seconds.get(atoms, 0.0) + taken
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
    return binding, seconds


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
    given = parser.parse_args()
    began = time.perf_counter()
    binding, seconds = bind(given, OUT / f"bound_{given.protein.stem}")
    total = time.perf_counter() - began
    print(binding, "\n")
    print_table(("SCF, by its atoms", "seconds"), [(atoms, f"{taken:.0f}") for atoms, taken in seconds.items()])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    ratio = total / seconds[len(binding.elements)]
    print(f"All took {total:.0f} s, which is {ratio:.2f} times the complex's SCF, and {peak:.1f} GB.")
    if given.reference is not None:
        print(f"The binding energy is {binding.e_binding * KCAL - given.reference:+.2f} kcal/mol from the reference.")
    if given.pairs:
        against_pairs(binding, given.pairs)
