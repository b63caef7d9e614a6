"""What each command does: it checks its outputs, calls one public function, and delivers what that returns."""

import os
import shlex
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .. import api
from ..api import beforehand
from ..api.choices import BINDING_TABLES, SUMMARY
from ..api.machine import describe_machine
from ..errors import InputError, printable
from ..support.wording import atom_ranges
from .arguments import check_fragments, check_outputs, coordinate_of, groups_of, keywords_of
from .delivery import (
    deliver_benchmark,
    deliver_binding,
    deliver_difference,
    deliver_path,
    deliver_points,
    deliver_result,
    refuse_page_of_steps,
    refuse_views_of_site,
)
from .interrupts.termination import tidy_termination
from .messages import tell

_FOR_ONE_RESULT = ("json", "csv", "html", "figure", "fragments", "ligand", "pdb")


def _for_a_ligand(first: Path, second: Path) -> str:
    """Return the advice for two files that may be a protein and its ligand."""
    protein, ligand = (second, first) if second.suffix.lower() in (".pdb", ".cif") else (first, second)
    command = shlex.join(["gpu-hirsh", "bind", str(protein), "--ligand", str(ligand), "--within", "4"])
    return f"For a protein with its ligand, run: {command}"


def _is_dry_run(function: Callable[..., object], source: Any, arguments: Namespace, **keywords: Any) -> bool:
    """With --dry-run, print what the function would do."""
    if arguments.dry_run:
        print("\n".join(map(printable, beforehand.dry_run(function, source, **keywords, **keywords_of(arguments)))))
    return bool(arguments.dry_run)


def _run_batch(function: Callable[..., object], arguments: Namespace, **keywords: Any) -> int:
    """Tell of each failure as it comes, and print the counts at the end. Return the exit status."""
    if _is_dry_run(function, arguments.files, arguments, **keywords):
        return 0
    counts = dict.fromkeys(("done", "skipped", "failed"), 0)

    def count(item: api.BatchItem) -> None:
        counts[item.status] += 1
        if item.error:
            tell("error", item.error)

    keywords |= {"scheduler": arguments.scheduler, "workers": arguments.workers, "on_item": count}
    function(arguments.files, out=arguments.out, **keywords, **keywords_of(arguments))
    tally = ", ".join(f"{number} {status}" for status, number in counts.items())
    print(f"{tally}; see {arguments.out / SUMMARY}")
    return 1 if counts["failed"] else 0


def analyse(arguments: Namespace) -> int:
    if arguments.out is not None:
        for name in _FOR_ONE_RESULT:
            if getattr(arguments, name):
                raise InputError(
                    f"--{name} is for one result, and --out makes a batch: use 'gpu-hirsh report' on its results"
                )
        return _run_batch(api.analyse, arguments)
    if len(arguments.files) > 1 or arguments.workers or arguments.scheduler:
        text = "several inputs, or workers, make a batch: give a folder for its results with --out"
        raise InputError(f"{text}. {_for_a_ligand(*arguments.files)}" if len(arguments.files) == 2 else text)
    (arguments.file,) = arguments.files
    check_outputs(arguments)
    check_fragments(arguments)
    if not _is_dry_run(api.analyse, arguments.file, arguments):
        deliver_result(api.analyse(arguments.file, out=None, **keywords_of(arguments)), arguments)
    return 0


def run(arguments: Namespace) -> None:
    check_outputs(arguments)
    check_fragments(arguments)
    if not _is_dry_run(api.decompose, arguments.file, arguments):
        deliver_result(api.decompose(arguments.file, **keywords_of(arguments)), arguments)


def populations(arguments: Namespace) -> None:
    check_outputs(arguments)
    if not _is_dry_run(api.populations, arguments.file, arguments):
        deliver_result(api.populations(arguments.file, **keywords_of(arguments)), arguments)


def critical_points(arguments: Namespace) -> None:
    check_outputs(arguments, ("points",))
    if not _is_dry_run(api.critical_points, arguments.file, arguments):
        deliver_points(api.critical_points(arguments.file, **keywords_of(arguments)), arguments)


def oxidation_states(arguments: Namespace) -> None:
    if _is_dry_run(api.oxidation_states, arguments.file, arguments):
        return
    states = api.oxidation_states(arguments.file, groups_of(arguments), **keywords_of(arguments))
    print(states.to_text(all=arguments.all))


def cube(arguments: Namespace) -> None:
    check_outputs(arguments)
    beforehand.check_atom_number(arguments.file, arguments.atom)
    if _is_dry_run(api.write_cube, arguments.file, arguments):
        return
    api.write_cube(
        arguments.file,
        arguments.atom - 1,
        arguments.out,
        quantity=arguments.quantity,
        spacing=arguments.spacing,
        **keywords_of(arguments),
    )


def batch(arguments: Namespace) -> int:
    return _run_batch(api.batch, arguments, populations=arguments.populations)


def export(arguments: Namespace) -> None:
    with tidy_termination():
        files = api.export(arguments.sources, arguments.out, cutoff=arguments.cutoff)
    print(f"wrote {', '.join(map(str, files))}")


def _command_with_cut(words: list[str], error: api.UnclearCutError) -> str:
    """Return the user's own command line, with the cut that the error suggests in place of any other."""
    flags = {
        "--fragments": [atom_ranges(group) for group in error.cut.groups],
        "--charges": [str(charge) for charge in error.cut.charges],
        "--spins": [str(spin) for spin in error.cut.spins],
    }
    if any(word.partition("=")[0] == "--ligand" for word in words):  # which says where to cut
        del flags["--fragments"]
    command = ["gpu-hirsh"]
    is_replaced = False
    for word in words:
        if word.startswith("--"):
            is_replaced = word.partition("=")[0] in flags
        if not is_replaced:
            command.append(word)
    for flag, values in flags.items():
        command += [flag, *values]
    return shlex.join(command)


def _fragments_of_complex(arguments: Namespace) -> Any:
    """Return the fragments' own files, or their groups of atoms; None stands for the connected molecules."""
    if any(os.path.exists(word) or "." in word for word in arguments.fragments or ()):
        return arguments.fragments
    groups = groups_of(arguments)
    return None if groups == "auto" else groups


def bind(arguments: Namespace) -> None:
    check_outputs(arguments, BINDING_TABLES)
    if arguments.second:
        raise InputError(f"bind takes one complex. {_for_a_ligand(arguments.file, arguments.second)}")
    if not arguments.ligand:
        refuse_views_of_site(arguments)
        if beforehand.holds_several_structures(arguments.file):
            refuse_page_of_steps(arguments)
    request = {
        "ligand": arguments.ligand,
        "within": arguments.within,
        "write_site": arguments.write_site,
        "fragments": _fragments_of_complex(arguments),
        "charges": arguments.charges,
        "spins": arguments.spins,
        "counterpoise": arguments.counterpoise,
        "relaxed": True if arguments.relaxed == [] else arguments.relaxed,
        "steps": bool(arguments.steps or arguments.cubes),
    }
    try:
        if _is_dry_run(api.binding, arguments.file, arguments, **request):
            return
        binding = api.binding(
            arguments.file,
            **request,
            cubes=arguments.cubes,
            coordinate=coordinate_of(arguments),
            **keywords_of(arguments),
        )
    except api.UnclearCutError as error:
        raise InputError(f"{error.problem}; for one way, run: {_command_with_cut(arguments.words, error)}") from None
    deliver_binding(binding, arguments)


def path(arguments: Namespace) -> None:
    check_outputs(arguments, ("terms",))
    results = arguments.files[0] if len(arguments.files) == 1 else arguments.files
    deliver_path(api.path(results, coordinate=coordinate_of(arguments), fragments=groups_of(arguments)), arguments)


def compare(arguments: Namespace) -> None:
    check_outputs(arguments, ("changes",))
    files = arguments.first, arguments.second, *arguments.others
    deliver_difference(api.compare(*files, mapping=arguments.map, fragments=groups_of(arguments)), arguments)


def report(arguments: Namespace) -> None:
    check_outputs(arguments)
    if arguments.file.is_dir():
        raise InputError(f"{arguments.file}: is a folder; name one result in it, or use 'gpu-hirsh export' for all")
    saved = api.load(arguments.file)
    if getattr(saved, "contacts", None) is None:
        refuse_views_of_site(arguments)
        arguments.unit = arguments.unit or "hartree"
    if isinstance(saved, api.Populations):
        asks_for_other = arguments.html or arguments.figure or arguments.csv or arguments.fragments or arguments.ligand
        deliver_result(saved, arguments, with_tables=arguments.summary or not asks_for_other)
    elif arguments.fragments or arguments.ligand:
        raise InputError(f"{arguments.file}: only the result of one structure takes --fragments or --ligand")
    elif isinstance(saved, api.CriticalPoints):
        if arguments.html or arguments.figure:
            raise InputError("critical points alone have no pictures: the page of a QTAIM analysis draws them")
        deliver_points(saved, arguments)
    elif isinstance(saved, api.ReactionPath):
        deliver_path(saved, arguments)
    elif isinstance(saved, api.Binding | api.StrainDiagram):
        deliver_binding(saved, arguments)


def benchmark(arguments: Namespace) -> None:
    check_outputs(arguments)
    for word in arguments.bases or ():
        if beforehand.is_structure_file(word):
            raise InputError(f"{word} is a structure and no basis: give the inputs before --basis")
    chosen = {name: getattr(arguments, name) for name in ("routes", "backends", "longest")}
    deliver_benchmark(
        api.benchmark(arguments.files, basis=arguments.bases, **chosen, **keywords_of(arguments)), arguments
    )


def info(arguments: Namespace) -> int:
    rows, is_sound = describe_machine(check_gpus=arguments.check)
    print("\n".join(f"{name:<16} {value}" for name, value in rows))
    return 0 if is_sound else 1
