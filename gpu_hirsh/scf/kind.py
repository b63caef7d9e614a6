"""Whether a structure's SCF is our local one or PySCF's."""

from dataclasses import replace
from typing import Any

from ..atoms.fitting import default_fitting_basis
from ..errors import InputError
from ..settings.keywords import Settings
from ..wavefunction.extra_terms import VV10
from ..wavefunction.functionals import parse_functional
from .asked.defaults import FITTED
from .asked.method import mean_field_for
from .cost import is_beyond_this_machine, is_local_faster
from .order import Order
from .state.doubts import is_doubtful_beforehand


def _obstacle(order: Order, settings: Settings) -> str | None:
    """Say what the job needs that the local SCF lacks."""
    if order.correlated:
        return f"{order.correlated} needs true empty orbitals"
    if settings.matrices:
        return "the full atomic overlap matrices need true empty orbitals"
    if VV10 in parse_functional(order.method.name)[1]:
        return "the local one has no non-local (VV10) correlation"
    return None


def _made_local(order: Order) -> Order:
    fitting_basis = order.method.fitting_basis or default_fitting_basis(order.mol)
    return replace(order, method=replace(order.method, fitting_basis=fitting_basis, is_local=True))


def _is_local_better(mean_field: Any, has_gpu: bool, has_gpu4pyscf: bool) -> bool:
    if has_gpu4pyscf:
        return is_local_faster(mean_field) and is_beyond_this_machine(mean_field)
    # Only the local SCF would use the GPU; but a small molecule in doubt has its state chosen on the host anyway.
    return (has_gpu and not is_doubtful_beforehand(mean_field)) or is_local_faster(mean_field)


def in_place_of_local(obstacle: str) -> str:
    return f"the SCF is PySCF's density-fitted one and not the local one, as {obstacle}"


def of_chosen_kind(order: Order, kind: str | None, settings: Settings, backend: str, has_gpu4pyscf: bool) -> Order:
    """Return an order for PySCF's SCF as it is, or made local.

    kind: the keyword `scf`. backend: that of a local SCF.
    """
    obstacle = _obstacle(order, settings)
    if kind == "local":
        if settings.auxbasis is not None:
            raise InputError("the local SCF makes its own auxiliary bases: leave out --auxbasis, or --scf local")
        local = _made_local(order)
        if obstacle is None:
            return local
        warnings = (*order.warnings, in_place_of_local(obstacle))
        return replace(local, method=replace(local.method, is_local=False), warnings=warnings)
    if kind is None or obstacle or settings.auxbasis is not None or backend == "numpy":
        return order
    mean_field = mean_field_for(order.mol, order.method)
    if not _is_local_better(mean_field, backend.startswith("cuda"), has_gpu4pyscf):
        return order
    notes = [note.replace(f" {FITTED}", "") for note in order.notes if note != f"by default the SCF is {FITTED}"]
    notes.append("the SCF is the local one, which is the faster here; --density-fit takes PySCF's")
    return replace(_made_local(order), notes=tuple(notes))
