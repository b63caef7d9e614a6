"""Why a file's orbitals do not solve the equations that we assume."""

from dataclasses import replace

from ...inputs.bases.cores import empty_atoms, ghost_advice
from ...job.job import Job
from ...support.wording import signed
from ...wavefunction.extra_terms import VV10
from ...wavefunction.functionals import parse_functional
from .stationarity import Misfit, Stationarity, measure_misfit

# The likeliest first. A large molecule tries only the first few.
_CANDIDATES = (
    "hf", "b3lyp", "b3lyp5", "pbe", "pbe0", "bp86", "blyp", "svwn", "tpss", "tpssh", "m06-2x", "m06", "m06-l",
    "r2scan", "b3pw91", "revpbe", "camb3lyp", "wb97x", "hyb_gga_xc_wb97x_d", "slater",
)  # fmt: skip
_FEW_CANDIDATES = 6
_MANY_ATOMS = 10
_LOW_SPIN = (
    "an open-shell singlet or another low-spin state, as from CASSCF, whose occupations of 1 are read as parallel "
    "spins (its energies need the PySCF object)"
)
_OTHER_HAMILTONIANS = "a solvent, a field, point charges or relativity"


def _fitting_functional(job: Job, test: Stationarity) -> str | None:
    """Return a common functional whose equations the orbitals do solve, if there is one."""
    names = _CANDIDATES[: _FEW_CANDIDATES if len(job.wavefunction.nuclei) > _MANY_ATOMS else None]
    misfits = test.misfits([parse_functional(name)[0] for name in names])
    size, name = min(zip((misfit.size + misfit.is_localised for misfit in misfits), names))
    return name if size < 1 else None


def _cause(job: Job, test: Stationarity, misfit: Misfit, energy_agrees: bool | None) -> str:
    """Say what most likely makes the orbitals miss the equations."""
    wavefunction = job.wavefunction
    mol = wavefunction.mol
    origin = wavefunction.origin
    if energy_agrees:
        if origin.is_checkpoint:
            return "the SCF was not converged (PySCF writes a checkpoint in every cycle)"
        return "the SCF was not converged"
    empty = empty_atoms(wavefunction, map(int, wavefunction.nuclei))
    if empty and wavefunction.net_charge >= sum(map(mol.atom_charge, empty)) - 1 and misfit.size > 10:
        return ghost_advice(mol, empty)
    if name := _fitting_functional(job, test):
        return f"they fit {name}, so that was probably the method: give xc={name!r} or --method {name}"
    causes = ["another functional (name it with xc= or --method)", "an SCF that was not converged"]
    causes = causes[::-1] if origin.is_checkpoint else causes
    with_ecp = [atom for atom in range(mol.natm) if mol.atom_nelec_core(atom)]
    if with_ecp and not origin.is_checkpoint:
        causes.insert(0 if misfit.by_atom[with_ecp].sum() > 0.5 else 1, "another ECP (name it with ecp= or --ecp)")
    if test.fuller is not None and abs(sum(spin.sign * spin.count for spin in wavefunction.spins)) > 1.5:
        causes.insert(0, _LOW_SPIN)
    if wavefunction.net_charge or len(wavefunction.spins) > 1 or wavefunction.spins[0].sign:
        charge = signed(wavefunction.net_charge)
        causes.append(f"occupations that are misread (they give a charge of {charge})")
    return f"the likely cause is {', or '.join(causes)}; or else {_OTHER_HAMILTONIANS}"


def check_stationary(job: Job, energy_agrees: bool | None = None) -> None:
    """Warn if a file's orbitals are not those of a converged SCF with our Hamiltonian.

    energy_agrees: whether the energy of these orbitals is the one that the file states, where both are known.
    """
    wavefunction = job.wavefunction
    origin = wavefunction.origin
    if not origin.is_file or not wavefunction.is_determinant:
        return
    if wavefunction.source:
        job = replace(job, wavefunction=wavefunction.source)
        wavefunction = wavefunction.source
    if any(term.shapes_orbitals and term != VV10 for term in origin.extra_terms):
        return
    with job.clock.stage("stationarity", whole=True), job.backend.own_threads():
        test, misfit = measure_misfit(job)
        if (replace(misfit, scatter=0.0) if energy_agrees else misfit).size < 1:
            return
        if any(term.kind == "correlation" for term in origin.extra_terms) and misfit.size < 30:
            cause = "they were optimised with electron correlation"
        else:
            cause = _cause(job, test, misfit, energy_agrees)
    name = "Hartree-Fock" if wavefunction.functional.is_hartree_fock else wavefunction.functional.name
    job.warn(
        f"these are no converged {name} orbitals, as they are not stationary, so every number is in doubt: {cause}"
    )
