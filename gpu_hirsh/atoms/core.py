"""The density of the electrons that an ECP replaces, from a spherical all-electron atom.

The atom is scalar-relativistic (X2C), in a nearly complete even-tempered basis. It has the molecule's share of exact
exchange, which decides how fast the core's density falls off, and the local density approximation for the rest.
"""

import numpy as np
import scipy.linalg
from pyscf import gto
from pyscf.data.elements import ELEMENTS
from pyscf.dft import libxc
from pyscf.x2c.sfx2c1e import SpinFreeX2CHelper
from scipy.special import logsumexp

from ..backends.base import LOG_ZERO, TABLE_RADII
from ..errors import ConvergenceError
from ..support.arrays import Host
from .cache import read_ion, write_ion
from .configurations import Configuration, capacity, core_and_atom
from .ion import Ion
from .repulsion import STEP, radial_kernel

_REVISION = 1  # of the cached cores
# The exponents of the basis:
_RATIO = 2.0
_WIDEST = 0.02
_TIGHTEST = (2000.0, 20.0, 0.5, 0.05)  # by l, over Z^2
_MIXING = 0.3
_MOST_CYCLES = 400
_TRUSTED = -20.0  # a log density; below it the basis's noise takes over from the true decay

Orbitals = dict[int, tuple[Host, Host]]  # for each l, exponents and the radial orbitals over them, the lowest first


def _exponents(element: int, degree: int) -> Host:
    return _WIDEST * _RATIO ** np.arange(np.ceil(np.log(_TIGHTEST[degree] * element**2 / _WIDEST) / np.log(_RATIO)))


def _radial_functions(exponents: Host, degree: int, radii: Host) -> Host:
    """Return the values of normalised radial Gaussians, [radius, function]."""
    return gto.gto_norm(degree, exponents) * radii[:, None] ** degree * np.exp(-np.outer(radii**2, exponents))


def _one_electron(element: int, degree: int) -> tuple[Host, Host, Host]:
    """Return the exponents of one l, and the Hamiltonian and the overlap among its functions of one m."""
    shells = [[degree, [exponent, 1.0]] for exponent in _exponents(element, degree)]
    atom = gto.M(atom=ELEMENTS[element], basis={"default": shells}, spin=None, verbose=0)
    helper = SpinFreeX2CHelper(atom)
    one_m = np.s_[:: 2 * degree + 1, :: 2 * degree + 1]
    helper.xuncontract = False
    return np.concatenate(atom.bas_exps()), helper.get_hcore()[one_m], atom.intor("int1e_ovlp")[one_m]


def _occupied(configuration: Configuration, degree: int) -> Host:
    """Return the number of electrons in each subshell of this l."""
    return np.diff(np.r_[0 : configuration[degree] : capacity(degree), configuration[degree]])


def _density(orbitals: Orbitals, configuration: Configuration, radii: Host) -> Host:
    total = np.zeros(len(radii))
    for degree, (exponents, coefficients) in orbitals.items():
        counts = _occupied(configuration, degree)
        total += (_radial_functions(exponents, degree, radii) @ coefficients[:, : len(counts)]) ** 2 @ counts
    return total / (4 * np.pi)


def _coupling(degree: int, other: int) -> Host:
    """Return the squared 3j symbols (l k l'; 0 0 0) for each k."""
    cosines, weights = np.polynomial.legendre.leggauss(8)
    legendre = np.polynomial.legendre.legvander(cosines, 6)
    return (weights * legendre[:, degree] * legendre[:, other] / 2) @ legendre


def _orbitals(element: int, configuration: Configuration, exact: float) -> Orbitals:
    """Solve the spherical atom to self-consistency. exact: the share of exact exchange."""
    radii = np.exp(np.arange(np.log(1e-4 / element), np.log(40), STEP))
    blocks = {degree: _one_electron(element, degree) for degree, count in enumerate(configuration) if count}
    functions = {n: _radial_functions(block[0], n, radii) for n, block in blocks.items()}
    weighted = {degree: values.T * radii**3 * STEP for degree, values in functions.items()}
    kernels = np.array([radial_kernel(radii, order) for order in range(7)])
    exchange = {(n, m): np.tensordot(_coupling(n, m), kernels, 1) for n in blocks for m in blocks}
    potential = (element - 1) * (1 - (1 + 0.6 * np.cbrt(element) * radii) ** -2) / radii  # nearly Thomas and Fermi's
    fields = {degree: weighted[degree] * potential @ functions[degree] for degree in blocks}
    density = np.zeros(len(radii))
    for _ in range(_MOST_CYCLES):
        orbitals = {n: (block[0], scipy.linalg.eigh(block[1] + fields[n], block[2])[1]) for n, block in blocks.items()}
        previous = density
        density = _density(orbitals, configuration, radii)
        if np.abs(density - previous) @ radii**3 * STEP < 1e-7:
            return orbitals
        potential = (
            kernels[0] @ (4 * np.pi * density * radii**3 * STEP) + (1 - exact) * libxc.eval_xc("svwn", density)[1][0]
        )
        matrices = {}  # one spin's radial density matrix, for each l
        for degree, (_, coefficients) in orbitals.items():
            values = functions[degree] @ coefficients[:, : len(counts := _occupied(configuration, degree))]
            matrices[degree] = values * counts / 2 @ values.T
        for degree, bra in weighted.items():
            swapped = bra @ sum(exchange[degree, other] * matrix for other, matrix in matrices.items()) @ bra.T
            fields[degree] += _MIXING * (bra * potential @ functions[degree] - exact * swapped - fields[degree])
    raise ConvergenceError(f"the all-electron {ELEMENTS[element]} atom, which gives its ECP a core, did not converge")


def _with_true_tail(logs: Host) -> Host:
    """Replace the far end of a log density, where it is noise, by a straight line."""
    last = int(np.argmax(logs < _TRUSTED))
    slope = (logs[last] - logs[last // 2]) / (TABLE_RADII[last] - TABLE_RADII[last // 2])
    return np.r_[logs[:last], np.maximum(logs[last] + slope * (TABLE_RADII[last:] - TABLE_RADII[last]), LOG_ZERO)]


def computed_core(element: int, core_electrons: int, has_valence_f: bool, exact_exchange: float) -> Host:
    """Return the log density of an ECP's core at TABLE_RADII.

    has_valence_f: decides where a lanthanide's core could be either of two.
    """
    core, atom = core_and_atom(element, core_electrons, has_valence_f)
    # Spread over all its orbitals, an open 4f subshell would repel itself under exact exchange.
    exact = 0.0 if atom[3] % capacity(3) else round(exact_exchange, 2)
    name = f"{ELEMENTS[element]}-core{_REVISION}-{'-'.join(map(str, core))}-{exact:.2f}"
    ion = read_ion(name)
    if ion is None:
        logs = np.log(_density(_orbitals(element, atom, exact), core, TABLE_RADII) + 1e-300)
        ion = Ion(0.0, 0.0, 0.0, _with_true_tail(logs))
        write_ion(name, ion)
    return ion.log_density


def stated_core(exponents: Host, heights: Host, core_electrons: int) -> Host | None:
    """Return the log density of a core that a file gives as Gaussians; None if they miscount its electrons."""
    if exponents.min() <= 0 or abs(heights @ (np.pi / exponents) ** 1.5 - core_electrons) > 0.01:
        return None
    logs, signs = logsumexp(-np.outer(TABLE_RADII**2, exponents), axis=1, b=heights, return_sign=True)
    return _with_true_tail(np.where(signs > 0, logs, _TRUSTED - 1))
