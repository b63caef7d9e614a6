"""Running an SCF in gpu4pyscf. Importing that claims every visible device, so nothing here does before it must."""

import ctypes
import ctypes.util
import importlib.util
from contextlib import suppress
from typing import Any

from pyscf import lib

from ..backends.cuda.device import count_devices, import_cupy
from ..errors import one_line, warn_caller
from ..inputs.objects.from_gpu import is_gpu4pyscfs, with_omega_of
from ..settings.keywords import Settings
from ..support.arrays import Host, on_host
from .state.solvers import Watcher

_UNSETTLED = "the SCF did not converge in gpu4pyscf, and goes on from that density on the host, which is slower"


def has_gpu4pyscf() -> bool:
    return importlib.util.find_spec("gpu4pyscf") is not None


def _libraries_in_wheels() -> dict[str, str]:
    """Return the paths of the CUDA libraries that gpu4pyscf loads by name, as far as CuPy's finder knows them."""
    paths = {}
    for name in ("cublas", "cusolver"):
        with suppress(ImportError, RuntimeError):  # CuPy 13 has no finder; a library may be missing
            paths[name] = importlib.import_module("cuda.pathfinder").load_nvidia_dynamic_lib(name).abs_path
    return paths


def _import_gpu4pyscf() -> None:
    """Import it so that it finds the libraries of NVIDIA's wheels. It asks for the names that a system toolkit has."""
    paths = _libraries_in_wheels()
    by_file = {f"lib{name}.so": path for name, path in paths.items()}
    find_library = ctypes.util.find_library

    class Library(ctypes.CDLL):
        def __init__(self, name: Any, *arguments: Any, **keywords: Any) -> None:
            super().__init__(by_file.get(name, name), *arguments, **keywords)

    with (
        lib.temporary_env(ctypes, CDLL=Library),
        lib.temporary_env(ctypes.util, find_library=lambda name: paths.get(name) or find_library(name)),
    ):
        importlib.import_module("gpu4pyscf")


def _moved_to_gpu(mean_field: Any) -> Any:
    _import_gpu4pyscf()
    import_cupy().get_default_memory_pool().free_all_blocks()  # it sizes its work by what the driver has free
    charges = getattr(mean_field, "mm_mol", None)
    if charges is None:
        return with_omega_of(mean_field, mean_field.to_gpu())
    # PySCF's `to_gpu` would put its own point charges on the moved object, and fail.
    bare = with_omega_of(mean_field, mean_field.undo_qmmm().to_gpu())
    return importlib.import_module("gpu4pyscf.qmmm.itrf").qmmm_for_scf(bare, charges)


def release_integrals(mean_field: Any) -> None:
    """Free the device of a gpu4pyscf object's fitted integrals, which may fill three quarters of it."""
    if is_gpu4pyscfs(mean_field):
        if getattr(mean_field, "with_df", None) is not None:
            mean_field.with_df.reset()
        importlib.import_module("cupy").get_default_memory_pool().free_all_blocks()


def obstacle_to_gpu(settings: Settings) -> str | None:
    """Say why the SCF of a job on the CUDA back end must run on the host, or return None."""
    if not has_gpu4pyscf():
        return "PySCF's SCF ran on the host; with gpu4pyscf installed it would run on the GPU, as the local one does"
    if settings.device is not None and count_devices(import_cupy()) > 1:
        advice = "for an SCF on one GPU, start Python with only that one in CUDA_VISIBLE_DEVICES, and leave device out"
        return f"the SCF ran on the host, as gpu4pyscf would take every visible GPU; {advice}"
    return None


def solve_on_gpu(mean_field: Any, start: Host | None, watcher: Watcher) -> tuple[Any, Host | None, str]:
    """Return the converged gpu4pyscf object, or else None and the best density to go on from; and a note."""
    solved = None
    try:
        solved = _moved_to_gpu(mean_field)
        with watcher.watching(solved, "SCF on the GPU"):
            solved.kernel(start)
        if solved.converged:
            return solved, None, "the SCF ran on the GPU, in gpu4pyscf"
        start = on_host(solved.make_rdm1())
        note = _UNSETTLED
    except Exception as error:  # what it lacks, and its memory running out, raise all kinds
        note = f"the SCF runs on the host, as gpu4pyscf failed ({one_line(error)}); --scf local needs only CuPy"
    release_integrals(solved)
    warn_caller(note)
    return None, start, note
