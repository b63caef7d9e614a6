"""Prints what a function has returned, and writes the files that the flags ask for."""

from argparse import Namespace
from collections.abc import Callable
from functools import partial
from typing import Any

from ..api import (
    Benchmark,
    Binding,
    BindingComparison,
    CriticalPoints,
    Difference,
    Populations,
    ReactionPath,
    Result,
    StrainDiagram,
)
from ..errors import InputError
from .arguments import RESULT_TABLES, groups_of
from .messages import do_all

Outputs = list[Callable[[], None]]


def _printed_and_saved(answer: Any, text: str, arguments: Namespace) -> Outputs:
    outputs: Outputs = [partial(print, text, flush=True)]
    if getattr(arguments, "json", None):
        outputs.append(partial(answer.save, arguments.json))
    return outputs


def _pictures(answer: Any, arguments: Namespace, unit: str, **for_figure: bool) -> Outputs:
    outputs: Outputs = []
    if arguments.figure:
        outputs.append(partial(answer.save_figure, arguments.figure, unit=unit, **for_figure))
    if arguments.html:
        outputs.append(partial(answer.save_html, arguments.html, unit=unit))
    return outputs


def _print_result(result: Populations, arguments: Namespace, unit: str, with_tables: bool) -> None:
    wants_summary = getattr(arguments, "summary", False) and not arguments.all
    if with_tables and wants_summary and isinstance(result, Result):
        print(result.summary(unit), flush=True)
    elif with_tables:
        print(result.to_text(unit, all=arguments.all), flush=True)
    if not isinstance(result, Result):
        return
    gap = "\n" if with_tables else ""
    if arguments.fragments:
        print(gap + result.fragments(groups_of(arguments)).to_text(unit), flush=True)
    if arguments.ligand:
        print(gap + result.site(arguments.ligand).to_text(unit, all=arguments.all), flush=True)


def _files_of_energies(result: Result, arguments: Namespace, unit: str) -> Outputs:
    """With --ligand, the figure is that of the site."""
    outputs: Outputs = []
    ligand = arguments.ligand
    if arguments.html:
        outputs.append(
            partial(result.save_html, arguments.html, unit=unit, fragments=groups_of(arguments), ligand=ligand)
        )
    if ligand and arguments.csv:
        outputs.append(lambda: result.site(ligand).to_csv(f"{arguments.csv}-residues.csv", unit))
    if ligand and arguments.figure:
        outputs.append(lambda: result.site(ligand).save_figure(arguments.figure, unit=unit))
    elif arguments.figure:
        outputs.append(
            partial(result.save_figure, arguments.figure, arguments.figure_kind, term=arguments.term, unit=unit)
        )
    if ligand and arguments.pdb:
        outputs.append(lambda: result.site(ligand).save_pdb(arguments.pdb))
    return outputs


def deliver_result(result: Populations, arguments: Namespace, *, with_tables: bool = True) -> None:
    """with_tables: print the result's own tables, and not only those of its fragments or its site."""
    given = vars(arguments)
    unit = given.get("unit", "hartree")
    if not isinstance(result, Result) and any(given.get(name) for name in ("html", "figure", "fragments", "ligand")):
        raise InputError(
            f"{arguments.file} holds populations only; --html, --figure, --fragments and --ligand need energies"
        )
    outputs: Outputs = [partial(_print_result, result, arguments, unit, with_tables)]
    if given.get("json"):
        outputs.append(partial(result.save, arguments.json))
    if arguments.csv:
        outputs += [partial(result.to_csv, table, f"{arguments.csv}-{table}.csv", unit) for table in RESULT_TABLES]
        if result.critical_points:
            outputs.append(partial(result.critical_points.to_csv, f"{arguments.csv}-points.csv"))
    if isinstance(result, Result):
        outputs += _files_of_energies(result, arguments, unit)
    do_all(outputs)


def deliver_points(points: CriticalPoints, arguments: Namespace) -> None:
    outputs = _printed_and_saved(points, points.to_text(all=arguments.all), arguments)
    if arguments.csv:
        outputs.append(partial(points.to_csv, f"{arguments.csv}-points.csv"))
    do_all(outputs)


def refuse_page_of_steps(arguments: Namespace) -> None:
    if arguments.html:
        raise InputError("the steps along a path have a figure and no page: use --figure in place of --html")


def refuse_views_of_site(arguments: Namespace) -> None:
    if arguments.pymol or arguments.side_chains:
        raise InputError("--pymol and --side-chains show the residues that bind a ligand: they go with 'bind --ligand'")


def _deliver_diagram(diagram: StrainDiagram, arguments: Namespace) -> None:
    refuse_page_of_steps(arguments)
    unit = arguments.unit or "hartree"
    outputs = _printed_and_saved(diagram, diagram.to_text(unit, all=arguments.all), arguments)
    if arguments.csv:
        outputs.append(partial(diagram.to_csv, f"{arguments.csv}-steps.csv", unit))
    do_all(outputs + _pictures(diagram, arguments, unit))


def deliver_binding(binding: Binding | StrainDiagram, arguments: Namespace) -> None:
    if isinstance(binding, StrainDiagram):
        _deliver_diagram(binding, arguments)
        return
    unit = arguments.unit or binding._unit
    text = binding.to_text(unit, all=arguments.all, side_chains=arguments.side_chains)
    outputs = _printed_and_saved(binding, text, arguments)
    if arguments.csv:
        outputs += [partial(binding.to_csv, table, f"{arguments.csv}-{table}.csv", unit) for table in binding._tables]
    if arguments.pymol:
        outputs.append(partial(binding.save_pymol, arguments.pymol, unit=unit))
    do_all(outputs + _pictures(binding, arguments, unit, side_chains=arguments.side_chains))


def deliver_path(path: ReactionPath, arguments: Namespace) -> None:
    outputs = _printed_and_saved(path, path.to_text(arguments.unit, all=arguments.all), arguments)
    if arguments.csv:
        outputs.append(partial(path.to_csv, f"{arguments.csv}-terms.csv", arguments.unit))
    do_all(outputs + _pictures(path, arguments, arguments.unit))


def deliver_benchmark(benchmark: Benchmark, arguments: Namespace) -> None:
    outputs = _printed_and_saved(benchmark, benchmark.to_text(arguments.unit, all=arguments.all), arguments)
    if arguments.table:
        outputs.append(partial(benchmark.to_csv, arguments.table, arguments.unit))
    if arguments.figure:
        outputs.append(partial(benchmark.save_figure, arguments.figure))
    do_all(outputs)


def deliver_difference(difference: Difference | BindingComparison, arguments: Namespace) -> None:
    unit = arguments.unit or difference._unit
    outputs = _printed_and_saved(difference, difference.to_text(unit, all=arguments.all), arguments)
    if arguments.csv:
        outputs.append(partial(difference.to_csv, f"{arguments.csv}-changes.csv", unit))
    if arguments.html:
        outputs.append(partial(difference.save_html, arguments.html, unit=unit))
    do_all(outputs)
