"""Whether a fitting basis can hold each element's electrons, tried on its free atom against exact integrals.

A published fitting basis is made for one kind of orbital basis, often with an ECP, and PySCF also hands it to others.
It may then miss whole hartrees.
"""

from typing import Any

import numpy as np
import scipy.linalg
from pyscf import df, gto

from ..errors import UnsupportedError
from ..inputs.bases.names import loading
from ..support.units import PER_HARTREE
from ..wavefunction.molecule import atomic_number
from ..wavefunction.orbitals import Wavefunction
from .cache import fingerprint
from .configurations import candidates
from .isolate import isolated_atom
from .rohf import AtomSolver

# Hartree, for a free atom. In a molecule the error may be twice that.
_WORTH_REPLACING = 0.5 / PER_HARTREE["kcal/mol"]
_WORTH_A_WARNING = 1.0 / PER_HARTREE["kcal/mol"]

_FOR_BONDS = 3  # the l that a fitting basis should reach
_IN_BONDS = (0.3, 0.8, 2.0)  # exponents
_HIGHEST_DEGREE = 6
_RATIO = 1.8  # between neighbouring exponents of an even-tempered basis

_known_errors: dict[tuple[str, str], tuple[float, float]] = {}


def _measured_errors(atom: gto.Mole, auxiliary: gto.Mole) -> tuple[float, float]:
    """Return what a free atom's fitted Coulomb and exchange energies have in excess of the exact ones."""
    try:
        configurations = candidates(atomic_number(atom, 0), atom.atom_nelec_core(0), int(atom.atom_charge(0)))
    except UnsupportedError:  # an ECP of no known kind
        return 0.0, 0.0
    solver = AtomSolver(atom)
    configuration = next(filter(solver.holds, configurations), None)
    if configuration is None:
        return 0.0, 0.0
    density = solver.spherical_density(configuration)
    coulomb, exchange = (np.vdot(density, matrix) for matrix in solver.mean_field.get_jk(atom, density))
    weights, vectors = np.linalg.eigh(density)
    orbitals = vectors[:, weights > 1e-10] * np.sqrt(weights[weights > 1e-10])
    products = orbitals.T @ df.incore.aux_e2(atom, auxiliary).T @ orbitals  # [auxiliary function, orbital, orbital]
    metric = auxiliary.intor("int2c2e")
    scale = metric.diagonal() ** -0.5
    inverse = scale[:, None] * scipy.linalg.pinvh(scale[:, None] * metric * scale, rtol=1e-13) * scale
    charges = np.trace(products, axis1=1, axis2=2)
    products = products.reshape(len(metric), -1)
    return float(charges @ inverse @ charges - coulomb) / 2, float(exchange - np.vdot(products, inverse @ products)) / 4


def atom_errors(mol: gto.Mole, auxiliary: gto.Mole, exchange_share: float = 1.0) -> dict[str, float]:
    """Return the error of the fitted energy, in hartree, for the free atom of each label in a molecule."""
    errors = {}
    for label, index in {mol.atom_symbol(atom): atom for atom in range(mol.natm) if mol.atom_charge(atom)}.items():
        if not mol.atom_nshells(index) or not auxiliary.atom_nshells(index):
            continue
        atom, fit = isolated_atom(mol, index), isolated_atom(auxiliary, index)
        key = fingerprint(atom, ""), fingerprint(fit, "")
        if key not in _known_errors:
            _known_errors[key] = _measured_errors(atom, fit)
        coulomb, exchange = _known_errors[key]
        errors[label] = coulomb + exchange_share * exchange
    return errors


def _failing(mol: gto.Mole, auxbasis: dict[str, Any]) -> list[str]:
    """List the labels that a basis fits too poorly, with or without exchange, as a functional may have little."""
    auxiliary = df.make_auxmol(mol, auxbasis)
    errors = [atom_errors(mol, auxiliary, share) for share in (0.0, 1.0)]
    return [label for label in errors[0] if max(abs(each[label]) for each in errors) > _WORTH_REPLACING]


def _autoaux(label: str, shells: list[Any]) -> list[Any]:
    """Return Stoychev, Auer and Neese's AutoAux basis, or nothing where PySCF cannot make it."""
    try:
        return list(df.autoaux(gto.M(atom=[(label, (0, 0, 0))], basis={label: shells}, spin=None, verbose=0))[label])
    except IndexError:  # the basis lacks an l that the element fills, as one for a large ECP does
        return []


def _even_tempered(label: str, shells: list[Any]) -> list[Any]:
    """Return Gaussians whose exponents span those of all products of these shells. It is large, and a last resort."""
    exponents: dict[int, list[float]] = {}
    for shell in shells:
        exponents.setdefault(shell[0], []).extend(row[0] for row in shell[1:] if np.ndim(row))
    generated = []
    for degree in range(min(2 * max(exponents), _HIGHEST_DEGREE) + 1):
        pairs = [(exponents[a], exponents[b]) for a in exponents for b in exponents if abs(a - b) <= degree <= a + b]
        widest = min(min(first) + min(second) for first, second in pairs)
        tightest = max(max(first) + max(second) for first, second in pairs)
        count = int(np.ceil(np.log(tightest / widest) / np.log(_RATIO))) + 1
        generated += [[degree, [float(widest * _RATIO**step), 1.0]] for step in range(count)]
    return generated


def _polarised(generated: list[Any]) -> list[Any]:
    """Add to a generated basis the higher l that the products in bonds need, and that an unpolarised basis hides."""
    highest = max(shell[0] for shell in generated)
    degrees = range(highest + 1, min(highest + 2, _FOR_BONDS) + 1)
    return [*generated, *([degree, [exponent, 1.0]] for degree in degrees for exponent in _IN_BONDS)]


def default_fitting_basis(mol: gto.Mole) -> dict[str, Any]:
    """Return the fitting basis that PySCF would choose, with a generated one for each element that it fails."""
    quiet = mol.copy(deep=False)
    quiet.verbose = 0
    with loading("no fitting basis can be made for this basis"):
        chosen = dict(df.make_auxbasis(quiet))
        for generate in (_autoaux, _even_tempered):
            for label in _failing(quiet, chosen):
                shells = mol._basis.get(label) or mol._basis[gto.mole._std_symbol(label)]
                chosen[label] = generate(gto.mole._std_symbol(label), shells) or chosen[label]
    # A large core or a full shell leaves so few functions that these fits fail in bonds, though not for the atom.
    if mol.has_ecp() or {"He", "Ne"} & set(mol.elements):
        return {label: each if isinstance(each, str) else _polarised(each) for label, each in chosen.items()}
    return chosen


def poor_fit(wavefunction: Wavefunction) -> str:
    """Return a warning if an SCF's own fitting basis fails its free atoms, and otherwise nothing."""
    fitting = wavefunction.origin.fitting
    mol = wavefunction.without_attractors.mol
    if fitting is None or (fitting.auxmol is None and getattr(fitting, "_cderi", None) is not None):
        return ""
    with loading("the SCF's fitting basis cannot be read"):
        auxiliary = fitting.auxmol or df.make_auxmol(mol, fitting.auxbasis)
    errors = atom_errors(mol, auxiliary, wavefunction.functional.exact_exchange.get(0.0, 0.0))
    poor = {label: error for label, error in errors.items() if abs(error) > _WORTH_A_WARNING}
    if not poor:
        return ""
    sizes = ", ".join(f"{label} by {abs(error) * PER_HARTREE['kcal/mol']:.1f}" for label, error in poor.items())
    return (
        f"the SCF's auxiliary basis does not suit its basis: density fitting misses the energy of a free {sizes} "
        "kcal/mol, so the orbitals and all terms are in doubt. Start from the structure and leave auxbasis out, or in "
        "PySCF solve it without density fitting"
    )
