"""The keywords of `decompose`, validated before any work starts."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from pyscf.dft.LebedevGrid import LEBEDEV_NGRID, MakeAngularGrid

from ..errors import InputError
from ..support.arrays import Host
from ..support.validation import choice, is_integer, is_number
from .thresholds import SCREENING

WEIGHTS = ("hirshfeld-i", "hirshfeld", "isa", "mbis", "becke", "qtaim", "tfvc")
ROUTES = ("matrix", "r-space")
ERIS = ("auto", "exact", "df")
BACKENDS = ("auto", "cuda", "cpu", "numpy")
GRIDS = ("default", "coarse", "fine", "paper")
DENSITIES = ("scf", "correlated")
XC_SPLITS = ("scaled", "unscaled")
ATTRACTORS = ("nearest", "own")
MOST_RADIAL_POINTS = 2000

GridChoice = str | tuple[int, int]
WeightChoice = str | Callable[[Host], Host]


def _grid(name: str, value: Any) -> GridChoice:
    if isinstance(value, str):
        return choice(name, value, GRIDS)
    if not isinstance(value, tuple | list) or len(value) != 2 or not all(map(is_integer, value)):
        raise InputError(f"{name} must be one of {', '.join(GRIDS)}, or (radial, angular), not {value!r}")
    radial, angular = map(int, value)
    if not 5 <= radial <= MOST_RADIAL_POINTS:
        raise InputError(f"{name}: the radial count must be from 5 to {MOST_RADIAL_POINTS}, not {radial}")
    if angular not in LEBEDEV_NGRID[1:]:
        sizes = ", ".join(map(str, LEBEDEV_NGRID[1:]))
        raise InputError(f"{name}: {angular} is not the size of a Lebedev grid ({sizes})")
    return radial, angular


@dataclass(frozen=True)
class Preamble:
    """What is known of a source that we solved ourselves, and that its SCF object cannot say."""

    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    basis: str | None = None  # as the user named it
    input_keys: tuple[tuple[str, str], ...] = ()
    issued: tuple[str, ...] = ()  # warnings that could not wait for the end of the SCF
    scf_seconds: float | None = None


@dataclass(frozen=True)
class Settings:
    weights: WeightChoice = "hirshfeld-i"
    route: str = "matrix"
    eri: str = "auto"
    auxbasis: Any = None
    backend: str = "auto"
    device: int | None = None
    grid: GridChoice = "default"
    pair_grid: GridChoice = "default"
    screening: float = SCREENING
    max_memory: float | None = None
    xc: str | None = None
    ecp: Any = None
    matrices: bool = False
    # A batch knows its finished results by the repr, so keywords that an earlier release lacked stay out of it.
    xc_split: str = field(default="scaled", repr=False)
    density: str = field(default="scf", repr=False)
    names: Any = field(default=None, repr=False)
    attractors: str = field(default="nearest", repr=False)
    moments: bool = field(default=False, repr=False)
    potential_error: bool = field(default=False, repr=False)

    preamble: Preamble = field(default=Preamble(), repr=False, compare=False)

    def __post_init__(self) -> None:
        tidy = {
            "weights": self.weights if callable(self.weights) else choice("weights", self.weights, WEIGHTS),
            "route": choice("route", self.route, ROUTES),
            "eri": choice("eri", self.eri, ERIS),
            "backend": choice("backend", self.backend, BACKENDS),
            "density": choice("density", self.density, DENSITIES),
            "xc_split": choice("xc_split", self.xc_split, XC_SPLITS),
            "attractors": choice("attractors", self.attractors, ATTRACTORS),
            "moments": bool(self.moments or self.potential_error),
            "grid": _grid("grid", self.grid),
            "pair_grid": _grid("pair_grid", self.pair_grid),
        }
        for name, value in tidy.items():
            object.__setattr__(self, name, value)
        if isinstance(self.pair_grid, tuple) and MakeAngularGrid(self.pair_grid[1])[:, 3].min() < 0:
            raise InputError(f"pair_grid: the Lebedev grid of {self.pair_grid[1]} has negative weights; choose another")
        if not is_number(self.screening) or not 0 <= self.screening <= 1e-6:
            raise InputError(f"screening must be a number from 0 to 1e-6, not {self.screening!r}")
        if self.max_memory is not None and not (is_number(self.max_memory) and self.max_memory > 0):
            raise InputError(f"max_memory must be a positive number of megabytes, not {self.max_memory!r}")
        if self.device is not None and not (is_integer(self.device) and self.device >= 0):
            raise InputError(f"device must be the index of a GPU, not {self.device!r}")
        if self.device is not None and self.backend not in ("auto", "cuda"):
            raise InputError(f"device chooses a GPU, which the {self.backend} back end does not use")
        if self.xc is not None and not (isinstance(self.xc, str) and self.xc.strip()):
            raise InputError(f"xc must be 'hf' or the name of a functional, not {self.xc!r}")
        if self.eri == "exact" and self.auxbasis is not None:
            raise InputError("auxbasis is for fitted integrals, and cannot go with eri='exact'")

    def for_a_part(self, **changes: Any) -> "Settings":
        """Return the settings for a fragment: these, less the names and notes of the whole structure."""
        return replace(self, names=None, preamble=Preamble(basis=self.preamble.basis), **changes)

    @property
    def weights_name(self) -> str:
        if isinstance(self.weights, str):
            return self.weights
        return f"custom: {getattr(self.weights, '__name__', type(self.weights).__name__)}"
