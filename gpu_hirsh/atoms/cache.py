"""Free ions on disk, named by the content of their basis.

An entry is its numbers followed by their checksum, and appears in one step. A damaged entry is thus
only a miss, and processes that write the same one at once do no harm.
"""

import hashlib
from contextlib import suppress

import numpy as np
from pyscf import gto

from ..errors import OutputError
from ..support.cache_folder import cache_directory
from ..support.text_files import write_whole
from .ion import Ion

_REVISION = 2  # raise it whenever the solver's answers or the radial table change
_DIGEST_BYTES = hashlib.sha256().digest_size


def fingerprint(atom: gto.Mole, functional: str) -> str:
    """Name a lone atom by a hash of its nucleus, basis, ECP and functional."""
    tables = (atom._atm, atom._bas, atom._ecpbas)
    # Rounded, so that one basis read from two files is one entry.
    numbers = [f"{value:.11e}" for value in atom._env]
    content = repr((_REVISION, functional, bool(atom.cart), [table.tolist() for table in tables], numbers))
    return f"{atom.atom_symbol(0)}-{hashlib.sha256(content.encode()).hexdigest()[:32]}"


def _checksum(name: str, payload: bytes) -> bytes:
    return hashlib.sha256(name.encode() + payload).digest()


def read_ion(name: str) -> Ion | None:
    try:
        data = (cache_directory() / name).read_bytes()
    except OSError:
        return None
    payload = data[:-_DIGEST_BYTES]
    if data[-_DIGEST_BYTES:] != _checksum(name, payload):
        return None
    numbers = np.frombuffer(payload, "<f8")
    return Ion(float(numbers[0]), float(numbers[1]), float(numbers[2]), numbers[3:])


def write_ion(name: str, ion: Ion) -> None:
    numbers = np.r_[ion.energy, ion.spin_averaged_energy, ion.kinetic, ion.log_density]
    payload = numbers.astype("<f8").tobytes()
    with suppress(OSError, OutputError):  # a read-only home costs time, not the result
        cache_directory().mkdir(parents=True, exist_ok=True)
        write_whole(cache_directory() / name, payload + _checksum(name, payload))
