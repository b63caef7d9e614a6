"""Units of length and of energy."""

from ..errors import InputError

BOHR = 0.52917721092  # angstrom, as in PySCF
PER_HARTREE = {"hartree": 1.0, "kcal/mol": 627.5094740631, "kJ/mol": 2625.4996394799}
DECIMALS = {"hartree": 6, "kcal/mol": 2, "kJ/mol": 2}


def unit_name(unit: str) -> str:
    for name in PER_HARTREE:
        if isinstance(unit, str) and unit.lower() in (name.lower(), name.lower().removesuffix("/mol")):
            return name
    raise InputError(f"unit must be one of {', '.join(PER_HARTREE)}, not {unit!r}")
