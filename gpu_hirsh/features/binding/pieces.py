"""The fragments of a complex, each solved alone: from its atoms, or from the user's own calculations."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pyscf import gto
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

from ...errors import ConvergenceError, GpuHirshError, InputError, UnsupportedError
from ...inputs.reading import read_wavefunction
from ...inputs.structures.readers.frames import frames_of
from ...pipeline.run import run_decomposition, run_pipeline, run_populations
from ...results.data import ResultData
from ...scf.asked.options import ScfOptions
from ...scf.order import kept_in
from ...scf.same_method import FragmentSolver, mean_field_of, part_of
from ...scf.sources import prepare_source
from ...settings.keywords import Settings
from ...shares.sharing import Shares
from ...support.progress import working_on
from ...support.units import BOHR
from ...weights.partition import Partition
from .split import Piece, mean_field_shares
from .steps.free import FreeFragments

_SAME_PLACE = 2e-3  # angstrom
_FLAT = 3e-4  # hartree per bohr


def _optimised(solver: FragmentSolver, mol: gto.Mole, group: list[int]) -> float:
    def energy(places: Any) -> tuple[float, Any]:
        solved = solver.solve(mol.set_geom_(places.reshape(-1, 3), "bohr", inplace=False), group, in_place=False)
        return solved.e_tot, solved.nuc_grad_method().kernel().ravel()

    try:
        minimum = minimize(energy, mol.atom_coords().ravel(), jac=True, method="BFGS", options={"gtol": _FLAT})
    except NotImplementedError as error:
        raise UnsupportedError("PySCF has no gradients for this method: give the relaxed geometries") from error
    if np.abs(minimum.jac).max() > 3 * _FLAT:
        raise ConvergenceError("a fragment's geometry did not relax: give the relaxed geometries")
    return float(minimum.fun)


def _opened(source: Any, settings: Settings) -> tuple[Any, Settings]:
    """Return a finished calculation as the pipeline takes it. A checkpoint of ours becomes its PySCF object."""
    if kept_in(source) is None:
        return source, settings
    calculation = prepare_source(source, ScfOptions(), settings, energies=True)
    return calculation.source, calculation.settings


def _stated_energy(source: Any, settings: Settings, elements: list[str]) -> float:
    result = run_decomposition(*_opened(source, settings))
    if sorted(symbol for symbol in result.elements if "ghost" not in symbol) != sorted(elements):
        raise InputError(f"a relaxed fragment has the atoms {' '.join(result.elements)}, not {' '.join(elements)}")
    return result.e_total if result.e_source is None else result.e_source


def _relaxed_energy(relaxed: Any, solver: FragmentSolver, mol: gto.Mole, group: list[int], settings: Settings) -> float:
    """Return a fragment's energy at its own geometry. relaxed: True, a geometry, or a finished calculation."""
    if relaxed is True:
        return _optimised(solver, mol, group)
    frames = frames_of(relaxed)
    if frames is None and not isinstance(relaxed, gto.Mole):
        return _stated_energy(relaxed, settings, mol.elements)
    atoms = list(frames[-1].atoms if frames else zip(relaxed.elements, relaxed.atom_coords() * BOHR))
    if sorted(symbol for symbol, _ in atoms) != sorted(mol.elements):
        raise InputError(
            f"a relaxed fragment has the atoms {' '.join(s for s, _ in atoms)}, not {' '.join(mol.elements)}"
        )
    places = np.empty((mol.natm, 3))
    places[np.argsort(mol.elements, kind="stable")] = [place for _, place in sorted(atoms, key=lambda atom: atom[0])]
    return float(solver.solve(mol.set_geom_(places / BOHR, "bohr", inplace=False), group, in_place=False).e_tot)


@dataclass
class Analyser:
    """Runs each fragment through the pipeline, and takes down what the steps need of it."""

    settings: Settings
    free: FreeFragments | None  # None once the steps have proved impossible
    wants_shares: bool  # of each fragment's energy by atom, for the finer steps
    needs_steps: bool  # a failure of the steps is then an error
    obstacle: str = ""
    splits_energies: bool = True  # of the complex and of each fragment; the steps do without

    def _taking_down(self, step: Callable[[FreeFragments], object]) -> None:
        try:
            if self.free:
                step(self.free)
        except GpuHirshError as error:
            if self.needs_steps:
                raise
            self.free = None
            self.obstacle = str(error)

    def _only_counted(self, source: Any, alone: Any) -> Piece:
        """Find the atoms of a fragment in its mean field, and leave its energy whole."""
        assert self.free
        own_basis = alone or source
        fragment = read_wavefunction(own_basis, self.settings)
        add = self.free.add
        result = run_populations(fragment, self.settings, lambda atoms, shares: add(fragment, atoms, shares.by_spin))
        charge = result.settings["charge"]
        return Piece([], charge, abs(result.settings["spin"]), result, borrowed=float(source.e_tot - own_basis.e_tot))

    def analysed(self, source: Any, alone: Any = None) -> Piece:
        """Analyse a fragment, keeping its rows in its own order.

        alone: the same without ghost atoms, if it has some.
        """
        if not self.splits_energies:
            return self._only_counted(source, alone)
        seen = []

        def also(partition: Partition, of_orbitals: Shares) -> None:
            fragment = partition.job.wavefunction
            seen.append(fragment)
            if alone is None and fragment.is_determinant:
                bare = (
                    fragment
                    if fragment.correlation is None
                    else read_wavefunction(mean_field_of(source), self.settings)
                )
                self._taking_down(lambda free: free.add(bare, partition, of_orbitals.by_spin))

        run = run_pipeline(source, self.settings, also)
        result = run.result
        atoms = seen[0].nuclei
        shares = mean_field_shares(result)[atoms]
        charge = result.settings["charge"]
        spin = result.settings["spin"]
        piece = [
            Piece([], charge, abs(spin), result, atoms.tolist(), lacks_energy=run.lacks_energy, free_shares=shares)
        ]

        def apart(free: FreeFragments) -> None:
            """Take down the mean field in the fragment's own basis, which is not what was analysed."""
            fragment, whole = (
                read_wavefunction(mean_field_of(each), self.settings) for each in (alone or source, source)
            )
            free.add_alone(fragment)
            piece[0] = replace(piece[0], borrowed=free.gas_energy(whole) - free.each[-1].energy if alone else 0.0)
            if self.wants_shares:
                unaided = run_decomposition(fragment, self.settings).e_additive[fragment.nuclei]
                aided = shares if seen[0].is_determinant else run_decomposition(whole, self.settings).e_additive[atoms]
                piece[0] = replace(piece[0], free_shares=unaided, borrowed_shares=aided - unaided)

        if alone is not None or not seen[0].is_determinant:
            self._taking_down(apart)
        return piece[0]


def _over_group(shares: Any, is_real: Any) -> Any:
    full = np.zeros(len(is_real))
    full[is_real] = shares
    return full


def solved_piece(solver: FragmentSolver, bare: Piece, counterpoise: bool, relaxed: Any, analyser: Analyser) -> Piece:
    """Solve and analyse a piece of which only the atoms, the charge and the spin are known."""
    mol = solver.model.mol
    group = bare.group
    if mol.atom_charges()[group].sum() == bare.charge:
        if np.count_nonzero(mol.atom_charges()[group]) > 1:
            raise UnsupportedError("a fragment with no electrons must be a single nucleus")
        if analyser.free:
            analyser.free.add_bare_nucleus()
        return bare
    part = part_of(mol, group, bare.charge, bare.spin, False)
    alone = solver.solve(part, group)
    solved = solver.solve(part_of(mol, group, bare.charge, bare.spin, True), group) if counterpoise else alone
    piece = analyser.analysed(solved, alone if counterpoise else None)
    is_real = mol.atom_charges()[group] > 0
    shares = {name: _over_group(getattr(piece, name), is_real) for name in ("free_shares", "borrowed_shares")}
    piece = replace(piece, group=group, rows=range(len(group)), sign=bare.sign, e_alone=alone.e_tot, **shares)
    if relaxed is None or len(group) == 1:
        return piece
    return replace(piece, e_strain=alone.e_tot - _relaxed_energy(relaxed, solver, part, group, analyser.settings))


def _matched(whole: ResultData, result: ResultData, name: str) -> list[int]:
    rows = [row for row, element in enumerate(result.elements) if "ghost" not in element]
    distances = cdist(result.coordinates[rows], whole.coordinates)
    distances[np.not_equal.outer(np.array(result.elements)[rows], np.array(whole.elements))] = np.inf
    if len(lost := np.flatnonzero(distances.min(axis=1) > _SAME_PLACE)):
        raise InputError(
            f"{name}: the complex has no atom where {result.labels[rows[lost[0]]]} is; a fragment must keep its "
            "place in the complex (in Gaussian, NoSymm stops it from being turned)"
        )
    return distances.argmin(axis=1).tolist()


def given_pieces(whole: ResultData, sources: Sequence[Any], relaxed: list[Any], analyser: Analyser) -> list[Piece]:
    pieces = []
    for number, (source, rest) in enumerate(zip(sources, relaxed), 1):
        with working_on(f"fragment {number} of {len(sources)}"):
            piece = analyser.analysed(_opened(source, analyser.settings)[0])
        result = piece.result
        assert isinstance(result, ResultData)
        energy = result.e_total if result.e_source is None else result.e_source
        piece = replace(piece, group=_matched(whole, result, result.title or f"fragment {number}"), e_alone=energy)
        if rest is not None:
            elements = [result.elements[row] for row in piece.rows]
            piece = replace(piece, e_strain=energy - _stated_energy(rest, analyser.settings, elements))
        pieces.append(piece)
    uses = np.bincount([atom for piece in pieces for atom in piece.group], minlength=len(whole.elements))
    for atom, (label, count) in enumerate(zip(whole.labels, uses)):
        if "ghost" in label:
            first = pieces[0]
            shares = np.append(first.free_shares, 0)
            pieces[0] = replace(first, group=[*first.group, atom], rows=[*first.rows, -1], free_shares=shares)
        elif count != 1:
            raise InputError(f"atom {label} of the complex is in {count or 'none'} of the fragments")
    if (total := sum(piece.charge for piece in pieces)) != whole.settings["charge"]:
        raise InputError(f"the fragments' charges add up to {total}, but the complex has {whole.settings['charge']}")
    return pieces
