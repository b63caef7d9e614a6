"""One self-contained HTML page for a result. Plotly draws; report.js holds the page's logic."""

from pathlib import Path
from typing import Any

import numpy as np

from ...errors import import_extra
from ...fields import ATOM_FIELDS, DIMENSIONLESS, FIELDS, PAIR_FIELDS
from ...inputs.structures.connectivity import bonded, covalent_radii
from ...result import Result
from ...support.text_files import PathLike, write_whole
from ...support.units import DECIMALS, PER_HARTREE
from ..figures import PROMOTION_STEPS
from ..text import checks, description


def facing(coordinates: np.ndarray) -> np.ndarray:
    """Turned, never mirrored, so that the longest axis is x and the shortest z."""
    centred = coordinates - coordinates.mean(axis=0)
    axes = np.linalg.eigh(centred.T @ centred)[1][:, ::-1]
    return centred @ (axes * [1, 1, np.linalg.det(axes)])


def save_page(name: str, path: PathLike, **values: Any) -> None:
    """From the template and the script of that name, with Plotly inside."""
    jinja = import_extra("jinja2", "report", "the HTML report")
    plotly = import_extra("plotly.offline", "report", "the HTML report")
    templates = jinja.Environment(loader=jinja.FileSystemLoader(Path(__file__).parent), autoescape=True)
    templates.policies["json.dumps_kwargs"] = {"sort_keys": False, "separators": (",", ":")}
    script = Path(__file__).with_name(f"{name}.js").read_text(encoding="utf-8")
    write_whole(
        path, templates.get_template(f"{name}.html").render(plotly=plotly.get_plotlyjs(), script=script, **values)
    )


def save_report(result: Result, path: PathLike) -> None:
    def terms(names: tuple[str, ...]) -> dict[str, list[float]]:
        return {name: getattr(result, name).round(8).tolist() for name in names if getattr(result, name) is not None}

    data = {
        "labels": result.labels,
        "xyz": facing(result.coordinates).round(5).tolist(),
        "radii": covalent_radii(result.elements).tolist(),
        "bonds": np.argwhere(np.triu(bonded(result.elements, result.coordinates))).tolist(),
        "atoms": terms(ATOM_FIELDS),
        "pairs": terms(PAIR_FIELDS),
        "words": {name: [FIELDS[name].label, FIELDS[name].meaning] for name in (*ATOM_FIELDS, *PAIR_FIELDS)},
        "steps": PROMOTION_STEPS,
        "units": PER_HARTREE,
        "decimals": DECIMALS,
        "dimensionless": DIMENSIONLESS,
        "checks": {unit: checks(result, unit) for unit in PER_HARTREE},
    }
    save_page("report", path, title=result.title or "Energy partition", description=description(result), data=data)
