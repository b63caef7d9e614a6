"""What a large job asks of a GPU, counted on the tests' mock device under the real CuPy. It times no GPU.

The mock would take hours over the heavy kernels, so they are counted and skipped. Where their results steer the job,
the cpu back end supplies them, off the clock. The energies that come out mean nothing.
"""

import argparse
import itertools
import sys
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from large_cases import projected
from measure import print_table
from pyscf import lib
from pyscf.df import incore
from scf_store import BENCH, converged

import gpu_hirsh
from gpu_hirsh.backends.base import WeightedPoints
from gpu_hirsh.backends.cuda import self_check
from gpu_hirsh.backends.cuda.backend import CudaBackend
from gpu_hirsh.energy.matrix import fitted
from gpu_hirsh.support.arrays import on_host

sys.path.insert(0, str(BENCH.parent))
from tests.support import mock_gpu

DEVICE = mock_gpu.install(BENCH.parent / "build" / "mock_gpu")
STEERING = (
    "own_cells",
    "density_fields",
    "orbital_values",
    "stockholder_weights",
    "stockholder_moments",
    "atomic_overlaps",
)
UNREAD = ("add_auxiliary_moments", "add_fitted_potential", "sparse_pair_sums")
SAMPLED = 25  # one in so many runs of three-index integrals is really made
aside = Counter()


def heavy(name: str) -> bool:
    """All but what finds the boxes of the points' blocks."""
    return not any(light in name for light in ("min", "max", "concatenate", "copy", "download", "event"))


@contextmanager
def off_the_clock() -> Iterator[None]:
    start, before, counts, launches = time.process_time(), DEVICE.seconds, DEVICE.counts.copy(), DEVICE.launches.copy()
    yield
    DEVICE.seconds, DEVICE.counts, DEVICE.launches = before + time.process_time() - start, counts, launches


def skipping(function: Callable[..., Any], skips: Callable[[str], bool]) -> Callable[..., Any]:
    def skipped(*arguments: Any, **keywords: Any) -> Any:
        with lib.temporary_env(DEVICE, skips=skips):
            return function(*arguments, **keywords)

    return skipped


def supplied(name: str) -> Callable[..., Any]:
    counted = skipping(getattr(CudaBackend, name), heavy)

    def operation(backend: Any, *arguments: Any) -> Any:
        def fetched(value: Any) -> Any:
            if isinstance(value, WeightedPoints):
                weights = lambda part: on_host(value.weights(part))  # noqa: E731
                return replace(value, points=value.points.get(), volumes=value.volumes.get(), weights=weights)
            return value.get() if isinstance(value, backend.xp.ndarray) else value

        out = counted(backend, *arguments)
        with off_the_clock(), lib.temporary_env(DEVICE, skips=lambda _: False):
            true = getattr(backend.host, name)(*map(fetched, arguments))
            if isinstance(out, np.ndarray):
                return true
            out.data.copy_from_host(np.ascontiguousarray(true).ctypes.data, true.nbytes)
        return out

    return operation


def sampled_integrals(real: Callable[..., Any]) -> Callable[..., Any]:
    turns = itertools.count(SAMPLED // 2)

    def aux_e2(mol: Any, auxiliary: Any, **keywords: Any) -> Any:
        first, end = (int(mol.ao_loc[shell]) for shell in keywords["shls_slice"][:2])
        shape = (end * (end + 1) - first * (first + 1)) // 2, auxiliary.nao
        aside["integrals"] += np.prod(shape)
        if next(turns) % SAMPLED == 0 or not aside["made"]:
            with off_the_clock():
                start = time.process_time()
                aside["made"] += real(mol, auxiliary, **keywords).size
                aside["seconds"] += time.process_time() - start
        return np.zeros(shape, order="F")

    return aux_e2


def rows(arguments: argparse.Namespace) -> Iterator[list[str]]:
    source = projected(converged(arguments.molecule, "6-31g", fitted=True, stored_integrals=False), arguments.basis)
    for route, gigabytes in itertools.product(arguments.routes, arguments.device_gb):
        DEVICE.configure(memory=gigabytes * 2**30, poisons=False)
        aside.clear()
        start = time.process_time()
        result = gpu_hirsh.decompose(source, route=route, eri="df", backend="cuda", max_memory=arguments.max_memory)
        host, counts = time.process_time() - start - DEVICE.seconds - result.timings["free_atoms"], DEVICE.counts
        assert not DEVICE.faults, DEVICE.faults[0]
        yield [
            route,
            f"{gigabytes} ({counts['peak'] / 2**30:.0f} used)",
            f"{(counts['bytes up'] + counts['bytes down']) / 1e9:.2f}",
            f"{counts['bytes up, beside the work'] / 1e9:.2f}",
            str(counts["waits"]),
            str(sum(DEVICE.launches.values())),
            f"{host:.0f}",
            f"{aside['seconds'] * aside['integrals'] / aside['made']:.0f}" if aside else "",
        ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("molecule", nargs="?", default="ala10", help="its orbitals are projected from 6-31G")
    parser.add_argument("--basis", default="def2-tzvp")
    parser.add_argument("--routes", nargs="+", default=["r-space", "matrix"])
    parser.add_argument("--device-gb", nargs="+", type=int, default=[40])
    parser.add_argument("--max-memory", type=float, default=20000)
    warnings.simplefilter("ignore")
    self_check.require_sound = lambda backend: backend
    for name in STEERING:
        setattr(CudaBackend, name, supplied(name))
    for name in UNREAD:
        setattr(CudaBackend, name, skipping(getattr(CudaBackend, name), heavy))
    fitted.fitted_pair_terms = skipping(fitted.fitted_pair_terms, lambda name: name != "event")
    incore.aux_e2 = sampled_integrals(incore.aux_e2)
    header = ["route", "device, GiB", "over PCIe, GB", "of it overlapped", "waits", "launches", "host core-seconds"]
    print_table([*header, "three-index integrals, core-seconds"], rows(parser.parse_args()))
