"""What a worker does with one task. Everything comes and goes by value, so it needs no shared disk."""

import os
import tempfile
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pyscf import lib
from threadpoolctl import threadpool_limits

from ..api import run_decomposition
from ..backends.cuda.device import is_spoiled
from ..errors import GpuHirshError, GpuHirshWarning, import_extra, one_line
from ..inputs.bases.names import bare_name, spelled
from ..inputs.structures.frame import Frame
from ..inputs.structures.geometry import ScfOptions
from ..output.json_file import to_json
from ..settings import Preamble, Settings
from ..support.machine import default_max_memory, usable_cores
from ..workflows.geometry_scf import solved


class SpoiledWorkerError(Exception):
    """Holds the address of a worker whose CUDA context an earlier task has spoiled. Only a new process gets another."""


@dataclass(frozen=True)
class Parcel:
    file_name: str
    content: Frame | bytes
    options: ScfOptions
    settings: Settings
    basis_files: dict[str, bytes]  # by the names that the user gave them
    stamp: dict[str, Any]  # saved with the result
    threads: int | None


def _decompose(parcel: Parcel, folder: Path) -> Any:
    copies = {path: folder / f"basis-{number}" for number, path in enumerate(parcel.basis_files)}
    for path, content in parcel.basis_files.items():
        copies[path].write_bytes(content)

    def local(name: Any) -> Any:
        if isinstance(name, dict):
            return {key: local(value) for key, value in name.items()}
        path = next((path for path in copies if isinstance(name, str) and path in (name, bare_name(name))), None)
        return name if path is None else name.replace(path, str(copies[path]))

    options, given = replace(parcel.options, basis=local(parcel.options.basis)), parcel.settings
    settings = replace(given, auxbasis=local(given.auxbasis), ecp=local(given.ecp))
    if isinstance(parcel.content, Frame):
        settings = replace(settings, preamble=replace(given.preamble, basis=spelled(parcel.options.basis)))
        result = run_decomposition(*solved(parcel.content, options, settings))
        return replace(result, title=parcel.content.title or parcel.file_name)
    (folder / "input").mkdir()
    (folder / "input" / parcel.file_name).write_bytes(parcel.content)
    return run_decomposition(folder / "input" / parcel.file_name, replace(settings, preamble=Preamble()))


def process(parcel: Parcel) -> tuple[str | None, str | None]:
    """The result as JSON, or why there is none."""
    if parcel.settings.backend in ("auto", "cuda") and is_spoiled():
        raise SpoiledWorkerError(import_extra("distributed", "batch", "a batch").get_worker().address)
    threads = parcel.threads or lib.num_threads()
    memory = parcel.settings.max_memory or default_max_memory(share=min(1.0, threads / usable_cores()))
    parcel = replace(parcel, settings=replace(parcel.settings, max_memory=memory))
    with tempfile.TemporaryDirectory(prefix="gpu_hirsh-") as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", GpuHirshWarning)  # they travel in the result
        try:
            with threadpool_limits(threads):
                return to_json(_decompose(parcel, Path(folder)), batch=parcel.stamp), None
        except GpuHirshError as error:
            return None, str(error).replace(os.path.join(folder, "input", parcel.file_name) + ": ", "")
        except Exception as error:  # one input must never stop the others
            return None, f"{type(error).__name__}: {one_line(error)}"
