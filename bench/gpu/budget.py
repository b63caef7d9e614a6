"""What a large job asks of a GPU, counted on the tests' mock device under the real CuPy. It times no GPU.

The mock would take hours over the heavy kernels, so they are counted and skipped. Where their results steer the job,
the cpu back end supplies them, off the clock. The energies that come out mean nothing.
"""

import argparse
import ctypes
import itertools
import sys
import time
import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from pyscf import lib
from pyscf.df import incore

import gpu_hirsh
from bench.common.large_cases import projected
from bench.common.measure import print_table
from bench.common.one_run import restored
from bench.common.scale import ROOT, sized
from bench.common.scf_store import converged
from bench.gpu.roofline import HEADER, kernel_flops, stage_rows
from bench.speed.large import protein
from gpu_hirsh.backends.base import WeightedPoints
from gpu_hirsh.backends.cuda import self_check
from gpu_hirsh.backends.cuda.backend import CudaBackend
from gpu_hirsh.backends.cuda.grid import screening
from gpu_hirsh.backends.cuda.grid.runs import Runs
from gpu_hirsh.backends.cuda.launch import Kernel
from gpu_hirsh.backends.operands.basis_table import Relevance
from gpu_hirsh.backends.operands.sampled import Region, Sampled
from gpu_hirsh.energy.checks.term_error import TermErrors
from gpu_hirsh.energy.matrix import fitted
from gpu_hirsh.inputs.objects.mean_field import set_local_backend
from gpu_hirsh.job.clock import Clock
from gpu_hirsh.scf.local.cycles import Cycles
from gpu_hirsh.scf.local.steps import Stepper
from gpu_hirsh.scf.local.system import System
from gpu_hirsh.support.arrays import on_host
from tests.support import mock_gpu

DEVICE = mock_gpu.install(ROOT / "build" / "mock_gpu")
STEERING = (
    "own_cells", "sorted_points", "density_fields", "local_orbitals", "stockholder_weights",
    "local_stockholder_weights", "stockholder_moments", "atomic_overlaps", "local_overlaps",
)  # fmt: skip
UNREAD = (
    "add_auxiliary_moments", "add_fitted_potential", "add_applied_potentials", "sparse_pair_sums", "metric",
    "solve_fit", "lagrange_shares",
)  # fmt: skip
AS_ZEROS = ("basis_matrix", "basis_projections")  # unread too, but the dense algebra needs them finite
PLANNING = (  # the host reads what these give, so they are carried out
    (Runs, "_summary"),
    (screening.DeviceOrbitals, "__init__"),
    (screening.DeviceOrbitals, "_survey"),
    (screening, "_surveyed"),
)
SAMPLED = 25  # one in so many runs of three-index integrals is really made
aside = defaultdict[str, float](float)  # the three-index integrals: all, those made, and their seconds


def heavy(name: str) -> bool:
    return name not in ("copy", "download", "event")


@contextmanager
def off_the_clock() -> Iterator[None]:
    start = time.process_time()
    before = DEVICE.seconds
    counts = DEVICE.counts.copy()
    launches = DEVICE.launches.copy()
    yield
    DEVICE.seconds = before + time.process_time() - start
    DEVICE.counts = counts
    DEVICE.launches = launches


def skipping(function: Callable[..., Any], skips: Callable[[str], bool]) -> Callable[..., Any]:
    def skipped(*arguments: Any, **keywords: Any) -> Any:
        with lib.temporary_env(DEVICE, skips=skips):
            return function(*arguments, **keywords)

    return skipped


def fetched(value: Any) -> Any:
    """The mock's memory is the host's, so that no array need be copied."""
    if isinstance(value, WeightedPoints):
        weights = lambda part: on_host(value.weights(part))  # noqa: E731
        return replace(value, points=fetched(value.points), volumes=fetched(value.volumes), weights=weights)
    if isinstance(value, Region | Sampled | Relevance):
        return replace(value, **{name: fetched(member) for name, member in vars(value).items()})
    if not hasattr(value, "device") or isinstance(value, np.ndarray | np.generic):
        return value
    DEVICE.drain()
    memory = (ctypes.c_char * value.nbytes).from_address(value.data.ptr)
    return np.ndarray(value.shape, value.dtype, memory, 0, value.strides)


def supplied(name: str) -> Callable[..., Any]:
    counted = skipping(getattr(CudaBackend, name), heavy)

    def operation(backend: Any, *arguments: Any) -> Any:
        if name == "sorted_points" and isinstance(arguments[0], np.ndarray):
            return backend.host.sorted_points(*arguments)
        out = counted(backend, *arguments)
        with off_the_clock(), lib.temporary_env(DEVICE, skips=lambda _: False), backend.host.own_threads():
            true = getattr(backend.host, name)(*map(fetched, arguments))
            if isinstance(out, np.ndarray):
                return true
            if isinstance(out, tuple):  # the device has chosen its own rows
                _, ours, theirs = np.intersect1d(out[0], true[0], return_indices=True)
                fetched(out[1])[:], fetched(out[1])[ours] = 0, true[1][theirs]
            else:
                fetched(out)[:] = true
        return out

    return operation


def zeroed(name: str) -> Callable[..., Any]:
    counted = skipping(getattr(CudaBackend, name), heavy)

    def operation(*arguments: Any) -> Any:
        out = counted(*arguments)
        with off_the_clock():
            fetched(out)[:] = 0
        return out

    return operation


def snapshot() -> Counter[str]:
    host = round(1e6 * (time.process_time() - DEVICE.seconds))
    return DEVICE.counts + Counter({"launches": sum(DEVICE.launches.values()), "host microseconds": host})


class Ledger:
    """Charges all that is counted to the innermost stage."""

    def __init__(self) -> None:
        self.by_stage: defaultdict[str, Counter[str]] = defaultdict(Counter)
        self._names = ["reading and assembling"]
        self._last = snapshot()
        self._is_in_step = False

    def settle(self) -> None:
        self.by_stage[self._names[-1]] += (now := snapshot()) - self._last
        self._last = now

    @contextmanager
    def _under(self, name: str) -> Iterator[None]:
        self.settle()
        self._names.append(self._names[-1] if self._is_in_step else name)
        yield
        self.settle()
        self._names.pop()

    @contextmanager
    def step(self, name: str) -> Iterator[None]:
        """Charge a step of the SCF as a whole."""
        with self._under(name), lib.temporary_env(self, _is_in_step=True):
            yield

    @contextmanager
    def watching(self) -> Iterator[None]:
        cuda = sys.modules["cupy"].cuda
        stage = Clock.stage
        launch = Kernel.__call__

        @contextmanager
        def counted_stage(clock: Clock, name: str, **keywords: Any) -> Iterator[None]:
            with self._under(name), stage(clock, name, **keywords):
                yield

        def counted_launch(kernel: Kernel, *shape: Any, **given: Any) -> None:
            with off_the_clock():
                flops = kernel_flops(kernel._name, given)
            DEVICE.counts += flops
            launch(kernel, *shape, **given)

        class Allocations(cuda.MemoryHook):  # type: ignore[name-defined]  # CuPy is loaded under the mock
            name = "allocations"

            def malloc_postprocess(self, size: int, **_: Any) -> None:
                DEVICE.counts["bytes allocated"] += size

        with (
            lib.temporary_env(Clock, stage=counted_stage),
            lib.temporary_env(Kernel, __call__=counted_launch),
            Allocations(),
        ):
            yield
        self.settle()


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


def replace_member(owner: object, name: str, stand_in: object) -> None:
    setattr(owner, name, stand_in)


def scf_steps(source: Any, method: str, ledger: Ledger) -> None:
    """Take each kind of step of a local SCF. Every cycle has the source's orbitals, so it stays realistic."""
    mean_field = source.mol.RHF() if method == "hf" else source.mol.RKS(xc=method)
    set_local_backend(mean_field, "cuda")
    system = System(mean_field)
    with system.backend.session():
        with ledger.step("free atoms, grids and the guess"):
            cycles = Cycles(system)
        filled = system.backend.to_device(source.mo_coeff[:, source.mo_occ > 0])
        levels, orbitals = cycles.guess
        stepper = Stepper(np.arange(len(levels), dtype=float), orbitals, system.counts[0])
        for name, is_near in {
            "the first cycle, which plans": False,
            "an early cycle": False,
            "a late cycle": True,
        }.items():
            with ledger.step(name):
                cycles.advance([filled])
                errors = cycles.errors(cycles.last.focks)[0]
                fock = cycles.history.extrapolated(cycles.last.focks, errors)[0]
                replace(stepper).step(fock, is_near)
        for name in ("the first precise build, which plans", "a later precise build"):
            with ledger.step(name):
                cycles.refine()


def report(source: Any, route: str, gigabytes: int, max_memory: float, scf_method: str | None) -> None:
    for _ in range(1 + (source.mol.natm < 200)):  # the first run builds the mock's kernels, and solves the free atoms
        DEVICE.configure(memory=gigabytes * 2**30, poisons=False)
        aside.clear()
        with (ledger := Ledger()).watching():
            if scf_method:
                scf_steps(source, scf_method, ledger)
            else:
                gpu_hirsh.decompose(source, route=route, eri="df", backend="cuda", max_memory=max_memory)
    assert not DEVICE.faults, DEVICE.faults[0]
    counts = DEVICE.counts
    job = f"local {scf_method} SCF" if scf_method else f"{route} route"
    print(f"{source.mol.natm} atoms, {source.mol.nao} functions, {job}, on a device of {gigabytes} GiB")
    print(f"It held {counts['peak'] / 2**30:.1f} GiB at most, with what CuPy's pool keeps.")
    print(f"{(counts['bytes up'] + counts['bytes down']) / 1e9:.2f} GB crossed PCIe.")
    if aside:
        print(f"Three-index integrals add {aside['seconds'] * aside['integrals'] / aside['made']:.0f} core-seconds.")
    print_table(HEADER, stage_rows(ledger.by_stage))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("molecule", nargs="?", default="ala10", help="its orbitals are projected from 6-31G")
    parser.add_argument("--basis", default=sized("def2-tzvp", "6-31g"))
    parser.add_argument("--protein", metavar="PDB", help="instead: a Hückel determinant in 6-31G")
    parser.add_argument("--route", default="r-space")
    parser.add_argument("--scf", nargs="?", const="hf", metavar="METHOD", help="instead: the steps of a local SCF")
    parser.add_argument("--device-gb", type=int, default=40)
    parser.add_argument("--max-memory", type=float, default=20000)
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    replace_member(self_check, "require_sound", lambda backend: backend)
    for name in STEERING:
        replace_member(CudaBackend, name, supplied(name))
    for name in UNREAD:
        replace_member(CudaBackend, name, skipping(getattr(CudaBackend, name), heavy))
    for name in AS_ZEROS:
        replace_member(CudaBackend, name, zeroed(name))
    for owner, name in PLANNING:
        replace_member(owner, name, skipping(getattr(owner, name), lambda _: False))
    replace_member(CudaBackend, "_check_fits", lambda _: None)  # no fit is really made
    replace_member(TermErrors, "poor_atoms", ())  # or the meaningless errors would have the job done twice
    fitted.fitted_pair_terms = skipping(fitted.fitted_pair_terms, lambda name: name != "event")
    if given.route == "matrix":
        incore.aux_e2 = sampled_integrals(incore.aux_e2)
    if given.protein:
        wavefunction = restored(str(protein(given.protein)))
    else:
        wavefunction = projected(converged(given.molecule, "6-31g", fitted=True, stored_integrals=False), given.basis)
    report(wavefunction, given.route, given.device_gb, given.max_memory, given.scf)
