"""Runs in horton-part's own environment; bench/peers/horton.py drives it through files.

horton_side.py grid FOLDER RADIAL DEGREE      writes points.npy
horton_side.py SCHEME FOLDER RADIAL DEGREE    reads density.npy, prints charges and seconds
"""

import json
import logging
import sys
import time
from pathlib import Path

import numpy as np
from grid import BeckeRTransform, BeckeWeights, GaussChebyshev, MolGrid, OneDGrid
from horton_part import HirshfeldIWPart, HirshfeldWPart, ISAWPart, MBISWPart
from horton_part.core.proatomdb import ProAtomDB, ProAtomRecord

SCHEMES = {"hirshfeld": HirshfeldWPart, "hirshfeld-i": HirshfeldIWPart, "isa": ISAWPart, "mbis": MBISWPart}


def pro_atoms(given: dict) -> ProAtomDB:
    radii = given["radii"]
    radial = OneDGrid(radii, np.gradient(radii), (0, np.inf))
    return ProAtomDB(
        [ProAtomRecord(int(z), int(q), e, radial, rho) for (z, q, e), rho in zip(given["ions"], given["tables"])]
    )


def main(action: str, folder: Path, radial: int, degree: int) -> None:
    given = dict(np.load(folder / "molecule.npz"))
    numbers = given["numbers"]
    coordinates = given["coordinates"]
    radii = BeckeRTransform(1e-4, 1.5).transform_1d_grid(GaussChebyshev(radial))
    inside = radii.points < 30
    radii = OneDGrid(radii.points[inside], radii.weights[inside], (0, np.inf))
    grid = MolGrid.from_size(
        numbers, coordinates, degree, rgrid=radii, aim_weights=BeckeWeights(), rotate=0, store=True
    )
    if action == "grid":
        np.save(folder / "points.npy", grid.points)
        return
    logging.disable(logging.CRITICAL)
    keywords = {"proatomdb": pro_atoms(given)} if action.startswith("hirshfeld") else {}
    if action != "hirshfeld":
        keywords |= {"threshold": float(given["threshold"]), "maxiter": 3000}
    density = np.load(folder / "density.npy")
    start = time.perf_counter()
    part = SCHEMES[action](coordinates, numbers, numbers.astype(float), grid, density, **keywords)
    part.do_charges()
    print(json.dumps({"seconds": time.perf_counter() - start, "charges": part["charges"].tolist()}))


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]), int(sys.argv[3]), int(sys.argv[4]))
