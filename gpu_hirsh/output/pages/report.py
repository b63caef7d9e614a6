"""One self-contained HTML page for a result, or for the difference of two. report.js holds its logic."""

import base64
import zlib
from typing import Any

import numpy as np

from ...results.data import PopulationData, ResultData
from ...results.fields import DIMENSIONLESS, FIELDS, OWN_PARTS
from ...support.arrays import Host
from ...support.text_files import PathLike, write_whole
from ...support.units import DECIMALS, PER_HARTREE, unit_name
from ...wavefunction.atom_names import residue_label
from ..accuracy import projection_caution, sum_accuracy, sum_errors
from ..figures import PROMOTION_STEPS
from ..sheets import Grouping, Sheet
from ..text import checks, description
from .rendering import render_page
from .scene import molecular_graph, molecule

_STEP = 1e-9  # hartree, to which pair terms are rounded
_LARGE_STEP = 1e-6  # the same in a large molecule
_LARGE = 300  # atoms
WORDS = {name: [field.label, field.meaning] for name, field in FIELDS.items() if field.shape in ("atom", "pair")} | {
    "e_self_dispersion": [OWN_PARTS["e_self_dispersion"], "The dispersion correction among the group's own atoms."]
}


def _packed(pairs: Host) -> dict[str, Any]:
    """Compress a matrix's lower triangle, as whole multiples of a step with the sign in the last bit, byte by byte."""
    values = pairs[np.tril_indices(len(pairs), -1)]
    step = max(_LARGE_STEP if len(pairs) > _LARGE else _STEP, float(np.abs(values).max(initial=0)) / 2**30)
    whole = np.rint(values / step).astype(np.int64)
    planes = (2 * np.abs(whole) + (whole < 0)).astype("<u4").view(np.uint8).reshape(-1, 4).T
    return {"step": step, "bytes": base64.b64encode(zlib.compress(planes.tobytes())).decode()}


def _level(sheet: Sheet) -> dict[str, Any]:
    of_each = {name: values.round(9).tolist() for name, values in sheet.own.items()}
    return {
        "labels": sheet.labels,
        "own": of_each,
        "pairs": {name: _packed(values) for name, values in sheet.pairs.items()},
    }


def save_sheet_page(
    sheet: Sheet, grouping: Grouping | None, path: PathLike, unit: str, data: dict[str, Any], **texts: Any
) -> None:
    groups = grouping and _level(sheet.summed(grouping)) | {"members": list(grouping.values())}
    data |= {
        "atoms": _level(sheet),
        "groups": groups,
        "words": WORDS,
        "steps": PROMOTION_STEPS,
        "unit": unit_name(unit),
        "units": PER_HARTREE,
        "decimals": DECIMALS,
        "dimensionless": DIMENSIONLESS,
    }
    write_whole(path, render_page("report", data=data, **texts))


def _atom_names(result: PopulationData) -> list[str] | None:
    return [f"{residue_label(name)} {name.atom}" for name in result._names or ()] or None


def save_report(
    result: ResultData, grouping: Grouping | None, site: dict[str, Any] | None, path: PathLike, unit: str
) -> None:
    sheet = Sheet.of(result)
    data: dict[str, Any] = {"molecule": molecule(result), "names": _atom_names(result), "site": site}
    data["graph"] = molecular_graph(result)
    error = sum_errors(result, grouping.values()).max() if grouping else 0.0
    data["checks"] = {
        each: [row for row in checks(result, each) if row[0] != "Warning"] + sum_accuracy(error, each)
        for each in PER_HARTREE
    }
    cautions = [*projection_caution([result], sheet.typical_pair_term), *result.warnings]
    title = result.title or "Energy partition"
    save_sheet_page(sheet, grouping, path, unit, data, title=title, description=description(result), warnings=cautions)
