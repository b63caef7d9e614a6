"""Names of functionals, and what PySCF makes of them."""

import re
from typing import Any

from pyscf import dft
from pyscf.scf import dispersion

from ..errors import InputError, UnsupportedError, one_line


def parse_functional(name: str) -> tuple[str, tuple[str, ...]]:
    """The part that can be partitioned ("hf" for Hartree-Fock), and the terms that cannot."""
    if not re.fullmatch(r"[\w\s,.+*()-]{1,200}", name):
        raise InputError(f"unknown method {name!r}: give 'hf' or a functional that PySCF knows")
    if name.strip().lower().rstrip(",") in ("hf", "rhf", "uhf", "rohf"):
        return "hf", ()
    try:
        xc, nonlocal_part, correction = dispersion.parse_dft(name.strip().lower())
        kind = dft.libxc.xc_type(xc)
        extra = ["a dispersion correction"] if correction else []
        if nonlocal_part is not False and dft.libxc.is_nlc(xc):
            extra.append("non-local (VV10) correlation")
        needs_laplacian = kind == "MGGA" and dft.libxc.needs_laplacian(xc)
    except (KeyError, ValueError, IndexError, RuntimeError, AssertionError, TypeError) as error:
        raise InputError(
            f"unknown method {name!r}: give 'hf' or a functional that PySCF knows ({one_line(error)})"
        ) from error
    if needs_laplacian:
        raise UnsupportedError(f"{name}: functionals of the density's Laplacian are not supported")
    return xc, tuple(extra)


def exact_exchange(xc: str) -> dict[float, float]:
    """Shares of exact exchange by range parameter: 0 is the full range, negative the short range.

    The split is the one that PySCF's SCF makes, so that fitted energies agree too.
    """
    omega, long_range, short_range = dft.numint.NumInt().rsh_and_hybrid_coeff(xc)
    shares: dict[float, Any]
    if not omega:
        shares = {0.0: short_range}
    elif not long_range:
        shares = {-omega: short_range}
    else:
        shares = {0.0: short_range, omega: long_range - short_range}
    return {key: float(share) for key, share in shares.items() if share}
