"""The ways to the energy terms, and which one the keywords `route` and `eri` choose."""

from enum import Enum

from pyscf import gto

from ..errors import UnsupportedError
from ..settings.keywords import Settings
from ..wavefunction.orbitals import Wavefunction

_FUNCTIONS_WORTH_FITTING = 300  # on the matrix route; below this, a pass over exact integrals takes seconds
_SIZE_WORTH_FITTING = 600  # atoms times functions, on the r-space route; from here on the fit is several times faster


class Route(Enum):
    """The values are those of the keywords `route` and `eri`."""

    POPULATIONS = None, None  # no energies at all
    MATRIX_EXACT = "matrix", "exact"
    MATRIX_FITTED = "matrix", "df"
    RSPACE_EXACT = "r-space", "exact"
    RSPACE_FITTED = "r-space", "df"

    @property
    def is_matrix(self) -> bool:
        return self.value[0] == "matrix"

    @property
    def eri(self) -> str | None:
        return self.value[1]


def _automatic_in_real_space(wavefunction: Wavefunction) -> tuple[Route, tuple[str, ...]]:
    functions = wavefunction.mol.nao
    atoms = len(wavefunction.nuclei)
    if wavefunction.origin.fitting is not None:
        reason = "the SCF was fitted"
    elif atoms * functions >= _SIZE_WORTH_FITTING:
        reason = f"it is much faster for {atoms} atoms and {functions} basis functions"
    else:
        return Route.RSPACE_EXACT, ()
    return Route.RSPACE_FITTED, (f"eri='auto' chose 'df', real space through fitted potentials, as {reason}",)


def _automatic_in_the_basis(wavefunction: Wavefunction) -> tuple[Route, tuple[str, ...]]:
    if wavefunction.origin.fitting is not None:
        return Route.MATRIX_FITTED, ()
    if not wavefunction.origin.is_file and not wavefunction.origin.local_backend:
        return Route.MATRIX_EXACT, ()
    functions = wavefunction.mol.nao
    route = Route.MATRIX_FITTED if functions > _FUNCTIONS_WORTH_FITTING else Route.MATRIX_EXACT
    return route, (f"eri='auto' chose {route.eri!r}, by the cost for {functions} basis functions",)


def choose_route(wavefunction: Wavefunction, settings: Settings) -> tuple[Route, tuple[str, ...]]:
    """Return the route to the energies, with a note if `eri="auto"` made a choice that the user should know of."""
    has_finite_nuclei = (wavefunction.mol._atm[:, gto.NUC_MOD_OF] == gto.NUC_GAUSS).any()
    if settings.route == "r-space" and has_finite_nuclei:
        raise UnsupportedError("the r-space route needs point nuclei; use the matrix route")
    if settings.eri != "auto":
        return Route((settings.route, settings.eri)), ()
    if settings.auxbasis is not None:
        return Route((settings.route, "df")), ()
    if settings.route == "r-space":
        return _automatic_in_real_space(wavefunction)
    return _automatic_in_the_basis(wavefunction)
