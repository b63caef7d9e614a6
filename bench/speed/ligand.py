"""A ligand with its nearest residues, cut and capped for a real SCF; and the grouping and the page of the whole site.

It writes its tables, charts, pages and PDB files to bench/out.
"""

import argparse
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

import gpu_hirsh
from bench.common.large_cases import huckel_determinant
from bench.common.measure import timed
from bench.common.scale import OUT
from gpu_hirsh.inputs.structures.chemistry.state import electronic_state
from gpu_hirsh.inputs.structures.connectivity import bonded
from gpu_hirsh.inputs.structures.frame import Frame, Stated, atoms_at
from gpu_hirsh.inputs.structures.readers.frames import read_frames
from gpu_hirsh.scf.asked.molecule import build_molecule
from gpu_hirsh.scf.asked.options import ScfOptions
from gpu_hirsh.settings.keywords import Settings
from gpu_hirsh.wavefunction.atom_names import AtomName

# angstrom
LIGAND = "LIG"
_CAP = 1.09


def joined(site: Frame, ligand: Frame, charge: int) -> Frame:
    names = (*(site.names or ()), *(AtomName(f"{s}{n}", LIGAND, "999") for n, s in enumerate(ligand.symbols, 1)))
    return Frame("ligand and site", site.atoms + ligand.atoms, Stated(charge + (ligand.stated.charge or 0)), names)


def nearest_groups(site: Frame, ligand: Frame, most: int) -> Frame:
    """The protein falls into groups where single bonds to saturated carbons are cut. The polar contacts come first."""
    assert site.names
    bonds = bonded(site.symbols, site.coordinates)
    symbols = np.array(site.symbols)
    places = site.coordinates
    is_carbon = symbols == "C"
    is_saturated = (symbols == "C") & (bonds.sum(axis=1) == 4)
    is_alpha = np.array([name.atom == "CA" for name in site.names])
    may_cut = np.outer(is_saturated, is_carbon) | np.outer(is_alpha, symbols == "N")
    homes = connected_components(bonds & ~(may_cut | may_cut.T), directed=False)[1]
    is_polar = [np.isin(each, ("N", "O")) for each in (symbols, ligand.symbols)]
    distances = np.where(is_polar[0], cdist(places, ligand.coordinates[is_polar[1]]).min(axis=1), np.inf)
    kept = np.zeros(len(symbols), bool)
    for home in dict.fromkeys(homes[np.argsort(distances)]):
        trial = kept | (homes == home)
        trial |= np.isin(homes, homes[bonds[:, trial].sum(axis=1) > 1])  # two caps must not stand for one atom
        if trial.sum() + bonds[trial][:, ~trial].sum() > most:
            break
        kept = trial
    inner, outer = np.nonzero(bonds * kept[:, None] * ~kept)
    arms = places[outer] - places[inner]
    caps = (
        places[inner]
        + arms / np.linalg.norm(arms, axis=1, keepdims=True) * np.where(is_carbon[inner], _CAP, 1.0)[:, None]
    )
    names = [site.names[atom] for atom in np.flatnonzero(kept)] + [replace(site.names[a], atom="HX") for a in inner]
    ions = {("ASP", "CG"): -1, ("GLU", "CD"): -1, ("LYS", "NZ"): 1, ("ARG", "CZ"): 1}
    atoms = atoms_at([*symbols[kept].tolist(), *["H"] * len(caps)], np.r_[places[kept], caps])
    return joined(Frame("", atoms, names=tuple(names)), ligand, sum(ions.get((n.residue, n.atom), 0) for n in names))


def show(result: gpu_hirsh.Result, stem: Path) -> None:
    site, seconds = timed(result.site, LIGAND)
    result.save(stem.with_suffix(".json"))
    site.save_figure(stem.with_suffix(".png"))
    site.save_pdb(stem.with_suffix(".pdb"))
    writing = timed(result.save_html, page := stem.with_suffix(".html"), ligand=LIGAND)[1]
    print(site, f"\n{len(result.elements)} atoms, grouped in {seconds:.1f} s")
    print(f"The page took {writing:.1f} s, and has {page.stat().st_size / 1e6:.1f} MB.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("site", type=Path, metavar="SITE.pdb")
    parser.add_argument("ligand", type=Path, metavar="LIGAND.sdf")
    parser.add_argument("--atoms", type=int, default=28, help="of the protein, in the real SCF")
    parser.add_argument("--basis", default="sto-3g")
    parser.add_argument("--whole", action="store_true", help="instead: all of the site, as a Hückel determinant")
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    protein = read_frames(given.site)[0]
    drug = read_frames(given.ligand)[0]
    if given.whole:
        both = joined(protein, drug, electronic_state(protein, None, None).charge or 0)
        determinant = huckel_determinant(build_molecule(both, ScfOptions(given.basis), Settings()))
        show(
            gpu_hirsh.analyse(determinant, names=cast(Any, both), grid="coarse", pair_grid="coarse"), OUT / "whole_site"
        )
    else:
        show(
            gpu_hirsh.analyse(nearest_groups(protein, drug, given.atoms), basis=given.basis, xc="hf-d3bj"), OUT / "site"
        )
