"""The front door: `decompose` and `batch`, with a chemist's defaults."""

from dataclasses import replace
from typing import Any

from pyscf import gto

from ..errors import InputError
from ..inputs.structures.frame import Frame, atoms_at
from ..inputs.structures.readers.frames import frames_of
from ..pipeline.run import run_decomposition
from ..result import Analysis
from ..scf.defaults import for_structures
from ..scf.options import ScfOptions, split_keywords
from ..scf.sources import single_source
from ..settings.keywords import Settings
from ..support.units import BOHR
from ..wavefunction.molecule import element_label


def on_real_space(settings: Settings) -> Settings:
    """Real space is fitted, unless something else was asked for."""
    return replace(settings, eri="df") if settings.route == "r-space" and settings.eri == "auto" else settings


def run_analysis(source: Any, options: ScfOptions, settings: Settings, density_fit: bool | None) -> Analysis:
    if frames := frames_of(source):
        if len(frames) > 1:
            raise InputError(
                f"{source}: holds {len(frames)} structures: give a folder for their results, with --out or out="
            )
        options, settings = for_structures(options, settings, density_fit)
    source, settings, title = single_source(source, options, settings, energies=True)
    return Analysis(**vars(replace(run_decomposition(source, settings), title=title)))


def from_molecule(mol: gto.Mole, keywords: dict[str, Any]) -> tuple[Frame, dict[str, Any]]:
    """A PySCF molecule as a structure, and the keywords with what it says of its basis."""
    names = [name for table in (mol.basis, mol.ecp) if isinstance(table, dict) for name in table]
    if not mol.natm or mol.nucmod or mol.pseudo or any(not str(name).isalpha() for name in names):
        raise InputError("this molecule is not built, or has special atoms: run its SCF in PySCF, and pass that object")
    symbols = [element_label(mol, atom).replace("ghost", "GHOST") for atom in range(mol.natm)]
    frame = Frame("", atoms_at(symbols, mol.atom_coords() * BOHR))
    own = {"basis": mol.basis, "ecp": mol.ecp or None, "cart": mol.cart, "charge": mol.charge, "spin": abs(mol.spin)}
    return frame, own | keywords


def split_defaults(keywords: dict[str, Any]) -> tuple[ScfOptions, Settings, bool | None]:
    options, settings = split_keywords("analyse", {"route": "r-space", "attractors": "own"} | keywords)
    return options, on_real_space(settings), keywords.get("density_fit")
