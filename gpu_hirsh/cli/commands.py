"""What each command does."""

import re
from argparse import Namespace
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from ..errors import InputError
from ..features.analyse import on_real_space, run_analysis
from ..features.batch.driver import run_batch
from ..features.batch.folder import SUMMARY
from ..features.batch.summary import BatchItem
from ..features.batch.tasks import Recipe
from ..features.compare import difference as differences
from ..features.critical_points.run import run_critical_points
from ..features.cubes.atom_cube import save_cube
from ..features.data_sets.export import export as export_all
from ..features.data_sets.loading import load as load_any
from ..features.fragments.selection import atom_index
from ..features.oxidation.states import run_oxidation_states
from ..features.paths.reaction_path import ReactionPath
from ..inputs.structures.readers.frames import frames_of
from ..output.saved.json_file import load
from ..pipeline.run import run_decomposition, run_populations
from ..result import Populations, Result
from ..scf.defaults import for_structures
from ..topology import CriticalPoints
from .arguments import TABLES, check_fragments, check_outputs, groups_of, options_of, source_of
from .comparisons import deliver_binding, deliver_path
from .messages import do_all, tell

_FOR_ONE_RESULT = ("json", "csv", "html", "figure", "fragments", "ligand", "pdb")


def _writers(result: Populations, arguments: Namespace, unit: str) -> Iterator[Callable[[], None]]:
    given = vars(arguments)
    if given.get("json"):
        yield partial(result.save, arguments.json)
    for table in TABLES if given.get("csv") else ():
        yield partial(result.to_csv, table, f"{arguments.csv}-{table}.csv", unit)
    if given.get("csv") and result.critical_points:
        yield partial(result.critical_points.to_csv, f"{arguments.csv}-points.csv")
    if isinstance(result, Result) and arguments.html:
        yield partial(
            result.save_html, arguments.html, unit=unit, fragments=groups_of(arguments), ligand=arguments.ligand
        )
    if isinstance(result, Result) and arguments.ligand:
        site = partial(result.site, arguments.ligand)
        yield from [lambda: site().to_csv(f"{arguments.csv}-residues.csv", unit)] * bool(arguments.csv)
        yield from [lambda: site().save_figure(arguments.figure, unit=unit)] * bool(arguments.figure)
        yield from [lambda: site().save_pdb(arguments.pdb)] * bool(arguments.pdb)
    elif isinstance(result, Result) and arguments.figure:
        yield partial(result.save_figure, arguments.figure, arguments.figure_kind, term=arguments.term, unit=unit)


def _deliver(result: Populations, arguments: Namespace, *, tables: bool = True) -> None:
    given, unit = vars(arguments), vars(arguments).get("unit", "hartree")
    if not isinstance(result, Result) and any(map(given.get, ("html", "figure", "fragments", "ligand"))):
        raise InputError(
            f"{arguments.file} holds populations only; --html, --figure, --fragments and --ligand need energies"
        )

    def show() -> None:
        if tables and given.get("summary") and not arguments.all_pairs and isinstance(result, Result):
            print(result.summary(unit), flush=True)
        elif tables:
            print(result.to_text(unit, all_pairs=arguments.all_pairs), flush=True)
        if isinstance(result, Result) and arguments.fragments:
            print("\n" * tables + result.fragments(groups_of(arguments)).to_text(unit), flush=True)
        if isinstance(result, Result) and arguments.ligand:
            print(
                "\n" * tables + result.site(arguments.ligand).to_text(unit, all_residues=arguments.all_pairs),
                flush=True,
            )

    do_all([show, *_writers(result, arguments, unit)])


def run(arguments: Namespace) -> None:
    check_outputs(arguments)
    check_fragments(arguments)
    source, settings, title = source_of(arguments)
    _deliver(replace(run_decomposition(source, settings), title=title), arguments)


def analyse(arguments: Namespace) -> int | None:
    options, settings = options_of(arguments)
    settings, single = on_real_space(settings), [f"--{n}" for n in _FOR_ONE_RESULT if getattr(arguments, n)]
    if arguments.out is not None:
        if single:
            raise InputError(
                f"{single[0]} is for one result, and --out makes a batch: use 'gpu-hirsh report' on its results"
            )
        return _batch(arguments, Recipe(*for_structures(options, settings, arguments.density_fit)), names_route=True)
    if len(arguments.files) > 1 or arguments.workers or arguments.scheduler:
        raise InputError("several inputs, or workers, make a batch: give a folder for its results with --out")
    (arguments.file,) = arguments.files
    check_outputs(arguments)
    check_fragments(arguments)
    _deliver(run_analysis(arguments.file, options, settings, arguments.density_fit), arguments)
    return None


def populations(arguments: Namespace) -> None:
    check_outputs(arguments)
    source, settings, title = source_of(arguments)
    _deliver(replace(run_populations(source, settings), title=title), arguments)


def _deliver_points(found: CriticalPoints, arguments: Namespace) -> None:
    outputs: list[Callable[[], None]] = [partial(print, found.to_text(all_points=arguments.all_pairs), flush=True)]
    outputs += [partial(found.save, arguments.json)] if vars(arguments).get("json") else []
    do_all(outputs + [partial(found.to_csv, f"{arguments.csv}-points.csv")] * bool(arguments.csv))


def critical_points(arguments: Namespace) -> None:
    check_outputs(arguments, ("points",))
    _deliver_points(run_critical_points(arguments.file, *options_of(arguments)), arguments)


def oxidation_states(arguments: Namespace) -> None:
    check_fragments(arguments)
    print(run_oxidation_states(arguments.file, groups_of(arguments), *options_of(arguments)))


def report(arguments: Namespace) -> None:
    check_outputs(arguments)
    asked = arguments.html or arguments.figure or arguments.csv or arguments.fragments or arguments.ligand
    if arguments.file.is_dir():
        raise InputError(f"{arguments.file}: is a folder; name one result in it, or use 'gpu-hirsh export' for all")
    saved = load_any(arguments.file)
    if isinstance(saved, Populations):
        _deliver(saved, arguments, tables=not asked or arguments.summary)
    elif arguments.fragments or arguments.ligand:
        raise InputError(f"{arguments.file}: only the result of one structure takes --fragments or --ligand")
    elif isinstance(saved, CriticalPoints):
        if arguments.html or arguments.figure:
            raise InputError("critical points alone have no pictures: the page of a QTAIM analysis draws them")
        _deliver_points(saved, arguments)
    elif isinstance(saved, ReactionPath):
        deliver_path(saved, arguments)
    else:
        deliver_binding(saved, arguments)


def compare(arguments: Namespace) -> None:
    check_outputs(arguments, ("changes",))
    first, second, mapping = load(arguments.first), load(arguments.second), None
    if arguments.map is not None:
        mapping = {}
        for item in re.split(r"[,\s]+", arguments.map.strip()):
            if not (pair := re.fullmatch(r"[A-Za-z]{0,2}(\d{1,9})[:=][A-Za-z]{0,2}(\d{1,9})", item, re.ASCII)):
                raise InputError(f"--map: {item!r} is not a pair of atoms; write it like 1:1,3:4")
            if (atom := atom_index(pair[1], len(first.elements))) in mapping:
                raise InputError(f"--map: atom {pair[1]} is named twice")
            mapping[atom] = atom_index(pair[2], len(second.elements))
    found, unit = differences.compare(first, second, mapping=mapping, fragments=groups_of(arguments)), arguments.unit
    outputs: list[Callable[[], None]] = [partial(print, found.to_text(unit, all_terms=arguments.all), flush=True)]
    outputs += [partial(found.to_csv, f"{arguments.csv}-changes.csv", unit)] * bool(arguments.csv)
    do_all(outputs + [partial(found.save_html, arguments.html, unit=unit)] * bool(arguments.html))


def cube(arguments: Namespace) -> None:
    check_outputs(arguments)
    if frames := frames_of(arguments.file):
        atom_index(str(arguments.atom), len(frames[0].atoms))
    source, settings, _ = source_of(arguments)
    save_cube(source, settings, arguments.atom - 1, arguments.out, arguments.quantity, arguments.spacing)


def batch(arguments: Namespace) -> int:
    recipe = Recipe(*options_of(arguments), energies=not arguments.populations)
    return _batch(arguments, recipe, names_route=arguments.route is not None)


def _batch(arguments: Namespace, recipe: Recipe, names_route: bool) -> int:
    counts, where = dict.fromkeys(("done", "skipped", "failed"), 0), (arguments.scheduler, arguments.workers)

    def listen(_: int, item: BatchItem) -> None:
        counts[item.status] += 1
        if item.error:
            tell("error", item.error)

    run_batch(arguments.files, arguments.out, recipe, *where, listen, names_route=names_route)
    print(", ".join(f"{count} {status}" for status, count in counts.items()) + f"; see {arguments.out / SUMMARY}")
    return int(counts["failed"] > 0)


def export(arguments: Namespace) -> None:
    print(f"wrote {', '.join(map(str, export_all(arguments.sources, arguments.out, cutoff=arguments.cutoff)))}")
