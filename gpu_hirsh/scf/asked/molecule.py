"""Builds the PySCF molecule of a structure, with its basis, ECPs, charge and spin."""

import importlib.util
from contextlib import suppress
from typing import Any

from pyscf import gto
from pyscf.data import elements

from ...errors import InputError, UnsupportedError
from ...inputs.bases.basis_files import read_basis_file
from ...inputs.bases.cores import check_valence_bases
from ...inputs.bases.mended_tables import with_mended_tables
from ...inputs.bases.names import basis_of, by_symbol, check_basis_names, files_in, find_ecp, loading, spelled
from ...inputs.bases.valence_bases import own_ecp
from ...inputs.structures.frame import Frame, Stated, noted
from ...settings.keywords import Settings
from ...support.wording import squeezed
from ...wavefunction.correlated_methods import post_scf
from ...wavefunction.functionals import parse_functional
from ...wavefunction.method_names import (
    check_runs_whole,
    composite_basis,
    plain_method,
    split_method,
    without_spin_prefix,
)
from ...wavefunction.molecule import HEAVIEST_ELEMENT, check_molecule
from ..correlated import check_active_space
from .options import ScfOptions, settled


def _ecps(symbols: set[str], basis: Any, chosen: Any) -> dict[str, Any]:
    """Return each element's ECP: the chosen one, or else its basis's, which PySCF would silently leave out."""

    def is_own(symbol: str) -> bool:
        """Tell whether an element keeps its basis's ECP, as one does that a dictionary does not name."""
        return chosen is None or (
            isinstance(chosen, dict)
            and symbol.lower() not in {str(k).lower() for k in chosen}
            and "default" not in chosen
        )

    by_element = {
        symbol: own_ecp(basis_of(basis, symbol), symbol)[1] if is_own(symbol) else find_ecp(chosen, symbol)
        for symbol in sorted(symbols)
    }
    return {symbol: data for symbol, data in by_element.items() if data}


def check_names(symbols: set[str], options: ScfOptions, settings: Settings) -> None:
    """Refuse a name that fails for every one of these elements, and for the commonest others: it is mistyped."""
    if settings.xc is not None and not post_scf(settings.xc):
        if symbols:
            check_runs_whole(without_spin_prefix(settings.xc))
        parse_functional(settings.xc)
    if isinstance(settings.ecp, str):
        find_ecp(settings.ecp, "I")
    for what, name in (("basis", options.basis), ("auxiliary basis", settings.auxbasis)):
        for path in files_in(name):
            read_basis_file(path)
        if symbols and isinstance(name, str) and name != "autoaux" and not files_in(name):
            check_basis_names(name, what)
            for symbol in sorted({"H", "C", "Zn", "I"} | {symbol.split("-")[-1] for symbol in symbols}):
                with suppress(InputError), loading(what):
                    gto.format_basis({symbol: name})
                    break
            else:
                raise InputError(f"the {what} {name!r} is unknown")


def _check_composite(basis: Any, method: str | None) -> None:
    """Say how to get a 3c method's basis, if PySCF does not hold it itself."""
    if basis == composite_basis(method) == "Grimme vDZP" and importlib.util.find_spec("basis_set_exchange") is None:
        raise InputError(
            f"{method} needs the 'dispersion' extra: run pip install '.[dispersion]' in a clone of gpu_hirsh"
        )


def method_cautions(options: ScfOptions, settings: Settings) -> Stated:
    """Return what to tell the user where a method's name does not say all of what was run."""
    own = composite_basis(settings.xc)
    if own and squeezed(str(spelled(options.basis))) != squeezed(own):
        text = f"{settings.xc} is made for the basis {own}, and its corrections are wrong in another"
        return Stated(warnings=(f"{text}: leave the basis out",))
    if without_spin_prefix(plain_method(settings.xc or "")) != "wb97x-d4":
        return Stated()
    xc, _, correction = split_method("wb97x-d4")
    return noted(f"wb97x-d4 differs between versions of PySCF; here it is the functional {xc} with {correction}")


def build_molecule(frame: Frame, options: ScfOptions, settings: Settings) -> gto.Mole:
    if not options.basis:
        raise InputError(
            "this is a structure, not a wavefunction file, so its SCF needs a basis: give one, as with --basis cc-pvtz "
            "or basis='cc-pvtz', or use 'gpu-hirsh analyse' or gpu_hirsh.analyse, which have a default"
        )
    check_basis_names(options.basis, "basis")
    options = settled(frame, options)[0]
    charge = options.charge or 0
    spin = options.spin or 0
    _check_composite(options.basis, settings.xc)
    symbols = {symbol for symbol, _ in frame.atoms if not elements.is_ghost_atom(symbol)}
    if heavy := [symbol for symbol in symbols if elements.charge(symbol) > HEAVIEST_ELEMENT]:
        raise UnsupportedError(f"{heavy[0]}: only the elements H to Rn are supported")
    ecp = _ecps(symbols, options.basis, settings.ecp)
    with loading(f"the basis {options.basis!r} is unknown, or lacks an element of this molecule"):
        basis = by_symbol(options.basis, frame.symbols, "basis")
        basis = with_mended_tables(basis, frame.symbols)
        mol = gto.M(atom=list(frame.atoms), basis=basis, ecp=ecp, cart=options.cart, spin=None, verbose=0)
    check_molecule(mol)
    check_valence_bases(mol)
    electrons = int(mol.atom_charges().sum()) - charge
    if electrons < 1:
        raise InputError(f"charge {charge} leaves no electrons")
    if spin > electrons or (electrons - spin) % 2:
        raise InputError(
            f"charge {charge} gives {electrons} electrons, which does not fit spin {spin} "
            "(2S, the number of unpaired electrons): set --charge or --spin"
        )
    if (electrons + spin) // 2 > mol.nao:
        raise InputError(f"the basis has too few functions ({mol.nao}) for {electrons} electrons")
    mol.charge = charge
    mol.spin = spin
    if correlated := post_scf(settings.xc):
        check_active_space(correlated, mol, options.frozen_core)
    elif options.frozen_core:
        raise InputError("a frozen core is for a correlated method: mp2, ccsd or casscf(ELECTRONS,ORBITALS)")
    return mol
