"""What a binding's steps cost, beside a Fock build, the analyses, and the binding itself."""

import argparse
import time
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import Any

from pyscf import gto, lib

import gpu_hirsh
from bench.common.large_cases import water_cluster
from bench.common.measure import print_table, timed
from bench.common.scale import sized
from bench.common.scf_store import geometry
from gpu_hirsh.features.binding import pieces
from gpu_hirsh.features.binding import run as binding
from gpu_hirsh.features.binding.steps import free, hamiltonian

spent = defaultdict[str, float](float)


def clocked(name: str, function: Callable[..., Any]) -> Callable[..., Any]:
    def run(*arguments: Any, **keywords: Any) -> Any:
        start = time.perf_counter()
        found = function(*arguments, **keywords)
        spent[name] += time.perf_counter() - start
        spent[f"{name} calls"] += 1
        return found

    return run


def stacked(name: str) -> list[Any]:
    mol = gto.M(atom=str(geometry(name)))
    return [
        (s, place + shift) for shift in (0, [0.4, 0.9, 3.6]) for s, place in zip(mol.elements, mol.atom_coords("ang"))
    ]


def rows(basis: str) -> Iterator[list[str]]:
    waters = water_cluster(6).mol
    cases = {"6 waters": list(zip(waters.elements, waters.atom_coords("ang"))), "2 benzenes": stacked("benzene")}
    cases = sized(cases, {"2 waters": cases["6 waters"]})
    clocks: dict[str, list[tuple[Any, str]]] = {
        "fock": [(hamiltonian.Hamiltonian, "of_density")],
        "totals": [(binding, "add_steps"), (binding, "_analyser"), (free.FreeFragments, "add")],
        "within": [(free.FreeFragments, "add")],
        "analyses": [(binding, "run_pipeline"), (pieces, "run_pipeline")],
    }
    for name, atoms in cases.items():
        mean_field, scf = timed(gto.M(atom=atoms, basis=basis, verbose=0).RHF().density_fit().run, conv_tol=1e-10)
        gpu_hirsh.populations(mean_field)  # the free atoms
        spent.clear()
        with ExitStack() as stack:
            for clock, places in clocks.items():
                for owner, member in places:
                    stack.enter_context(lib.temporary_env(owner, **{member: clocked(clock, getattr(owner, member))}))
            plain = timed(gpu_hirsh.binding, mean_field)[1]
            first = spent.copy()
            steps = timed(gpu_hirsh.binding, mean_field, steps=True)[1] - plain
        share = (first["totals"] - first["fock"]) / (first["analyses"] - first["within"])
        builds = spent["fock calls"] - 2 * first["fock calls"]
        yield [
            name,
            f"{scf + plain:.1f}",
            f"{first['fock calls']:.0f}",
            f"{share:.2f}",
            f"{steps / (scf + plain):.2f}",
            f"{builds:.0f}",
        ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--basis", default=sized("def2-svp", "sto-3g"))
    warnings.simplefilter("ignore")
    header = ["case", "the binding, with its SCFs, s", "Fock builds for the totals", "the rest, over the analyses"]
    print_table([*header, "the steps add, over the binding", "their Fock builds"], rows(parser.parse_args().basis))
