"""Which electron configurations a free ion may have. The lowest in energy is its ground state."""

from itertools import chain

from ..errors import UnsupportedError

Configuration = tuple[int, int, int, int]  # electrons in all s, p, d and f subshells

_FILLING_ORDER = (0, 0, 1, 0, 1, 0, 2, 1, 0, 2, 1, 0, 3, 2, 1, 0, 3, 2, 1)
_NOBLE_CORES = {18: 30, 36: 48, 54: 80}  # and where the d block after each ends
_ECP_CORES: dict[int, Configuration] = {
    0: (0, 0, 0, 0),
    2: (2, 0, 0, 0),
    4: (4, 0, 0, 0),
    10: (4, 6, 0, 0),
    12: (6, 6, 0, 0),
    18: (6, 12, 0, 0),
    28: (6, 12, 10, 0),
    30: (8, 12, 10, 0),
    36: (8, 18, 10, 0),
    46: (8, 18, 20, 0),
    48: (10, 18, 20, 0),
    54: (10, 24, 20, 0),
    60: (8, 18, 20, 14),
    68: (10, 24, 20, 14),
    78: (10, 24, 30, 14),
}


def capacity(degree: int) -> int:
    """Return the number of electrons in a full subshell of this l."""
    return 2 * (2 * degree + 1)


def _aufbau(electrons: int) -> Configuration:
    counts = [0, 0, 0, 0]
    for degree in _FILLING_ORDER:
        counts[degree] += min(capacity(degree), electrons - sum(counts))
    return counts[0], counts[1], counts[2], counts[3]


def _all_electron(element: int, electrons: int, frozen_f: int | None) -> list[Configuration]:
    """List the configurations that an all-electron ion may have. frozen_f: the 4f electrons, if they are fixed."""
    core = next((core for core, end in _NOBLE_CORES.items() if core < electrons <= end), None)
    if core is None:
        return [_aufbau(electrons)]
    s, p, d, _ = _aufbau(core)
    valence = electrons - core
    candidates = []
    for outer_s in (2, 1, 0):
        rest = valence - outer_s
        if core < 54:
            f_counts = {0}
        elif frozen_f is not None:
            f_counts = {frozen_f}
        elif element >= 72:
            f_counts = {min(14, valence)}
        else:
            f_counts = {min(14, rest), min(14, rest - 1)} if element > 56 else {0}
        for f in sorted(f_counts):
            if f >= 0 and 0 <= rest - f <= 10:
                candidates.append((s + outer_s, p, d + rest - f, f))
    return candidates or [_aufbau(electrons)]


def _cores(element: int, core_electrons: int) -> list[tuple[Configuration, int | None]]:
    """List what an ECP's core may hold, each with the number of 4f electrons that it then freezes.

    A lanthanide's core that holds 4f leaves 10 to 12 electrons. With 46 or 54 in the core it may as
    well be a closed shell that leaves 4f outside, and only the energy tells which.
    """
    closed = _ECP_CORES.get(core_electrons)
    if 57 <= element <= 71 and 46 <= core_electrons <= 60 and 10 <= element - core_electrons <= 12:
        frozen_f = core_electrons - 46
        with_f = (8, 18, 20, frozen_f), frozen_f
        return [with_f, (closed, None)] if closed and core_electrons in (46, 54) else [with_f]
    if closed is None:
        raise UnsupportedError(f"an ECP with a core of {core_electrons} electrons is not supported")
    return [(closed, None)]


def _outside(core: Configuration, frozen_f: int | None, element: int, electrons: int) -> list[Configuration]:
    """List the configurations that `electrons` may have outside this core."""
    less_core = [
        (s - core[0], p - core[1], d - core[2], f - core[3])
        for s, p, d, f in _all_electron(element, electrons + sum(core), frozen_f)
    ]
    if valid := [counts for counts in less_core if min(counts) >= 0]:
        return valid
    # So few electrons that the aufbau order would open the ECP's core: strip the next richer ion.
    counts = list(_outside(core, frozen_f, element, electrons + 1)[-1])
    counts[max(degree for degree in range(4) if counts[degree])] -= 1
    return [(counts[0], counts[1], counts[2], counts[3])]


def candidates(element: int, core_electrons: int, electrons: int) -> list[Configuration]:
    """List the configurations that an ion may have, with `electrons` outside its ECP's core.

    The aufbau order, except from K to Zn, Rb to Cd and Cs to Hg (by electron count). There the outer
    s subshell holds two, one or no electrons, and in a lanthanide 5d may take one from 4f.
    """
    by_core = (_outside(core, frozen_f, element, electrons) for core, frozen_f in _cores(element, core_electrons))
    return list(dict.fromkeys(chain.from_iterable(by_core)))


def core_and_atom(element: int, core_electrons: int, has_valence_f: bool) -> tuple[Configuration, Configuration]:
    """Return the configuration of an ECP's core, and that of a neutral atom which holds it."""
    core, frozen_f = _cores(element, core_electrons)[-1 if has_valence_f else 0]
    return core, _all_electron(element, element, frozen_f)[0]
