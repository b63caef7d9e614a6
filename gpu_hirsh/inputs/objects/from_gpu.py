"""Recognises the objects of gpu4pyscf, and brings them to the host, without importing it."""

from typing import Any


def is_gpu4pyscfs(model: Any) -> bool:
    return any(kind.__module__.startswith("gpu4pyscf") for kind in type(model).__mro__)


def with_omega_of(original: Any, moved: Any) -> Any:
    """Give a moved object the range parameter of the original, which some versions drop on the way."""
    if (omega := getattr(getattr(original, "_numint", None), "omega", None)) is not None:
        moved._numint.omega = omega
    return moved


def to_host(model: Any) -> Any:
    return with_omega_of(model, model.to_cpu()) if is_gpu4pyscfs(model) else model
