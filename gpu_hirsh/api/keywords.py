"""What the public functions share: the types of their keywords, and how those become the settings of a job."""

import difflib
import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields, replace
from functools import wraps
from typing import Any, TypeVar, cast

from ..errors import InputError, KeywordError, warn_caller
from ..scf.asked.options import ScfOptions
from ..settings.keywords import Settings
from ..support.arrays import Host
from ..support.progress import watched_job
from ..support.text_files import PathLike
from ..wavefunction.method_names import meant_method

Source = Any  # a file, a PySCF object or an ase.Atoms; neither library has types to name them by
Basis = str | dict[str, Any] | list[Any] | None  # a name or a file; those by element; or PySCF's shells
PointCharges = PathLike | Sequence[Sequence[float]] | Host | None
Function = TypeVar("Function", bound=Callable[..., Any])

_FOR_SCF = tuple(each.name for each in fields(ScfOptions))
_FOR_PARTITION = tuple(each.name for each in fields(Settings) if each.name != "preamble")
KEYWORDS = (*_FOR_SCF, *_FOR_PARTITION, "method")  # each means something to at least one function


def entry_point(function: Function) -> Function:
    """Make a public function warn of a keyword that only others take, and refuse one that none takes."""
    accepted = inspect.signature(function).parameters

    @wraps(function)
    def checked(*arguments: Any, **keywords: Any) -> Any:
        stray = [name for name in keywords if name not in accepted]
        for name in stray:
            if name not in KEYWORDS:
                close = difflib.get_close_matches(name, accepted, n=1)
                hint = f": did you mean {close[0]!r}?" if close else ""
                raise KeywordError(f"{function.__name__} has no keyword {name!r}{hint}")
        for name in stray:
            warn_caller(f"{name} means nothing to {function.__name__}, and is left out")
            del keywords[name]
        with watched_job():
            return function(*arguments, **keywords)

    return cast(Function, checked)


def _one_method(method: Any, xc: Any) -> Any:
    if method is None:
        return xc
    if xc is not None and str(xc).strip().lower() != str(method).strip().lower():
        raise InputError(f"method={method!r} and xc={xc!r} are two names for one keyword: give only one")
    return method


def _of_stated_kind(options: ScfOptions) -> ScfOptions:
    """For a caller who has stated `density_fit`, which names one of PySCF's SCFs."""
    if options.scf == "local":
        raise InputError("--scf local and --density-fit, or scf= and density_fit=, name two kinds of SCF: give one")
    return replace(options, scf=None)


def split_keywords(given: Mapping[str, Any]) -> tuple[ScfOptions, Settings]:
    """Validate a public function's arguments, as those of a structure's SCF and those of the partition.

    given: by name, as `locals()` has them at the start of the function. Other names are passed over.
    """
    for_scf = {name: given[name] for name in _FOR_SCF if given.get(name) is not None}
    for_partition = {name: given[name] for name in _FOR_PARTITION if name in given}
    method = _one_method(given["method"], given["xc"])
    for_partition["xc"] = meant_method(method) if isinstance(method, str) else method
    options = ScfOptions(**for_scf)
    return _of_stated_kind(options) if options.density_fit else options, Settings(**for_partition)


def split_with_chemists_defaults(given: Mapping[str, Any]) -> tuple[ScfOptions, Settings]:
    """As `split_keywords`, for `analyse` and `binding`.

    Their real space is fitted at any size, unless exact integrals were asked for. And only their `density_fit` of None
    leaves the kind of SCF open.
    """
    options, settings = split_keywords(given)
    if given["density_fit"] is not None:
        options = _of_stated_kind(options)
    if settings.route == "r-space" and settings.eri == "auto":
        settings = replace(settings, eri="df")
    return options, settings
