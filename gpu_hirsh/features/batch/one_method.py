"""What results must share to stand in one data set."""

from collections.abc import Mapping
from typing import Any

_SAME = {
    "weights": "weights", "cartesian": "cartesian functions", "fitted_source": "density fitting of the SCF",
    "xc_definition": "the functional's definition", "grid": "grid", "screening": "screening",
    "surroundings": "surroundings", "attractors": "attractors",
}  # fmt: skip
_SAME_WITH_ENERGIES = ("route", "pair_grid", "xc_split")


def method_of(entries: Mapping[str, Any], stamp: Mapping[str, Any]) -> dict[str, str]:
    """From a result's fields, and a batch's stamp on it. What an earlier release did not save is left out."""
    settings, has_energies = entries["settings"], "e_total" in entries
    found = {
        "kind": "energies" if has_energies else "populations" if "charges" in entries else "critical points",
        "critical points": entries.get("critical_points") is not None,
        "method": settings.get("method", settings.get("xc")),
        "basis": str(settings.get("basis")).lower(),
        "moments": entries.get("multipoles") is not None,
    }
    found |= {words: settings[name] for name, words in _SAME.items() if name in settings}
    # In real space, "auto" fits the larger molecules only, which moves no term by more than the grid does.
    names = (*_SAME_WITH_ENERGIES, *["eri"] * (settings.get("route") == "matrix")) if has_energies else ()
    found |= {name: settings[name] for name in names if name in settings}
    found |= {f"the basis or ECP of {element}": own for element, own in settings.get("basis_digests", {}).items()}
    found |= settings.get("parameters", {}) | stamp.get("options", {})
    return {name: str(value) for name, value in found.items()}


class OneMethod:
    def __init__(self) -> None:
        self._seen: dict[str, tuple[str, str]] = {}

    def difference(self, method: dict[str, str], name: str) -> str | None:
        """Between this result and those before it."""
        for setting, value in method.items():
            before, other = self._seen.setdefault(setting, (value, name))
            if before != value:
                return f"{other} and {name} differ in {setting} ({before} and {value})"
        return None
