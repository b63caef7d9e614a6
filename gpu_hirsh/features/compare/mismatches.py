"""The settings in which two results differ, so that their terms cannot be compared."""

from typing import Any


def mismatches(one: dict[str, Any], other: dict[str, Any]) -> dict[str, str]:
    """Return a message for each of two results' settings that differ, by that setting's name."""
    keys = ["weights", "route", "method"]
    if one.get("xc") != "hf":
        keys.append("xc_split")
    unlike = {key: f"{key} ({one.get(key)} and {other.get(key)})" for key in keys if one.get(key) != other.get(key)}
    if (
        "xc_definition" in one
        and "xc_definition" in other
        and one["method"] == one["xc"]
        and other["method"] == other["xc"]
    ):
        if one["xc_definition"] == other["xc_definition"]:
            unlike.pop("method", None)  # two names for one functional
        elif "method" not in unlike:
            unlike["method"] = f"the definition of {one['xc']} (its omega, or PySCF's settings)"
    for term in sorted(one.get("parameters", {}).keys() & other.get("parameters", {}).keys()):
        if one["parameters"][term] != other["parameters"][term]:
            unlike["surroundings"] = f"{term} ({one['parameters'][term]}, and {other['parameters'][term]})"
    if "surroundings" in one and one["surroundings"] != other.get("surroundings", one["surroundings"]):
        unlike["surroundings"] = " and ".join(sorted({*one["surroundings"]} ^ {*other["surroundings"]}))
    digests = one.get("basis_digests", {})
    other_digests = other.get("basis_digests", {})
    shared = digests.keys() & other_digests.keys()
    names = [f"{s.get('basis')}, cartesian" if s.get("cartesian") else f"{s.get('basis')}" for s in (one, other)]
    if any(digests[element] != other_digests[element] for element in shared) or (not shared and names[0] != names[1]):
        unlike["basis"] = f"basis ({names[0]} and {names[1]})"
    return {name: f"the results differ in {text}, which changes the terms by itself" for name, text in unlike.items()}
