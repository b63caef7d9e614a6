"""Sets up and runs the SCF of a molecule, and any correlated method on top of it."""

from typing import Any

import numpy as np
from pyscf import df, dft, gto, qmmm, scf
from pyscf.scf import dispersion
from scipy.spatial import KDTree

from ..backends.cuda.device import count_devices, import_cupy
from ..errors import InputError, import_extra
from ..inputs.bases.names import auxiliary_for, check_basis_names, loading
from ..inputs.objects.from_gpu import to_host
from ..settings.keywords import Settings
from ..support.arrays import Host
from ..support.units import BOHR
from ..wavefunction.correlated_methods import post_scf
from ..wavefunction.functionals import parse_functional
from ..wavefunction.method_names import plain_method
from .correlated import run_correlated
from .on_gpu import has_gpu4pyscf, release_integrals, solve_on_gpu
from .on_host import solve_on_host
from .options import ScfOptions, permittivity

_ENERGY_TOLERANCE = 1e-10
_NEAREST_CHARGE = 0.7  # angstrom


def _on_gpu(mean_field: Any, settings: Settings) -> tuple[Any, Host | None, str]:
    if not has_gpu4pyscf():
        return None, None, "the SCF ran on the host; with gpu4pyscf installed it would run on the GPU"
    if settings.device is not None and count_devices(import_cupy()) > 1:
        advice = "for an SCF on one GPU, start Python with only that one in CUDA_VISIBLE_DEVICES, and leave device out"
        return None, None, f"the SCF ran on the host, as gpu4pyscf would take every visible GPU; {advice}"
    return solve_on_gpu(mean_field)


def _prepare_dispersion(mean_field: Any, method: str) -> None:
    if not (correction := dispersion.parse_dft(method)[2]):
        return
    if correction == "d3":
        raise InputError(
            f"{method} does not say which damping D3 has: give {method}bj for Becke and Johnson's, which is the usual "
            f"one today, or {method}zero for the original, which is what Gaussian's GD3 means"
        )
    import_extra("pyscf.dispersion.dftd3", "dispersion", f"the correction of {method}")
    if not hasattr(mean_field, "xc"):
        mean_field.disp = correction
    with loading(f"PySCF has no such dispersion correction as that of {method}"):
        mean_field.get_dispersion()


def _among_charges(mean_field: Any, table: Host) -> Any:
    mol = mean_field.mol
    distances = KDTree(mol.atom_coords()[mol.atom_charges() > 0] * BOHR).query(table[:, :3])[0]
    if distances.min() < _NEAREST_CHARGE:
        raise InputError(
            f"point charge {distances.argmin() + 1} lies {distances.min():.2f} angstrom from a nucleus: "
            "leave out the charges of the structure's own atoms, and those of the atoms that its caps replace"
        )
    return qmmm.mm_charge(mean_field, table[:, :3], table[:, 3], unit="angstrom")


def run_scf(mol: gto.Mole, options: ScfOptions, settings: Settings, gpu: bool = False) -> tuple[Any, tuple[str, ...]]:
    """With the correlated method on top of it, if one is asked for; and notes on where it ran."""
    correlated = post_scf(settings.xc)
    method = plain_method(settings.xc or "hf")
    if correlated:
        method = "rohf" if correlated.method == "casscf" else "hf"
    if method == "rhf" and mol.spin:
        raise InputError("rhf is for closed shells: use rohf or uhf")
    restricted = method in ("rhf", "rohf") or (method != "uhf" and (options.restricted or not mol.spin))
    if parse_functional(method)[0].is_hartree_fock:
        mean_field = scf.RHF(mol) if restricted else scf.UHF(mol)
    else:
        mean_field = dft.RKS(mol, xc=method) if restricted else dft.UKS(mol, xc=method)
    _prepare_dispersion(mean_field, method)
    if options.density_fit:
        check_basis_names(settings.auxbasis, "auxiliary basis")
        with loading(f"the auxiliary basis {settings.auxbasis!r} is unknown, or lacks an element"):
            chosen = auxiliary_for(mol, settings.auxbasis)
            # By default a basis that fits exchange too, which the pair terms need even for a pure functional.
            mean_field = mean_field.density_fit(auxbasis=chosen or df.make_auxbasis(mol))
            df.make_auxmol(mol, mean_field.with_df.auxbasis)
    if options.point_charges is not None:
        mean_field = _among_charges(mean_field, np.array(options.point_charges))
    if options.solvent is not None:
        mean_field = mean_field.PCM()
        mean_field.with_solvent.method = "IEF-PCM"
        mean_field.with_solvent.eps = permittivity(options.solvent)
    mean_field.chkfile = None
    mean_field.conv_tol = _ENERGY_TOLERANCE
    solved, start, note = _on_gpu(mean_field, settings) if gpu else (None, None, "")
    if solved is None:
        failure = "the SCF did not converge; converge it in PySCF and pass the object to decompose"
        solved = solve_on_host(mean_field, start, failure)
    if correlated:
        release_integrals(solved)
        solved = run_correlated(correlated, to_host(solved), options.frozen_core)
    return solved, (note,) if gpu else ()
