"""Density functionals: their names, and what PySCF makes of them."""

import copy
import difflib
import hashlib
import re
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from pyscf import dft

from ..errors import InputError, UnsupportedError
from ..support.arrays import Host
from .extra_terms import COUNTERPOISE, DISPERSION, VV10, ExtraTerm
from .method_names import (
    NOT_A_FUNCTIONAL,
    lacks_own_dispersion,
    plain_method,
    split_method,
    without_own_dispersion,
    without_spin_prefix,
)

_VARIABLES = {"HF": 0, "LDA": 1, "GGA": 4, "MGGA": 5}
# fmt: off
_POPULAR = (
    "hf", "svwn", "pbe", "blyp", "bp86", "revpbe", "b3lyp", "b3lyp5", "pbe0", "b3pw91", "tpss", "tpssh", "scan",
    "r2scan", "m06", "m06-l", "m06-2x", "cam-b3lyp", "lc-wpbe", "hse06", "wb97x", "wb97x-v", "wb97m-v", "wb97x-d3bj",
    "b3lyp-d3bj", "pbe0-d3bj",
)
# fmt: on


@dataclass(frozen=True, eq=False)
class Functional:
    """A density functional, or Hartree-Fock.

    The name alone is not enough: PySCF's settings and an SCF's own can change its meaning.
    """

    name: str = "hf"
    numint: Any = field(default_factory=dft.numint.NumInt)  # PySCF's evaluator, which holds those changes
    full_name: str | None = None  # of a method that adds a correction to it, such as wb97x-3c

    @property
    def is_hartree_fock(self) -> bool:
        return self.name == "hf"

    @cached_property
    def variables(self) -> int:
        """How many fields the functional depends on, of the density, its gradient's three components, and tau."""
        return _VARIABLES[self.numint._xc_type(self.name)]

    @cached_property
    def exact_exchange(self) -> dict[float, float]:
        """Shares of exact exchange by range parameter: 0 is the full range, negative the short range.

        The split is the one that PySCF's SCF makes, so that fitted energies agree too.
        """
        omega, long_range, short_range = self.numint.rsh_and_hybrid_coeff(self.name)
        shares: dict[float, Any]
        if not omega:
            shares = {0.0: short_range}
        elif not long_range:
            shares = {-omega: short_range}
        else:
            shares = {0.0: short_range, omega: long_range - short_range}
        return {key: float(share) for key, share in shares.items() if share}

    @property
    def mean_exact_exchange(self) -> float:
        """The share of exact exchange as one number, for estimates: about half is of short range, and half of long."""
        return sum(share / 2 if omega else share for omega, share in self.exact_exchange.items())

    def evaluate(self, fields: Host, order: int = 0) -> Any:
        """Return the energy per electron, and with `order` 1 the energy density's derivatives by the fields.

        fields: [variable, point], or [spin, variable, point].
        """
        kind = self.numint._xc_type(self.name)
        return self.numint.eval_xc_eff(self.name, fields, deriv=order, xctype=kind, spin=fields.ndim - 2)[: order + 1]

    @cached_property
    def definition(self) -> str:
        """A fingerprint that two functionals share only if they give the same energies, whatever they are called."""
        if self.is_hartree_fock:
            return "hf"
        numbers = [number for share in sorted(self.exact_exchange.items()) for number in share]
        if self.variables:
            density = np.geomspace(1e-3, 30, 12) * np.array([[1.0], [0.6]])
            slope = density ** (4 / 3) * np.tile([0.4, 2.0, 5.0], 4)
            tau = 3 * slope**2 / (8 * density) + density ** (5 / 3) * np.tile([0.5, 3.0, 6.0, 9.0], 3)
            numbers += list(self.evaluate(np.stack([density, slope, slope, slope, tau], 1)[:, : self.variables])[0])
        return hashlib.sha256(" ".join(f"{number:.9e}" for number in numbers).encode()).hexdigest()[:16]

    @property
    def lacks_correlation(self) -> bool:
        try:
            numbers = {number for number, _ in dft.libxc.parse_xc(self.name)[1]}
        except NOT_A_FUNCTIONAL:
            return False
        correlating = {number for name, number in dft.libxc.XC_CODES.items() if re.search("_X?C_", name)}
        return bool(numbers) and not numbers & correlating


HARTREE_FOCK = Functional()


def _unknown(name: str) -> InputError:
    plain = name.strip().lower()
    close = difflib.get_close_matches(plain, _POPULAR) or difflib.get_close_matches(
        plain, [code.lower() for code in dft.libxc.XC_CODES]
    )
    hint = f"did you mean {' or '.join(close)}?" if close else "such as pbe, b3lyp, pbe0 or wb97x"
    return InputError(f"unknown method {name!r}: give 'hf' or a functional that PySCF knows ({hint})")


def parse_functional(name: str, numint: Any = None) -> tuple[Functional, tuple[ExtraTerm, ...]]:
    """Split a method's name into the functional that can be partitioned, and the terms that cannot.

    numint: an SCF's own evaluator, which may have redefined the functional.
    """
    if not re.fullmatch(r"[\w\s,.+*()-]{1,200}", name):
        raise _unknown(name[:200])
    is_redefined = "eval_xc" in getattr(numint, "__dict__", ())
    if name.strip().lower().rstrip(",") in ("hf", "rhf", "uhf", "rohf") and not is_redefined:
        return HARTREE_FOCK, ()
    evaluator = copy.copy(numint) if isinstance(numint, dft.numint.NumInt) else dft.numint.NumInt()
    evaluator.omega = getattr(numint, "omega", None)
    if is_redefined:
        return Functional("custom", evaluator), ()
    try:
        xc, nonlocal_part, correction = split_method(without_own_dispersion(without_spin_prefix(name)))
        kind = dft.libxc.xc_type(xc)
        extra = [DISPERSION] if correction or lacks_own_dispersion(without_spin_prefix(name)) else []
        if re.fullmatch(r"(.*b97|r2scan)[-_]3c", plain_method(name)):
            extra.append(COUNTERPOISE)
        if nonlocal_part is not False and dft.libxc.is_nlc(xc):
            extra.append(VV10)
        needs_laplacian = kind == "MGGA" and dft.libxc.needs_laplacian(xc)
    except NOT_A_FUNCTIONAL as error:
        raise _unknown(name) from error
    if needs_laplacian:
        raise UnsupportedError(f"{name}: functionals of the density's Laplacian are not supported")
    full_name = without_spin_prefix(name).lower() if DISPERSION in extra else None
    return Functional(xc, evaluator, full_name), tuple(extra)


def functional_of(mean_field: Any) -> Functional:
    """Return the functional of a PySCF SCF object."""
    return parse_functional(getattr(mean_field, "xc", "hf"), getattr(mean_field, "_numint", None))[0]
