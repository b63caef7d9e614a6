"""Solves another molecule with the method and the settings of a PySCF object."""

import copy
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyscf.solvent
from pyscf import cc, dft, gto, mcscf, mp, qmmm, scf
from pyscf.data import elements
from pyscf.solvent import _attach_solvent

from ..errors import UnsupportedError
from ..inputs.objects.correlated import correlated_method, is_correlated_object
from ..inputs.objects.from_gpu import is_gpu4pyscfs, to_host
from ..inputs.objects.mean_field import extra_terms, local_backend_of, set_local_backend
from ..support.arrays import Host, matrix_power, on_host
from ..wavefunction.extra_terms import FIELD, HUBBARD_U, SEMINUMERICAL
from ..wavefunction.orbitals import orthonormal_span
from .cost import allow_memory, is_tested_in_pyscf
from .dispersion import without_ghost_dispersion
from .kept.keeper import Keeper
from .kept.key import digest, molecule_key
from .local.search import finish_locally, iterate_locally
from .on_gpu import release_integrals
from .solve import Solution, run_scf
from .state.orbitals import Orbitals
from .state.search import Search
from .state.solvers import GapClosedError, Watcher, iterate

_GIVE_THEM = "solve the fragments yourself, and give their objects or files as the fragments"
_SETTINGS = "xc", "nlc", "disp", "gcp", "direct_scf_tol", "small_rho_cutoff"
_DEGENERATE = 2e-4  # hartree; a functional's grid parts such states by less
_MIXED = 0.25  # of an active orbital, on a fragment that it does not belong to


def part_of(mol: gto.Mole, atoms: list[int], charge: int, spin: int, ghosts: bool) -> gto.Mole:
    """Build the molecule of these atoms alone; with `ghosts`, followed by the basis functions of the others."""
    part = mol.copy()
    labels = [mol.atom_symbol(atom) for atom in range(mol.natm)]
    others = [atom for atom in range(mol.natm) if ghosts and atom not in atoms]
    names = [labels[a] if a in atoms or not mol.atom_charge(a) else f"ghost-{labels[a]}" for a in (*atoms, *others)]
    part.atom = list(zip(names, mol.atom_coords()[[*atoms, *others]].tolist()))
    part.unit = "bohr"
    if not isinstance(mol.basis, str):
        # As it was loaded: a default need not have the elements that are named beside it.
        shells = {name: mol._basis.get(name) or mol._basis[mol.atom_pure_symbol(a)] for a, name in enumerate(labels)}
        part.basis = {name: shells[labels[a]] for name, a in zip(names, (*atoms, *others))}
    part.ecp = {name: table for name, table in mol._ecp.items() if not elements.is_ghost_atom(name)}
    part.charge = charge
    part.spin = spin
    part.symmetry = False
    part.magmom = []
    part.verbose = 0
    part.output = None
    part._nelectron = None
    return part.build()


def _moved(owned: Any, mol: gto.Mole) -> Any:
    moved = copy.copy(owned)
    if hasattr(moved, "grids"):
        moved.grids = copy.copy(moved.grids)
    return moved.reset(mol)


def _mean_field(model: Any, mol: gto.Mole, restricted: bool, solvent: Any) -> Any:
    """Return the model's SCF for another molecule, not yet solved."""
    model = model.remove_soscf()
    if unknown := [t.name for t in extra_terms(model) if t in (FIELD, HUBBARD_U, SEMINUMERICAL)]:
        raise UnsupportedError(f"{unknown[0]} cannot be carried over to the fragments: {_GIVE_THEM}")
    restricted = restricted or model.istype("ROHF") or not mol.spin
    if hasattr(model, "xc"):
        made = (dft.RKS if restricted else dft.UKS)(mol)
        made._numint = model._numint
        made.grids = _moved(model.grids, mol)
        made.nlcgrids = _moved(model.nlcgrids, mol)
    else:
        made = (scf.RHF if restricted else scf.UHF)(mol)
    made.set(**{name: getattr(model, name) for name in _SETTINGS if hasattr(model, name)})
    if getattr(model, "with_df", None):
        made = made.density_fit(model.with_df.auxbasis, only_dfj=getattr(model, "only_dfj", False))
        made.with_df.auxbasis = model.with_df.auxbasis
    if getattr(model, "with_x2c", None):
        made = made.sfx2c1e()
        made.with_x2c = _moved(model.with_x2c, mol)
    if getattr(model, "mm_mol", None):
        made = qmmm.itrf.qmmm_for_scf(made, model.mm_mol)
    if solvent is not None:
        if solvent.frozen:
            raise UnsupportedError(f"a frozen solvent belongs to the complex's density: {_GIVE_THEM}")
        made = _attach_solvent._for_scf(made, _moved(solvent, mol))
    set_local_backend(made, local_backend_of(model))
    return made.set(chkfile=None, conv_tol=min(model.conv_tol, 1e-9), max_cycle=100)


def _as_in_the_complex(model: Any, mol: gto.Mole) -> Host:
    """Guess each spin's density, from the orbitals in the fragment's basis that the complex fills most."""
    is_real = np.repeat(mol.atom_charges() > 0, np.diff(mol.aoslice_by_atom()[:, 2:]).ravel())  # ghosts bring nothing
    span = np.eye(mol.nao)[:, is_real] @ orthonormal_span(mol.intor("int1e_ovlp")[np.ix_(is_real, is_real)])
    density = np.asarray(on_host(model.make_rdm1()))
    projector = span.T @ gto.intor_cross("int1e_ovlp", mol, model.mol)
    fullest = (
        span
        @ np.linalg.eigh(projector @ (density.sum(axis=0) if density.ndim == 3 else density) @ projector.T)[1][:, ::-1]
    )
    return np.array([fullest[:, :count] @ fullest[:, :count].T for count in mol.nelec])


def _turn_to_bond(model: Any, radical: Any) -> None:
    """Of a radical's degenerate states take the one that is ready to bond: F's hole points at H."""
    plain = Orbitals.of(radical)
    start = _as_in_the_complex(model, radical.mol)
    is_local = bool(local_backend_of(radical))
    if is_local and not is_tested_in_pyscf(radical):
        iterate_locally(radical, start, Watcher())
    else:
        with suppress(GapClosedError):
            iterate(radical, start, Watcher())
        if is_local and radical.converged:  # a rough grid would turn the hole away again
            radical.converged = finish_locally(radical)
    if not radical.converged or abs(radical.e_tot - plain.energy) >= _DEGENERATE:
        plain.put_into(radical)
    else:
        without_ghost_dispersion(radical)


def mean_field_of(source: Any) -> Any:
    """Return the source itself, or the SCF beneath a correlated one, which is run if it never was."""
    if not is_correlated_object(source):
        return source
    reference = getattr(source, "_scf", None) or scf.RHF(source.mol)
    if reference.converged:
        return reference
    made = _mean_field(reference, reference.mol, True, None)
    return run_scf(made, Search(_GIVE_THEM, descends=False), Keeper(made.mol, "", writes_cache=False)).mean_field


def _frozen(model: Any, mol: gto.Mole) -> int | None:
    masks = np.atleast_2d(model.get_frozen_mask())
    if masks.all():
        return None
    if (masks != (np.arange(masks.shape[1]) >= elements.chemcore(model.mol))).any():
        raise UnsupportedError(
            f"the frozen orbitals are not the usual core, so they cannot be shared out: {_GIVE_THEM}"
        )
    return min(elements.chemcore(mol), *mol.nelec) or None


def _lying_on(model: Any, atoms: list[int], orbitals: Host) -> Host:
    """Return the combinations of these orbitals that belong to the atoms, by Löwdin's populations."""
    functions = np.concatenate([np.arange(*model.mol.aoslice_by_atom()[atom, 2:]) for atom in atoms])
    on_atoms = (matrix_power(model.mol.intor("int1e_ovlp"), 0.5) @ orbitals)[functions]
    shares, vectors = np.linalg.eigh(on_atoms.T @ on_atoms)
    if ((shares > _MIXED) & (shares < 1 - _MIXED)).any():
        raise UnsupportedError(f"the active space does not fall apart into the fragments': {_GIVE_THEM}")
    return orbitals @ vectors[:, shares > 0.5]


def _in_solvent(solver: Any, model: Any) -> Any:
    """Put a solver in the model's solvent, if that follows the model's correlated density."""
    if not hasattr(model, "with_solvent"):
        return solver
    attach = getattr(pyscf.solvent, type(model.with_solvent).__name__)
    return attach(solver, solver._scf.with_solvent)


def _active_space(model: Any, mean_field: Any, atoms: list[int], method: str) -> Any:
    mol = mean_field.mol
    orbitals = np.asarray(on_host(model.mo_coeff))
    if orbitals.ndim == 3 or getattr(model, "frozen", None):
        raise UnsupportedError(f"an unrestricted or partly frozen active space cannot be shared out: {_GIVE_THEM}")
    core, active = (
        _lying_on(model, atoms, c) for c in np.hsplit(orbitals, [model.ncore, model.ncore + model.ncas])[:2]
    )
    electrons = mol.nelectron - 2 * core.shape[1]
    size = active.shape[1]
    if not mol.spin <= electrons <= 2 * size - mol.spin:
        raise UnsupportedError(f"a fragment's electrons do not fit its part of the active space: {_GIVE_THEM}")
    if not size or mol.nelectron == 1:
        return mean_field
    span = orthonormal_span(mol.intor("int1e_ovlp"))
    guess = (
        span @ np.linalg.qr(span.T @ gto.intor_cross("int1e_ovlp", mol, model.mol) @ np.c_[core, active], "complete")[0]
    )
    solver = (mcscf.CASSCF if method == "casscf" else mcscf.CASCI)(mean_field, size, electrons)
    solver.chkfile = None
    return _in_solvent(solver, model).fix_spin_(ss=mol.spin * (mol.spin + 2) / 4).run(guess)


@dataclass
class FragmentSolver:
    """Solves parts of a complex as that was solved, on the GPU if that was, and each only once."""

    model: Any  # the complex's PySCF object; for an SCF it need not be solved yet
    key: str | None = None  # of the complex's SCF, if its fragments may go into the cache
    max_memory: float | None = None
    doubts_spins: bool = False  # nobody has stated the fragments' spins
    remarks: list[tuple[list[int], Solution]] = field(default_factory=list)  # of each fragment that stands in place
    _solved: dict[str, Any] = field(default_factory=dict)

    def _scf(self, model: Any, made: Any, atoms: list[int], descends: bool, in_place: bool) -> Any:
        mol = made.mol
        key = digest([self.key, molecule_key(mol), type(made).__name__, descends, bool(local_backend_of(made))])
        if key in self._solved:
            return self._solved[key]
        is_alone = in_place and bool(mol.atom_charges().all())
        advice = "give the fragment's own calculation for that one" if is_alone else ""
        search = Search(f"it is a fragment's, so {_GIVE_THEM}", descends, advice, is_alone and self.doubts_spins)
        keeper = Keeper(mol, key, reads_cache=bool(self.key), writes_cache=bool(self.key) and in_place)
        allow_memory(made, self.max_memory)
        gpu = is_gpu4pyscfs(self.model) and not is_correlated_object(self.model)
        solution = run_scf(made, search, keeper, keeper.recall(), gpu=gpu)
        solved = solution.mean_field
        release_integrals(solved)  # the next fragment needs the room
        if mol.spin and mol.nelectron > 1 and solved is made and getattr(model, "converged", False):
            _turn_to_bond(model, solved)
        if is_alone:
            self.remarks.append((atoms, solution))
            self._solved[key] = solved
        return solved

    def solve(self, mol: gto.Mole, atoms: list[int], *, in_place: bool = True) -> Any:
        """Return a solved PySCF object for `mol`, which holds these atoms of the complex.

        in_place: it has the geometry that it has in the complex.
        """
        model = to_host(self.model)
        if not is_correlated_object(model):
            made = _mean_field(model, mol, False, getattr(model, "with_solvent", None))
            return self._scf(model, made, atoms, True, in_place)
        method = correlated_method(model)
        reference = getattr(model, "_scf", None) or scf.RHF(model.mol)
        if method in ("ccd", "cc2"):
            raise UnsupportedError(f"{method.upper()} is not run for the fragments: {_GIVE_THEM}")
        has_amplitudes = method in ("mp2", "ccsd")
        solvent = getattr(reference if has_amplitudes else model, "with_solvent", None)
        made = _mean_field(reference, mol, not has_amplitudes, solvent)
        mean_field = self._scf(reference, made, atoms, has_amplitudes, in_place)
        if mol.nelectron == 1:
            return mean_field
        if method == "fci":
            return mcscf.CASCI(mean_field, mol.nao, mol.nelec).run()
        if method in ("casscf", "casci"):
            return _active_space(model, mean_field, atoms, method)
        solver = (mp.MP2 if method == "mp2" else cc.CCSD)(mean_field, _frozen(model, mol))
        if getattr(model, "with_df", None):
            solver = solver if getattr(solver, "with_df", None) else solver.density_fit()
            solver.with_df = _moved(model.with_df, mol)
        return _in_solvent(solver.set(conv_tol=model.conv_tol, max_cycle=200), model).run()
