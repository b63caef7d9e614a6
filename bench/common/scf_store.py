"""Converged SCFs for the benchmarks, kept with the time that they took in an ignored folder."""

import io
import time
from pathlib import Path
from typing import Any

import numpy as np
from pyscf import scf

from bench.common.scale import BENCH, ROOT, STORE, sized
from gpu_hirsh.inputs.structures.readers.frames import read_frames
from gpu_hirsh.scf.asked.molecule import build_molecule
from gpu_hirsh.scf.asked.options import ScfOptions
from gpu_hirsh.settings.keywords import Settings
from gpu_hirsh.support.text_files import write_whole

PAPER = ROOT / "tests" / "data" / "paper"
_FOLDERS = (BENCH / "molecules", ROOT / "tests" / "data" / "molecules", PAPER / "geometries")
PAPER_MOLECULES = sorted(path.stem for path in (PAPER / "geometries").glob("*.xyz"))


def geometry(name: str) -> Path:
    """A benchmark molecule, one of the paper's, or the user's own file."""
    known = [folder / f"{name}.xyz" for folder in _FOLDERS]
    return next((path for path in known if path.is_file()), Path(name))


def converged(
    name: str,
    basis: str,
    *,
    cart: bool = False,
    fitted: bool = False,
    memory: int = 12000,
    stored_integrals: bool = True,
) -> Any:
    """An RHF object. `seconds` is what its SCF took, fitted integrals included, when it was first run.

    A tiny run gets water in 6-31G, whatever it asks for.
    """
    path = geometry(sized(name, "h2o"))
    basis = sized(basis, "6-31g")
    mol = build_molecule(read_frames(path)[0], ScfOptions(basis, cart), Settings(max_memory=memory))
    mean_field = scf.RHF(mol).density_fit() if fitted else scf.RHF(mol)
    mean_field.chkfile = None
    mean_field.conv_tol = 1e-9 if fitted else 1e-11
    kind = f"{'cart' if cart else 'sph'}_{'df' if fitted else 'exact'}"
    file = STORE / f"{path.stem}_{Path(basis).name}_{kind}_{memory}.npz"
    stored = dict(np.load(file)) if file.exists() else {}
    orbitals = stored.get("mo_coeff", np.empty((0, 0)))
    # Another geometry under the same name shows in the overlap.
    if len(orbitals) != mol.nao or not np.allclose(
        orbitals.T @ mean_field.get_ovlp() @ orbitals, np.eye(orbitals.shape[1]), atol=1e-7
    ):
        start = time.perf_counter()
        mean_field.kernel()
        stored = {key: getattr(mean_field, key) for key in ("mo_coeff", "mo_occ", "mo_energy", "e_tot", "converged")}
        stored["seconds"] = time.perf_counter() - start
        mean_field._eri = None
        STORE.mkdir(exist_ok=True)
        np.savez(buffer := io.BytesIO(), **stored)
        write_whole(file, buffer.getvalue())
    vars(mean_field).update({key: np.asarray(value)[()] for key, value in stored.items()})
    if fitted and not stored_integrals:
        mean_field.with_df.reset()
    elif fitted and mean_field.with_df._cderi is None:
        mean_field.with_df.build()  # as the SCF would have left it
    return mean_field


def fitted_case(case: str) -> Any:
    """From "molecule/basis". 6-31G is the basis of the largest molecule, which has a memory target."""
    name, basis = case.split("/")
    return converged(name, basis, fitted=True, memory=4000 if basis == "6-31g" else 12000)
