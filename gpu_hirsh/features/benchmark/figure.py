"""The time of each route against the number of atoms, and its ratio to that of the usual route."""

from collections.abc import Sequence
from itertools import cycle

from ...errors import InputError, import_extra
from ...output.figures import new_figure, write_figure
from ...support.text_files import PathLike
from .timings import ROUTES, USUAL_ROUTE, Timing

_COLOURS = dict(zip(ROUTES, ("#0072b2", "#e69f00", "#cc79a7", "#009e73")))
_MARKERS = "os^vDPX"


def save_times(timings: Sequence[Timing], path: PathLike) -> None:
    if not timings:
        raise InputError(f"{path}: no route was timed, so there is nothing to draw")
    figure = new_figure(path)
    figure.set_size_inches(9, 4.8)
    times, ratios = figure.subplots(1, 2, sharex=True)
    markers = dict(zip(dict.fromkeys((each.basis, each.backend) for each in timings), cycle(_MARKERS)))
    usual = {(each.molecule, each.basis, each.backend): each.seconds for each in timings if each.job == USUAL_ROUTE}
    for each in timings:
        style = {"color": _COLOURS[each.job], "marker": markers[each.basis, each.backend], "alpha": 0.75, "s": 24}
        times.scatter(each.atoms, each.seconds, **style)
        if each.job != USUAL_ROUTE and (seconds := usual.get((each.molecule, each.basis, each.backend))):
            ratios.scatter(each.atoms, each.seconds / seconds, **style)
    for route in dict.fromkeys(each.job for each in timings):
        times.scatter([], [], color=_COLOURS[route], marker="_", s=200, linewidths=3, label=route)
    for key, marker in markers.items():
        times.scatter([], [], color="grey", marker=marker, label=", ".join(key))
    ratios.axhline(1, color=_COLOURS[USUAL_ROUTE])
    ticker = import_extra("matplotlib.ticker", "report", "a figure")
    for axes, label in ((times, "seconds"), (ratios, f"time over that of {USUAL_ROUTE}")):
        axes.set(xlabel="atoms", ylabel=label, xscale="log", yscale="log")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set(major_locator=ticker.LogLocator(subs=(1, 2, 5)), major_formatter="{x:g}", minor_formatter="")
    legend = figure.legend(fontsize=8, frameon=False, loc="outside lower center", ncols=4)
    for text in legend.get_texts():
        text.set_parse_math(False)
    write_figure(figure, path)
