"""An SCF that is to be solved, with all that its result must say of it: from a structure, or from our checkpoint."""

import os
import shlex
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from pyscf import gto

from ..errors import InputError
from ..inputs.bases.names import check_basis_names, files_in, spelled
from ..inputs.files.checkpoint import is_table_of_shells
from ..inputs.formats import file_format
from ..inputs.structures.frame import Frame
from ..inputs.structures.naming import named_frame, names_for
from ..settings.keywords import Settings
from ..wavefunction.atom_names import AtomName, Names
from ..wavefunction.correlated_methods import post_scf
from .asked.defaults import with_composite_basis
from .asked.method import ScfMethod, chosen_method
from .asked.molecule import build_molecule, method_cautions
from .asked.options import ScfOptions, settled
from .correlated import check_active_space
from .kept.checkpoints import Kept, read_kept
from .kept.key import scf_key
from .state.search import Search

_FAILURE = "check the structure, charge and spin, or converge it in PySCF and pass that object"


@dataclass(frozen=True)
class Order:
    mol: gto.Mole
    method: ScfMethod
    correlated: str | None = None  # the method to run on top of it
    frozen_core: bool = False
    spin_is_stated: bool = True
    title: str = ""
    basis: str | None = None  # as the user named it
    names: Frame | None = None
    input_keys: tuple[tuple[str, str], ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def search(self) -> Search:
        correlated = post_scf(self.correlated)
        if correlated and correlated.method == "casscf":
            return Search(_FAILURE, descends=False)
        return Search(_FAILURE, True, restricted_advice(self.mol, self.method.name, bool(correlated)), self.doubts_spin)

    @property
    def atom_names(self) -> Names | None:
        return None if self.names is None else names_for(self.names, self.mol)[0]

    @property
    def doubts_spin(self) -> bool:
        return not self.spin_is_stated and not self.mol.spin

    @property
    def key(self) -> str:
        return scf_key(self.mol, self.method, self.search.descends)

    def as_saved(self) -> dict[str, Any]:
        """Return all but the molecule, as JSON can hold it."""
        saved = {name: value for name, value in vars(self).items() if name != "mol"}
        saved["method"] = asdict(self.method)
        if self.names and self.names.names:
            saved["names"] = {"atoms": self.names.atoms, "names": list(map(asdict, self.names.names))}
        return saved


def restricted_advice(mol: gto.Mole, method: str, is_correlated: bool) -> str:
    if is_correlated:
        return "one determinant is a poor start here, so take --method 'casscf(ELECTRONS,ORBITALS)'"
    if mol.spin:
        return "leave --restricted or rohf out for that one"
    return f"--method {shlex.quote(f'u{method}')} gives that one"


def order_for(frame: Frame, options: ScfOptions, settings: Settings) -> Order:
    """Return the SCF of a structure. Raises InputError for all that is wrong with it."""
    options = with_composite_basis(options, settings)
    mol = build_molecule(frame, options, settings)
    is_stated = any(spin is not None for spin in (options.spin, frame.stated.spin, frame.stated.loose_spin))
    options, state = settled(frame, options)
    state |= method_cautions(options, settings)
    names = named_frame(settings.names) if settings.names is not None else None
    if names is not None:
        names_for(names, mol)
    elif frame.names:
        names = frame
    return Order(
        mol,
        chosen_method(mol, options, settings),
        settings.xc if post_scf(settings.xc) else None,
        options.frozen_core,
        is_stated,
        frame.title,
        settings.preamble.basis or spelled(options.basis),
        names,
        frame.keys,
        (*settings.preamble.notes, *state.notes),
        state.warnings,
    )


def _check_fitting_basis(basis: Any) -> None:
    """A file is only data: PySCF would read another file that it named, or evaluate text in place of numbers."""
    check_basis_names(basis, "auxiliary basis")
    entries = basis.values() if isinstance(basis, dict) else [basis]
    if files_in(basis) or not all(
        each is None or isinstance(each, str) or is_table_of_shells(each) for each in entries
    ):
        raise InputError("the stored auxiliary basis is damaged")


def _order_in(kept: Kept) -> Order:
    saved = dict(kept.job)
    try:
        saved["method"] = ScfMethod(**saved["method"])
        if names := saved["names"]:
            atoms = tuple((symbol, tuple(place)) for symbol, place in names["atoms"])
            saved["names"] = Frame("", atoms, names=tuple(AtomName(**name) for name in names["names"]))
        saved["input_keys"] = tuple(map(tuple, saved["input_keys"]))
        saved |= {name: tuple(saved[name]) for name in ("notes", "warnings")}
        order = Order(kept.mol, **saved)
    except (KeyError, TypeError, ValueError) as error:
        raise InputError("the record in this checkpoint is damaged") from error
    _check_fitting_basis(order.method.fitting_basis)
    return order


def kept_in(source: Any) -> Kept | None:
    """Return what a source holds if it is a checkpoint of ours, and otherwise None."""
    if not isinstance(source, str | os.PathLike) or file_format(Path(source)) != "checkpoint":
        return None
    try:
        kept = read_kept(Path(source))
    except InputError as error:
        raise type(error)(f"{source}: {error}") from error
    return kept if kept and kept.job else None


def order_in_checkpoint(kept: Kept, settings: Settings) -> Order:
    """Return a checkpoint's own SCF, with the names or the correlated method that the user now asks for."""
    order = _order_in(kept)
    if settings.names is not None:
        order = replace(order, names=named_frame(settings.names))
    if settings.xc is None:
        return order
    if correlated := post_scf(settings.xc):
        method = order.method
        if method.name != "hf" or method.is_local or (correlated.method == "casscf" and not method.restricted):
            raise InputError(f"{settings.xc} cannot start from this checkpoint's SCF: start from the structure")
        check_active_space(correlated, order.mol, order.frozen_core)
    return replace(order, correlated=settings.xc if correlated else None)
