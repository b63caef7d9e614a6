"""ORCA's Molekel files, which come in one dialect."""

import re

from ....wavefunction.molecule import check_size
from .statement import Statement


def normalise(text: str) -> Statement:
    coordinates = re.search(r"\$COORD\s*\n([^$]*)", text)
    check_size(
        coordinates[1].count("\n") if coordinates else 0, len(re.findall(r"^\s*\d+ +[SPDFGHI]\b", text, re.MULTILINE))
    )
    return Statement(lambda: [(text, {})])
