"""What a worker does with one task. Everything comes and goes by value, so it needs no shared disk."""

import os
import tempfile
import warnings
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

from threadpoolctl import ThreadpoolController

from ....backends.cuda.device import is_spoiled
from ....errors import GpuHirshError, GpuHirshWarning, import_extra, one_line
from ....inputs.bases.names import bare_name, spelled
from ....inputs.structures.frame import Frame
from ....output.saved.json_file import to_json
from ....pipeline.run import run_decomposition, run_populations
from ....scf.asked.options import ScfOptions
from ....scf.kept.neighbour import Neighbour
from ....scf.sources import rehearse, solved
from ....settings.keywords import Preamble
from ..tasks import Recipe
from .allowance import Allowance, of_this_worker

_MOST_STARTS = 2  # a worker may die of something else, but not two in a row
KILLED = "its worker died each time that it was tried (out of memory?)"

_thread_pools = cache(ThreadpoolController)
_neighbour = Neighbour()  # this worker's last SCF


class SpoiledWorkerError(Exception):
    """Holds the address of a worker whose CUDA context an earlier task has spoiled. Only a new process gets another."""


@dataclass(frozen=True)
class Parcel:
    file_name: str
    content: Frame | bytes
    recipe: Recipe
    basis_files: dict[str, bytes]  # by the names that the user gave them
    stamp: dict[str, Any]  # saved with the result
    allowance: Allowance | None


def _analysed(parcel: Parcel, folder: Path, copies: dict[str, Path]) -> Any:
    def local(name: Any) -> Any:
        if isinstance(name, dict):
            return {key: local(value) for key, value in name.items()}
        path = next((path for path in copies if isinstance(name, str) and path in (name, bare_name(name))), None)
        return name if path is None else name.replace(path, str(copies[path]))

    options = parcel.recipe.options
    given = parcel.recipe.settings
    energies = parcel.recipe.energies
    run = run_decomposition if energies else run_populations
    settings = replace(given, auxbasis=local(given.auxbasis), ecp=local(given.ecp))
    source: Any
    if isinstance(parcel.content, Frame):
        settings = replace(settings, preamble=replace(given.preamble, basis=spelled(options.basis)))
        source = parcel.content
        options = replace(options, basis=local(options.basis))
    else:
        (folder / "input").mkdir()
        source = folder / "input" / parcel.file_name
        source.write_bytes(parcel.content)
        options = ScfOptions(cache=options.cache)
        settings = replace(settings, preamble=Preamble())
    rehearsal = rehearse(source, options, settings, energies=energies)
    if rehearsal is None:
        result = run(source, settings)
    else:
        rehearsal.keeper.writes_cache = False  # the folder keeps the results, and they would crowd out all else
        calculation = solved(rehearsal, _neighbour)
        result = replace(run(calculation.source, calculation.settings), title=calculation.title or parcel.file_name)
    if isinstance(given.auxbasis, str) and result.settings["auxbasis"] == settings.auxbasis:
        result.settings["auxbasis"] = given.auxbasis
    return result


def _attempt(parcel: Parcel, threads: int, memory: float) -> tuple[str | None, str | None]:
    settings = replace(parcel.recipe.settings, max_memory=parcel.recipe.settings.max_memory or memory)
    parcel = replace(parcel, recipe=replace(parcel.recipe, settings=settings))
    with tempfile.TemporaryDirectory(prefix="gpu_hirsh-") as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", GpuHirshWarning)  # they travel in the result
        copies = {path: Path(folder, f"basis-{number}.txt") for number, path in enumerate(parcel.basis_files)}
        try:
            for path, content in parcel.basis_files.items():
                copies[path].write_bytes(content)
            with _thread_pools().limit(limits=threads):
                return to_json(_analysed(parcel, Path(folder), copies), batch=parcel.stamp), None
        except GpuHirshError as error:
            text = str(error).replace(os.path.join(folder, "input", parcel.file_name) + ": ", "")
            for path, copy in copies.items():
                text = text.replace(str(copy), path)
            return None, text
        except Exception as error:  # one input must never stop the others
            return None, f"{type(error).__name__}: {one_line(error)}"


def process(parcel: Parcel, tally: list[str]) -> tuple[str | None, str | None]:
    """Run one task. Return its result as JSON, or else None and the reason.

    tally: where the scheduler counts this task's unfinished starts, as a worker that it kills can tell nobody.
    """
    distributed = import_extra("distributed", "batch", "a batch")
    if parcel.recipe.settings.backend in ("auto", "cuda") and is_spoiled():
        raise SpoiledWorkerError(distributed.get_worker().address)
    client = distributed.get_client()
    key = parcel.stamp["key"]
    if (starts := client.get_metadata(tally, {}).get(key, 0)) >= _MOST_STARTS:
        return None, KILLED
    client.set_metadata(tally, {key: starts + 1})
    outcome = _attempt(parcel, *of_this_worker(distributed.get_worker(), parcel.allowance))
    client.set_metadata(tally, {})
    return outcome
