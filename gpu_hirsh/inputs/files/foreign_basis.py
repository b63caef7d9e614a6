"""IOData's basis as a PySCF molecule, with the matrix that carries orbitals across."""

from itertools import groupby
from types import SimpleNamespace
from typing import Any

import numpy as np
from pyscf import gto
from pyscf.data.elements import ELEMENTS
from scipy import sparse

from ...backends.operands.basis_table import MOST_ANGULAR_MOMENTUM, monomials
from ...errors import InputError, UnsupportedError
from ...support.arrays import Host
from ..bases.names import loading

_MOST_REMEMBERED = 2**27  # elements of overlap matrices


def _pyscf_conventions() -> dict[tuple[int, str], list[str]]:
    conventions = {(0, "c"): ["1"], (0, "p"): ["c0"], (1, "p"): ["c1", "s1", "c0"]}
    for degree in range(1, MOST_ANGULAR_MOMENTUM + 1):
        conventions[degree, "c"] = ["x" * x + "y" * y + "z" * z for x, y, z in monomials(degree)]
        pure = [f"s{m}" for m in range(degree, 0, -1)] + [f"c{m}" for m in range(degree + 1)]
        conventions.setdefault((degree, "p"), pure)
    return conventions


def contraction_norm(degree: int, exponents: Host, coefficients: Host) -> float:
    """Return the norm of a contraction of normalised primitives. PySCF makes it one, and files need not."""
    overlap = (2 * np.sqrt(np.outer(exponents, exponents)) / np.add.outer(exponents, exponents)) ** (degree + 1.5)
    return float(np.sqrt(coefficients @ overlap @ coefficients))


def _general_contractions(degree: int, functions: list[dict[float, float]]) -> list[list[Any]]:
    """Gather functions into PySCF's shells, in order. Files repeat shared primitives, which would cost integrals."""
    runs: list[list[dict[float, float]]] = []
    for function in functions:
        if runs and 2 * len(function.keys() & runs[-1][0].keys()) > max(len(function), len(runs[-1][0])):
            runs[-1].append(function)
        else:
            runs.append([function])
    return [[degree, *([a, *(f.get(a, 0.0) for f in run)] for a in sorted(set().union(*run)))] for run in runs]


def _norms(mol: gto.Mole) -> Host:
    """Return each function's norm. PySCF's cartesian ones, from d on, are normalised in their radial part only."""
    norms = np.ones(mol.nao)
    for shell in np.flatnonzero(mol._bas[:, gto.ANG_OF] > 1) if mol.cart else ():
        own = mol.intor_by_shell("int1e_ovlp", (shell, shell)).diagonal()
        norms[mol.ao_loc[shell] : mol.ao_loc[shell + 1]] = np.sqrt(own)
    return norms


def convert_basis(data: Any, ghosts: Host, ecp: dict[int, Any]) -> tuple[gto.Mole, Any]:
    """Return the molecule, and the file's functions over its functions, as a sparse [function, file's function].

    A file that mixes cartesian and spherical shells becomes cartesian, and repeated shells become one.
    """
    from iodata.convert import convert_conventions

    shells = []  # in the file's order: (atom, l, primitives), and whether it is spherical
    for shell in data.obasis.shells:
        for degree, kind, column in zip(shell.angmoms, shell.kinds, shell.coeffs.T):
            if degree > MOST_ANGULAR_MOMENTUM:
                raise UnsupportedError(f"basis functions above l = {MOST_ANGULAR_MOMENTUM} are not supported")
            primitives = tuple(
                (float(a), float(column[shell.exponents == a].sum()))
                for a in dict.fromkeys(shell.exponents[column != 0])
            )
            sound = primitives and np.isfinite(primitives).all() and min(primitives)[0] > 0
            if not sound or len(primitives) > 64 or not 0 <= shell.icenter < data.natom:
                raise InputError("the basis has a damaged shell")
            shells.append(((int(shell.icenter), int(degree), primitives), kind == "p"))
    cartesian = any(degree > 1 and not pure for (_, degree, _), pure in shells)
    # PySCF keeps each atom's shells in order of l.
    distinct = sorted(dict.fromkeys(key for key, _ in shells), key=lambda key: key[:2])
    labels = [f"{ELEMENTS[element or 1]}{atom}" for atom, element in enumerate(data.atnums)]
    labels = [f"GHOST-{label}" if is_ghost else label for label, is_ghost in zip(labels, ghosts)]
    basis: dict[str, list[Any]] = {}
    for (atom, degree), group in groupby(distinct, key=lambda key: key[:2]):
        basis.setdefault(labels[atom], []).extend(_general_contractions(degree, [dict(key[2]) for key in group]))
    with loading("its atoms or basis are damaged"):
        mol = gto.M(
            atom=list(zip(labels, data.atcoords.tolist())),
            unit="bohr",
            basis=basis,
            cart=cartesian,
            spin=None,
            ecp={labels[atom]: table for atom, table in ecp.items()},
            verbose=0,
        )
    widths = [len(monomials(key[1])) if cartesian else 2 * key[1] + 1 for key in distinct]
    offsets = dict(zip(distinct, np.cumsum([0, *widths])))
    norms = _norms(mol)
    entries = []
    column = 0
    for key, pure in shells:
        degree = key[1]
        start = offsets[key]
        if cartesian and pure and degree > 1:
            block = gto.cart2sph(degree)
        else:
            block = np.diag(1 / norms[start:][: len(monomials(degree)) if cartesian else 2 * degree + 1])
        scale = contraction_norm(degree, *np.array(key[2]).T)
        rows, columns = np.nonzero(block)
        entries.append((scale * block[rows, columns], start + rows, column + columns))
        column += block.shape[1]
    permutation, signs = convert_conventions(data.obasis, _pyscf_conventions())
    values, rows, columns = map(np.concatenate, zip(*entries))
    return mol, sparse.csr_array((values * signs[columns], (rows, permutation[columns])), (mol.nao, column))


class Overlaps:
    """Computes what iodata.overlap.compute_overlap does, through libcint, and once for each basis that is tried."""

    def __init__(self) -> None:
        self._known: dict[bytes, Host] = {}
        self.were_asked_for = False

    def __call__(self, obasis: Any, coordinates: Host) -> Host:
        self.were_asked_for = True
        shells = obasis.shells
        shapes = repr([(each.icenter, *each.angmoms, *each.kinds) for each in shells]) + repr(obasis.conventions)
        numbers = np.concatenate([np.c_[each.exponents, each.coeffs].ravel() for each in shells])
        key = shapes.encode() + numbers.astype(np.float32).tobytes()
        if key in self._known:
            return self._known[key]
        natom = len(coordinates)
        data = SimpleNamespace(obasis=obasis, atcoords=coordinates, natom=natom, atnums=np.ones(natom, int))
        mol, transformation = convert_basis(data, np.zeros(natom, bool), {})
        overlap = transformation.T @ (transformation.T @ mol.intor_symmetric("int1e_ovlp")).T
        if sum(each.size for each in self._known.values()) < _MOST_REMEMBERED:
            self._known[key] = overlap
        return overlap


def without_contaminants(mol: gto.Mole, orbitals: Host) -> tuple[gto.Mole, Any] | None:
    """Return the spherical form of a cartesian molecule, and the sparse matrix to it, if the run was spherical.

    Molpro, Turbomole and GAMESS write a spherical run in cartesian functions.
    orbitals: all that the file holds. Those of a cartesian run make use of the extra s and p functions.
    """
    norms = _norms(mol)[:, None]
    blocks = [
        gto.cart2sph(mol.bas_angular(n), normalized="sp") for n in range(mol.nbas) for _ in range(mol.bas_nctr(n))
    ]
    own_norms = np.split(norms, np.cumsum([len(block) for block in blocks[:-1]]))
    spherical = sparse.csr_array(sparse.block_diag(blocks))
    back = sparse.csr_array(sparse.block_diag([np.linalg.pinv(own * b) * own.T for own, b in zip(own_norms, blocks)]))
    outside = np.abs(norms * (orbitals - spherical @ (back @ orbitals))).max(axis=0)
    if (outside > 2e-5 * np.maximum(1, np.abs(norms * orbitals).max(axis=0))).any():
        return None
    is_high = np.repeat(mol._bas[:, gto.ANG_OF] > 1, np.diff(mol.ao_loc))
    if np.abs(norms * orbitals)[is_high].max() < 1e-3:  # too little of them to tell by
        return None
    pure = mol.copy()
    pure.cart = False
    return pure, back
