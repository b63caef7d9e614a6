"""The paper's four tables beside ours, its two correlations, and what its grid costs in accuracy."""

import csv
import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

import gpu_hirsh
from bench.common.measure import largest_difference, table
from bench.common.scale import IS_TINY, OUT
from bench.common.scf_store import PAPER, PAPER_MOLECULES, converged
from gpu_hirsh.inputs.structures.connectivity import bonded

HOMONUCLEAR = ("h2", "li2", "n2", "o2", "f2", "cl2")
DIFFERS = 0.0125  # rounding to two decimals, and geometries that the paper does not print


def result_of(name: str, grid: str) -> Any:
    path = OUT / f"paper_{name}_{grid}.json"
    if not path.exists():
        gpu_hirsh.decompose(converged(name, "aug-cc-pvtz", cart=True), grid=grid).save(path)
    return gpu_hirsh.load(path)


def candidates(kind: str, result: Any, printed: dict[str, str]) -> Iterator[tuple[str, dict[str, float]]]:
    """The paper gives no indices: every atom or pair that a row may stand for, with its values."""
    if kind == "totals":
        atomization = result.e_total - result.e_free_atom.sum()
        yield (
            "",
            {
                "e_promotion": result.e_promotion.sum(),
                "e_int": result.e_int.sum() / 2,
                "minus_atomization_hf": atomization,
            },
        )
    elif kind == "pairs":
        left, link, right = re.split(r"(\.\.\.|--|-)", printed["pair"])
        elements = sorted([re.findall("[A-Z][a-z]?", left)[-1], re.findall("[A-Z][a-z]?", right)[0]])
        is_bonded = bonded(result.elements, result.coordinates)
        for a, b in zip(*np.triu_indices(len(result.elements), 1)):
            if sorted([result.elements[a], result.elements[b]]) == elements and (
                len(is_bonded) == 2 or is_bonded[a, b] == (link == "-")
            ):
                values = {name: getattr(result, name)[a, b] for name in ("sedi", "e_int_fock", "e_int", "e_bond")}
                yield (
                    f"{result.labels[a]}-{result.labels[b]}",
                    values | {"minus_e_promotion": values["e_int"] - values["e_bond"]},
                )
    else:
        for atom in np.flatnonzero(np.array(result.elements) == printed["element"]):
            yield (
                result.labels[atom],
                {
                    name: getattr(result, name.removesuffix("_change"))[atom]
                    - name.endswith("_change") * result.kinetic_free_atom[atom]
                    for name in list(printed)[2:]
                },
            )


def matched(kind: str, results: dict[str, Any]) -> Iterator[tuple[dict[str, str], str, dict[str, float]]]:
    for printed in csv.DictReader((PAPER / f"{kind}.csv").read_text().splitlines()):
        options = list(candidates(kind, results[printed["molecule"]], printed))
        misfits = [sum((value - float(printed[name])) ** 2 for name, value in values.items()) for _, values in options]
        yield printed, *options[int(np.argmin(misfits))]


def r_squared(x: Any, y: Any) -> float:
    return float(np.corrcoef(x, y)[0, 1] ** 2)


def main() -> None:
    if IS_TINY:
        printed = next(row for row in csv.DictReader((PAPER / "totals.csv").read_text().splitlines()))
        print(list(candidates("totals", result_of("h2o", "paper"), printed)))
        return
    results = {name: result_of(name, "default") for name in PAPER_MOLECULES}
    pages = [
        f"# The paper's tables\n\nEach cell is ours (printed), in hartree; "
        f"bold where they differ by more than {DIFFERS}.\n"
        "Made by `python -m bench.peers.paper`. The printed figures are those of Vanfleteren et al."
    ]
    gaps = []
    for kind in ("totals", "promotion", "pairs", "kinetic"):
        rows = []
        for printed, label, values in matched(kind, results):
            own = [abs(value - float(printed[name])) for name, value in values.items()]
            cells = [f"{value:.3f} ({printed[name]})" for name, value in values.items()]
            rows.append(
                [
                    f"{printed['molecule']} {label}".strip(),
                    *(f"**{c}**" if gap > DIFFERS else c for c, gap in zip(cells, own)),
                ]
            )
            gaps += own
        pages.append(f"## {kind.capitalize()}\n\n{table(['molecule', *values], rows)}")
    (OUT / "paper-tables.md").write_text("\n\n".join(pages) + "\n")
    print("\n\n".join(pages), "\n")
    close = np.array(gaps)
    print(
        f"{len(gaps)} cells: {(close <= 0.005).sum()} round to the printed value, "
        f"{(close <= DIFFERS).sum()} lie within {DIFFERS}"
    )

    diatomics = np.array([(results[name].e_int_fock[0, 1], results[name].e_int[0, 1]) for name in HOMONUCLEAR])
    print(f"R2 of e_int_fock and e_int, homonuclear diatomics: {r_squared(*diatomics.T):.4f} (paper: 0.997)")
    pairs = list(matched("pairs", results))
    for which, chosen in (
        ("all tabulated pairs", pairs),
        ("bonds only", [p for p in pairs if re.fullmatch(r"\w+-\w+", p[0]["pair"])]),
    ):
        print(
            f"R2 of e_int and e_bond, {which}: "
            f"{r_squared(*np.array([(v['e_int'], v['e_bond']) for _, _, v in chosen]).T):.2f} (paper: 0.6)"
        )

    errors = {}
    for name, result in results.items():
        reference = json.loads((PAPER / "reference" / f"{name}.json").read_text())
        errors[name] = max(
            np.abs(getattr(result, key) - np.array(value)).max()
            for key, value in reference.items()
            if key != "elements"
        )
    print(
        f"default grid: worst field {max(errors.values()):.1e} from the reference "
        f"({max(errors, key=errors.__getitem__)}), "
        f"worst remainder {max(abs(r.e_remainder) for r in results.values()):.1e}, "
        f"most sweeps {max(r.sweeps for r in results.values())}"
    )
    coarse = {name: result_of(name, "paper") for name in PAPER_MOLECULES}
    for fields in (("charges",), ("e_self", "e_int"), ("kinetic_laplacian",)):
        moved = {name: largest_difference(coarse[name], results[name], fields) for name in results}
        print(
            f"paper's grid, {' and '.join(fields)}: median {np.median([*moved.values()]):.1e}, "
            f"worst {max(moved.values()):.1e} ({max(moved, key=moved.__getitem__)})"
        )
    print(f"paper's grid, sum-rule residual: worst {max(r.sum_rule_residual for r in coarse.values()):.1e}")


if __name__ == "__main__":
    main()
