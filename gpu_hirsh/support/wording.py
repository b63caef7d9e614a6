"""Small pieces of text that messages and tables share."""

import numpy as np


def atom_ranges(atoms: list[int]) -> str:
    """Write atoms that are counted from 0 as the command line takes them: 1-3,7."""
    runs = np.split(np.sort(atoms) + 1, np.flatnonzero(np.diff(np.sort(atoms)) > 1) + 1)
    return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
