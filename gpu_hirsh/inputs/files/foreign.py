"""Wavefunction files of other programs, through IOData: fchk, Molden, mkl, wfn and wfx."""

import importlib
import tempfile
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pyscf import lib
from pyscf.data.elements import ELEMENTS

from ...errors import InputError, UnsupportedError, import_extra, one_line
from ...settings.keywords import Settings
from ...wavefunction.building import build_wavefunction
from ...wavefunction.extra_terms import ExtraTerm
from ...wavefunction.molecule import HEAVIEST_ELEMENT, check_size
from ...wavefunction.orbitals import Origin, Wavefunction
from ..bases.cores import atoms_without_core, check_cores, empty_atoms, missing_ecp
from ..bases.valence_bases import disguised_element
from ..methods import Method, is_correlated, is_multireference, method_of_file
from .dialects.by_format import normalise
from .dialects.statement import Statement
from .foreign_basis import Overlaps, convert_basis, without_contaminants
from .foreign_doubts import check_not_semi_empirical, doubts
from .foreign_ecp import hamiltonian_difference, has_wrong_charge, named_tables
from .foreign_orbitals import FileBasis, complete_spins, correlated_spins, listed_spins, spins_of_density

_PRINTED_ENERGY = 2e-6  # what rounded coefficients and other programs' thresholds allow
_PRIMITIVES_ONLY = (
    "a wfn or wfx file has lost its contractions, so the matrix route and the free atoms work in the larger "
    "basis of its primitives, and their terms differ from those of the contracted basis"
)

_READ_AS = {"fchk": "fchk", "molden": "molden", "molekel": "molden", "wfn": "wfx", "wfx": "wfx"}

Builder = Callable[[dict[int, Any]], tuple[Wavefunction, Any]]


def _load(said: Statement, kind: str) -> tuple[Any, list[str]]:
    iodata = import_extra("iodata", "files", "reading other programs' files")
    failures = []
    overlaps = Overlaps()

    with (
        tempfile.TemporaryDirectory(prefix="gpu_hirsh-") as folder,
        # IOData tells the Molden dialects apart by overlaps, and takes minutes over those of a large basis.
        lib.temporary_env(importlib.import_module("iodata.formats.molden"), compute_overlap=overlaps),
    ):
        clean = Path(folder) / "input"

        def plain(message: object) -> str:
            return one_line(Exception(str(message).split(f"({clean}")[0]))

        for reading in said.readings():
            clean.write_text(reading.text.rstrip() + "\n", "ascii", "replace")
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                try:
                    data = iodata.load_one(str(clean), fmt=_READ_AS[kind], **reading.keywords)
                    if reading.all_orbitals:
                        data.mo = reading.all_orbitals(data.mo)
                    return data, [f"IOData: {plain(w.message)}" for w in caught if w.category.__name__ == "LoadWarning"]
                except Exception as error:  # IOData passes on whatever its parsers hit
                    failures.append(plain(error) + (f": {one_line(error.__cause__)}" if error.__cause__ else ""))
    if overlaps.were_asked_for:  # which IOData does once it has read everything, to test the normalisation
        raise InputError(
            "its orbitals are not normalised in any program's convention that we know: they have lost digits or "
            "functions (of l above 4), or belong to another geometry, or the file is cut off"
        )
    raise InputError(f"cannot be read as {kind} (is it cut off?): {failures[0]}")


def _origin(path: Path, kind: str, said: Statement, method: Method, repairs: list[str]) -> Origin:
    energy = said.energy if said.energy and np.isfinite(said.energy) else None
    extra = [*method.extra_terms, *said.extra_terms]
    warned = [*method.warnings, *said.warnings]
    beyond = energy - said.scf_energy if energy and said.scf_energy else None
    tolerance = _PRINTED_ENERGY * max(1, abs(energy or 0) / 100)
    if is_correlated(said.method) or abs(beyond or 0) > tolerance:
        cause = "electron correlation" if is_correlated(said.method) else "correlation or excitation beyond the SCF"
        extra.append(ExtraTerm(f"{cause} ({said.method})", "correlation", beyond))
    has_contractions = kind not in ("wfn", "wfx")
    if not has_contractions:
        warned.append(_PRIMITIVES_ONLY)
    return Origin(
        path.name,
        energy,
        tolerance,
        tuple(dict.fromkeys(extra)),
        tuple(warned),
        (*method.notes, *repairs),
        is_file=True,
        has_contractions=has_contractions,
        core_densities=said.core_densities,
        orthonormality=said.precision.refused,
    )


def _wavefunction(
    data: Any, said: Statement, method: Method, origin: Origin, density: str, ecp: dict[int, Any]
) -> tuple[Wavefunction, Any]:
    """Build the wavefunction with these ECPs. Also return the file's functions over the molecule's."""
    mol, transformation = convert_basis(data, data.atcorenums == 0, ecp)
    subspace = transformation.toarray() if transformation.shape[1] < mol.nao else None
    if subspace is not None:
        origin = origin.adding(
            notes=["the file mixes cartesian and spherical shells; its free atoms use cartesian ones"]
        )
    elif (
        origin.has_contractions
        and mol.cart
        and (spherical := without_contaminants(mol, transformation @ data.mo.coeffs))
    ):
        mol, to_spherical = spherical
        transformation = to_spherical @ transformation
        origin = origin.adding(
            notes=["the file writes a spherical basis in cartesian functions; it is read as spherical"]
        )
    basis = FileBasis(mol.intor_symmetric("int1e_ovlp"), transformation)
    spins = listed_spins(data.mo, transformation, said)
    if density == "correlated":
        spins, name = correlated_spins(basis, said)
        origin = origin.adding(notes=[f"these are the natural orbitals of the file's {name} density"])
    elif not is_correlated(said.method) and (of_density := spins_of_density(spins, basis, said)):
        spins = of_density
        origin = origin.adding(notes=["the occupations are those of the file's density"])
    wavefunction = build_wavefunction(mol, spins, method.functional, origin, subspace)
    if wavefunction.is_determinant and is_multireference(said.method):
        raise UnsupportedError(
            f"not a single determinant: the method is {said.method}, but the file lacks its occupations"
        )
    if wavefunction.is_determinant and any(term.kind == "correlation" for term in origin.extra_terms):
        only = f"the file's method is {said.method}; only its SCF determinant is partitioned"
        wavefunction = replace(wavefunction, origin=origin.adding(warnings=[only]))
    return wavefunction, transformation


def _with_ecps(build: Builder, data: Any, said: Statement, named: Any) -> tuple[Wavefunction, Any]:
    """Build the wavefunction with the right ECPs.

    A file may hold its ECPs, count only their electrons, list full nuclear charges, or name other elements.
    """
    cores = {n: round(z - q) for n, (z, q) in enumerate(zip(data.atnums, data.atcorenums)) if 0 < q < z}
    tables = said.ecp if named is None else named_tables(data.atnums, list(cores), cores, named)
    wavefunction, transformation = build(tables)
    unstated = atoms_without_core(wavefunction)
    if not said.ecp:
        check_not_semi_empirical(wavefunction.mol, [*cores, *unstated])
    if lacking := [atom for atom in cores if atom not in tables]:
        raise missing_ecp(wavefunction.mol, lacking, f"{sum(cores.values())} core electrons are left out")
    if not unstated or empty_atoms(wavefunction, unstated):
        return wavefunction, transformation
    if said.charge == wavefunction.net_charge:
        for atom in unstated:
            label = f"{ELEMENTS[data.atnums[atom]]}{atom + 1}"
            true_atom = disguised_element(wavefunction.mol, atom)
            if true_atom is None or named is None:
                advice = (
                    f"its basis is that of {ELEMENTS[true_atom[0]]}, so give ecp= or --ecp {true_atom[1]}"
                    if true_atom
                    else "put its true atomic number in the file, and give ecp= or --ecp"
                )
                raise InputError(
                    f"{label} has no core, yet the electrons add up: Psi4 writes the core charge of an atom with "
                    f"an ECP in place of its element; {advice}"
                )
            cores[atom] = true_atom[0] - data.atnums[atom]
            data.atnums[atom] = true_atom[0]
    if named is None:
        return wavefunction, transformation
    wavefunction, transformation = build(named_tables(data.atnums, [*cores, *unstated], cores, named))
    if has_wrong_charge(wavefunction if said.charge is not None else complete_spins(wavefunction), said):
        evidence = f"with the ECP {named!r} the charge would be {wavefunction.net_charge:+d}"
        raise missing_ecp(wavefunction.mol, unstated, evidence, "another")
    return wavefunction, transformation


def read_foreign(path: Path, text: str, kind: str, settings: Settings) -> Wavefunction:
    said = normalise(text, kind)
    method = method_of_file(settings.xc, said.method)
    data, repairs = _load(said, kind)
    if not ((data.atnums >= 0) & (data.atnums <= HEAVIEST_ELEMENT)).all():
        raise UnsupportedError("only the elements H to Rn are supported")
    check_size(data.natom, data.obasis.nbasis)
    if said.nuclear_charges is not None:
        data.atcorenums = said.nuclear_charges
    origin = _origin(path, kind, said, method, repairs)

    def build(ecp: dict[int, Any]) -> tuple[Wavefunction, Any]:
        return _wavefunction(data, said, method, origin, settings.density, ecp)

    wavefunction, transformation = _with_ecps(build, data, said, settings.ecp)
    check_cores(wavefunction)
    if said.charge is None:
        wavefunction = complete_spins(wavefunction)
    origin = wavefunction.origin.adding(warnings=doubts(wavefunction, said, kind))
    if said.charge is not None and said.charge != wavefunction.net_charge and not wavefunction.mol.has_ecp():
        stated = f"the file states a charge of {said.charge:+d}, but its content gives {wavefunction.net_charge:+d}"
        origin = origin.adding(warnings=[f"{stated}: orbitals are missing, or ghost atoms have nuclear charges"])
    if difference := hamiltonian_difference(wavefunction, transformation, said):
        evidence = f"the file's core Hamiltonian differs from ours by {difference:.2g} hartree in an occupied orbital"
        if with_ecp := [atom for atom in range(data.natom) if wavefunction.mol.atom_nelec_core(atom)]:
            raise missing_ecp(wavefunction.mol, with_ecp, evidence, "another")
        origin = origin.adding(
            warnings=[f"{evidence}: it holds a field, point charges or relativity, and the parts do not"]
        )
    return replace(wavefunction, origin=origin)
