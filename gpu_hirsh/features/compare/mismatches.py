"""The settings in which two results differ, so that their terms cannot be compared."""

from ...results.data import PopulationData


def mismatches(first: PopulationData, second: PopulationData) -> dict[str, str]:
    """A message for each setting in which they differ, by that setting's name."""
    one, other = first._settings, second._settings
    found = {
        name: f"{name} ({one.get(name)} and {other.get(name)})"
        for name in ("weights", "route", "method", *["xc_split"] * (one.get("xc") != "hf"))
        if one.get(name) != other.get(name)
    }
    if (
        "xc_definition" in one
        and "xc_definition" in other
        and one["method"] == one["xc"]
        and other["method"] == other["xc"]
    ):
        if one["xc_definition"] == other["xc_definition"]:
            found.pop("method", None)  # two names for one functional
        elif "method" not in found:
            found["method"] = f"the definition of {one['xc']} (its omega, or PySCF's settings)"
    for term in sorted(one.get("parameters", {}).keys() & other.get("parameters", {}).keys()):
        if one["parameters"][term] != other["parameters"][term]:
            found["surroundings"] = f"{term} ({one['parameters'][term]}, and {other['parameters'][term]})"
    if "surroundings" in one and one["surroundings"] != other.get("surroundings", one["surroundings"]):
        found["surroundings"] = " and ".join(sorted({*one["surroundings"]} ^ {*other["surroundings"]}))
    digests, other_digests = one.get("basis_digests", {}), other.get("basis_digests", {})
    shared = digests.keys() & other_digests.keys()
    names = [f"{s.get('basis')}{', cartesian' * bool(s.get('cartesian'))}" for s in (one, other)]
    if any(digests[element] != other_digests[element] for element in shared) or (not shared and names[0] != names[1]):
        found["basis"] = f"basis ({names[0]} and {names[1]})"
    return {name: f"the results differ in {text}, which changes the terms by itself" for name, text in found.items()}
