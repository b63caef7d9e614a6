"""The SCF that the command line and batches run for a bare geometry."""

import difflib
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
from pyscf import df, dft, gto, qmmm, scf
from pyscf.data import elements
from pyscf.scf import dispersion
from scipy.spatial import KDTree

from ...backends.cuda.device import count_devices, import_cupy
from ...errors import InputError, UnsupportedError, import_extra
from ...settings.keywords import Settings
from ...support.arrays import Host
from ...support.units import BOHR
from ...support.validation import is_integer
from ...wavefunction.functionals import parse_functional, plain_method
from ...wavefunction.molecule import HEAVIEST_ELEMENT, check_molecule
from ..bases.basis_files import read_basis_file
from ..bases.cores import check_valence_bases
from ..bases.names import auxiliary_for, basis_of, by_symbol, check_basis_names, files_in, find_ecp, loading
from ..bases.valence_bases import own_ecp
from ..objects.on_gpu import has_gpu4pyscf, release_integrals, solve_on_gpu, to_host
from ..objects.on_host import solve_on_host
from .frame import Frame, Stated, electronic_state, noted
from .point_charges import point_charges_of
from .post_scf import post_scf

_ENERGY_TOLERANCE = 1e-10
_NEAREST_CHARGE = 0.7  # angstrom
_SOLVENT_NAMES = {
    "h2o": "water", "dmso": "dimethylsulfoxide", "thf": "tetrahydrofuran", "dcm": "dichloromethane",
    "dmf": "n,n-dimethylformamide", "hexane": "n-hexane",
}  # fmt: skip


def permittivity(solvent: str | float) -> float:
    """From a solvent's name, or the number itself."""
    from pyscf.solvent.smd import solvent_db

    known, text = {name.lower(): values[5] for name, values in solvent_db.items() if name}, str(solvent).strip().lower()
    text = _SOLVENT_NAMES.get(text, text)
    with suppress(ValueError):
        if 1 <= (value := known.get(text) or float(text)) < 1e9:
            return value
    hint = " or ".join(difflib.get_close_matches(text, known)) or "water, methanol or toluene"
    raise InputError(f"unknown solvent {solvent!r}: give a name such as {hint}, or a permittivity of 1 or more")


@dataclass(frozen=True)
class ScfOptions:
    basis: Any = None
    cart: bool = False
    charge: int | None = None  # as the structure states, or else zero
    spin: int | None = None  # 2S; likewise
    restricted: bool = False  # for an open shell
    density_fit: bool = False
    frozen_core: bool = field(default=False, repr=False)  # out of the repr, as in Settings
    solvent: str | float | None = field(default=None, repr=False)
    point_charges: Any = field(default=None, repr=False)  # read at once, so that they travel by value

    def __post_init__(self) -> None:
        if self.point_charges is not None:
            object.__setattr__(self, "point_charges", point_charges_of(self.point_charges))
        if not all(each is None or is_integer(each) for each in (self.charge, self.spin)) or (self.spin or 0) < 0:
            raise InputError("the charge and the spin (2S) must be integers, and the spin not negative")
        if self.solvent is not None:
            permittivity(self.solvent)

    @property
    def asks_nothing(self) -> bool:
        return replace(self, charge=self.charge or None, spin=self.spin or None) == ScfOptions()


def settled(frame: Frame, options: ScfOptions) -> tuple[ScfOptions, Stated]:
    """The options with what the structure and a basis file state, and what to tell the user of that."""
    state = electronic_state(frame, options.charge, options.spin)
    kinds = {read_basis_file(path).is_cartesian for path in files_in(options.basis)}
    if kinds >= {True, False} and not options.cart:
        raise InputError("one basis file says CARTESIAN and another SPHERICAL: make them agree, or give --cart")
    state |= noted("the functions are cartesian, as the basis file says", True in kinds and not options.cart)
    state |= noted(
        "the functions are cartesian as asked, though the basis file says SPHERICAL", False in kinds and options.cart
    )
    return replace(options, charge=state.charge, spin=state.spin, cart=options.cart or True in kinds), state


def split_keywords(function: str, keywords: dict[str, Any]) -> tuple[ScfOptions, Settings]:
    """Those for a geometry's SCF, and those of `decompose`."""
    for_scf, others = (
        {f.name: keywords[f.name] for f in fields(kind) if f.name in keywords and f.compare}
        for kind in (ScfOptions, Settings)
    )
    if unknown := sorted(keywords.keys() - for_scf.keys() - others.keys()):
        hint = ": xc= names any method, such as xc='mp2'" * (unknown[0] == "method")
        raise InputError(f"{function} has no keyword {unknown[0]!r}{hint}")
    return ScfOptions(**for_scf), Settings(**others)


def _ecps(symbols: set[str], basis: Any, chosen: Any) -> dict[str, Any]:
    """Unless told otherwise, those that belong to the basis: PySCF would silently leave them out."""

    def is_own(symbol: str) -> bool:
        """An element that a dictionary does not name keeps its basis's."""
        return chosen is None or (
            isinstance(chosen, dict)
            and symbol.lower() not in {str(k).lower() for k in chosen}
            and "default" not in chosen
        )

    found = {
        symbol: own_ecp(basis_of(basis, symbol), symbol)[1] if is_own(symbol) else find_ecp(chosen, symbol)
        for symbol in sorted(symbols)
    }
    return {symbol: data for symbol, data in found.items() if data}


def check_names(symbols: set[str], options: ScfOptions, settings: Settings) -> None:
    """Refuse a name that fails for every one of these elements, and for the commonest others: it is mistyped."""
    if settings.xc is not None and not post_scf(settings.xc):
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


def build_molecule(frame: Frame, options: ScfOptions, settings: Settings) -> gto.Mole:
    if not options.basis:
        raise InputError("a geometry needs a basis: give one, such as --basis cc-pvtz")
    check_basis_names(options.basis, "basis")
    options = settled(frame, options)[0]
    charge, spin = options.charge or 0, options.spin or 0
    symbols = {symbol for symbol, _ in frame.atoms if not elements.is_ghost_atom(symbol)}
    if heavy := [symbol for symbol in symbols if elements.charge(symbol) > HEAVIEST_ELEMENT]:
        raise UnsupportedError(f"{heavy[0]}: only the elements H to Rn are supported")
    ecp = _ecps(symbols, options.basis, settings.ecp)
    with loading(f"the basis {options.basis!r} is unknown, or lacks an element of this molecule"):
        basis = by_symbol(options.basis, frame.symbols, "basis")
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
    mol.charge, mol.spin = charge, spin
    if correlated := post_scf(settings.xc):
        correlated.check(mol, options.frozen_core)
    elif options.frozen_core:
        raise InputError("a frozen core is for a correlated method: mp2, ccsd or casscf(ELECTRONS,ORBITALS)")
    mol.max_memory = settings.max_memory or mol.max_memory
    return mol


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
    correlated, method = post_scf(settings.xc), plain_method(settings.xc or "hf")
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
        mean_field.with_solvent.method, mean_field.with_solvent.eps = "IEF-PCM", permittivity(options.solvent)
    mean_field.chkfile, mean_field.conv_tol = None, _ENERGY_TOLERANCE
    solved, start, note = _on_gpu(mean_field, settings) if gpu else (None, None, "")
    if solved is None:
        failure = "the SCF did not converge; converge it in PySCF and pass the object to decompose"
        solved = solve_on_host(mean_field, start, failure)
    if correlated:
        release_integrals(solved)
        solved = correlated.run(to_host(solved), options.frozen_core)
    return solved, (note,) * gpu
