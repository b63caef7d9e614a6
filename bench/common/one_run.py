"""One analysis in a process of its own, by whichever gpu_hirsh is on the path. It uses the public interface alone."""

import json
import re
import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from pyscf import gto, scf

import gpu_hirsh
from bench.common.measure import AddedMemory, timed


def store(mean_field: Any, path: Path) -> None:
    orbitals = {name: getattr(mean_field, name) for name in ("mo_coeff", "mo_occ", "e_tot")}
    np.savez(path, mol=mean_field.mol.dumps(), xc=getattr(mean_field, "xc", ""), **orbitals)


def restored(path: str) -> Any:
    stored = np.load(path)
    mol = gto.loads(str(stored["mol"]))
    mean_field = mol.KS(xc=str(stored["xc"])) if str(stored["xc"]) else scf.HF(mol)
    vars(mean_field).update({name: stored[name][()] for name in ("mo_coeff", "mo_occ", "e_tot")}, converged=True)
    return mean_field


def main(case: str, function: str, keywords: dict[str, Any], saved: str) -> dict[str, Any]:
    source = restored(case) if case.endswith(".npz") else case
    run = getattr(gpu_hirsh, function)
    keywords |= {"backend": "cpu"} | ({"route": "r-space", "eri": "df"} if function == "decompose" else {})
    with AddedMemory() as added:
        result, seconds = timed(run, source, max_memory=16000, **keywords)
    figures = {"seconds": seconds - result.timings["free_atoms"], "gigabytes": added.gigabytes, "estimate": 0.0}
    figures |= {"save": timed(result.save, saved)[1], "load": timed(gpu_hirsh.load, saved)[1]}
    try:
        if not isinstance(source, str):
            run(source, max_memory=1, **keywords)
    except gpu_hirsh.GpuHirshError as refusal:
        figures["estimate"] = int(re.findall(r"(\d+) MB", str(refusal))[0]) / 1000
    return figures | {"print": timed(str, result)[1]}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(json.dumps(main(sys.argv[1], sys.argv[2], json.loads(sys.argv[3]), sys.argv[4])))
