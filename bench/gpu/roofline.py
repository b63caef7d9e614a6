"""An estimate of a GPU's time for each stage, from counted operations and bytes. It is no measurement.

Matrix products are counted exactly, and our kernels by the formulas at their heads. Each allocated array is taken
to be written once and read once. A stage takes the longer of its arithmetic and its traffic, at the card's peak rates.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

SINGLE = "flops in float32"
DOUBLE = "flops in float64"
# Flops per second in single and in double precision, without tensor cores; and bytes per second.
CARDS = {
    "A100": (19.5e12, 9.7e12, 1555e9),
    "H100": (66.9e12, 33.5e12, 3350e9),
    "RTX 4090": (82.6e12, 1.29e12, 1008e9),
}
_LAUNCH_SECONDS = 5e-6
_NEAR = 40  # atoms that a stockholder's block visits; a third as many take part in a cell


def _pair_terms(given: dict[str, Any]) -> float:
    """From every so many of its rows of blocks."""
    norms, peaks, centres = (given[name].get() for name in ("norms", "peaks", "centres"))
    rows = given["first"] + np.arange(len(given["bounds"]))
    total = 0
    for own in (sample := rows[:: max(1, len(rows) // 40)]):
        bounds = norms @ norms[own]
        least = given["cut"] * np.sqrt(1 + ((centres - centres[own]) ** 2).sum(axis=1))
        kept = (bounds**2 > least) & (np.arange(len(norms)) >= own)
        bounds = bounds[kept, None]
        least = least[kept, None] / 8
        terms = (norms[kept] * norms[own] * bounds > least).sum() + (peaks[kept] * bounds**2 > least).sum()
        total += 2 * terms + 22 * kept.sum()
    return total * 192.0**2 * len(rows) / len(sample)


# For each kernel: the array whose precision it works in, and its flops.
_KERNELS: dict[str, tuple[str, Callable[[dict[str, Any]], float]]] = {
    "basis_values": ("values", lambda given: 25 * given["values"].size),
    "density_fields": ("phi", lambda given: 3 * given["phi"].size),
    "stockholder": ("points", lambda given: 250 * len(given["points"]) * min(_NEAR, len(given["centres"]))),
    "cells": ("points", lambda given: 35 * len(given["points"]) * min(_NEAR / 3, len(given["centres"])) ** 2),
    "weighted_samples": ("out", lambda given: given["out"].size / 2),
    "auxiliary_potentials": ("potentials", lambda given: 15 * given["potentials"].size),
    "products": ("table", lambda given: 3 * given["table"].size),
    "add_moments": ("moments", lambda given: given["parts"].size),
    "lagrange_shares": ("shares", lambda given: 3 * given["shares"].size * len(given["shares"])),
    "metric": ("out", lambda given: 30 * given["out"].size),
    "sparse_pair_sums": ("weights", _pair_terms),
    "shell_sizes": ("sizes", lambda given: 20 * given["sizes"].size),
    "weighted_basis": ("right", lambda given: 2 * given["chi"].size),
    "applied_potentials": ("potentials", lambda given: 4 * given["potentials"].size),
}


def kernel_flops(name: str, given: dict[str, Any]) -> Counter[str]:
    if name not in _KERNELS:
        return Counter()
    array, flops = _KERNELS[name]
    return Counter({f"flops in {given[array].dtype}": int(flops(given))})


def _bytes_moved(counts: Counter[str]) -> float:
    return 2 * counts["bytes allocated"] + counts["bytes swept"]


def seconds(counts: Counter[str], card: str) -> float:
    single, double, traffic = CARDS[card]
    busy = max(counts[SINGLE] / single + counts[DOUBLE] / double, _bytes_moved(counts) / traffic)
    return busy + _LAUNCH_SECONDS * counts["launches"]


HEADER = ["stage", "launches", "waits", "host core-seconds", "Tflop", "of them in double", "GB of traffic"]
HEADER += ["MB over PCIe"]
HEADER += [f"estimate for an {card}, s" for card in CARDS]


def stage_rows(by_stage: defaultdict[str, Counter[str]]) -> Iterator[list[str]]:
    for stage, counts in (*by_stage.items(), ("all", sum(by_stage.values(), Counter()))):
        flops = counts[SINGLE] + counts[DOUBLE]
        parts = list(by_stage.values()) if stage == "all" else [counts]
        yield [
            stage,
            *(str(counts[name]) for name in ("launches", "waits")),
            f"{counts['host microseconds'] / 1e6:.2f}",
            f"{flops / 1e12:.2f}",
            f"{counts[DOUBLE] / max(flops, 1):.0%}",
            f"{_bytes_moved(counts) / 1e9:.0f}",
            f"{(counts['bytes up'] + counts['bytes down']) / 1e6:.0f}",
            *(f"{sum(seconds(part, card) for part in parts):.2f}" for card in CARDS),
        ]
