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
    """Describe a result's method from its fields and a batch's stamp. What an earlier release lacked is left out."""
    settings = entries["settings"]
    has_energies = "e_total" in entries
    kind = "populations" if "charges" in entries else "critical points"
    method = {
        "kind": "energies" if has_energies else kind,
        "critical points": entries.get("critical_points") is not None,
        "method": settings.get("method", settings.get("xc")),
        "basis": str(settings.get("basis")).lower(),
        "moments": entries.get("multipoles") is not None,
    }
    method |= {words: settings[name] for name, words in _SAME.items() if name in settings}
    # In real space, "auto" fits the larger molecules only, which moves no term by more than the grid does.
    names = list(_SAME_WITH_ENERGIES) if has_energies else []
    if has_energies and settings.get("route") == "matrix":
        names.append("eri")
    method |= {name: settings[name] for name in names if name in settings}
    method |= {
        f"the basis or ECP of {element}": digest for element, digest in settings.get("basis_digests", {}).items()
    }
    method |= settings.get("parameters", {}) | stamp.get("options", {})
    return {name: str(value) for name, value in method.items()}


class OneMethod:
    def __init__(self) -> None:
        self._seen: dict[str, tuple[str, str]] = {}

    def difference(self, method: dict[str, str], name: str) -> str | None:
        """Say how this result's method differs from those before it, or return None."""
        for setting, value in method.items():
            before, other = self._seen.setdefault(setting, (value, name))
            if before != value:
                return f"{other} and {name} differ in {setting} ({before} and {value})"
        return None
