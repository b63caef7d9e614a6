"""The SCF that `analyse` and `binding` run for a structure when the user names none."""

from dataclasses import replace

from ..settings.keywords import Settings
from .options import ScfOptions

BASIS = "def2-svp"


def for_structures(options: ScfOptions, settings: Settings, density_fit: bool | None) -> tuple[ScfOptions, Settings]:
    """The default SCF, with a note on what of it was chosen for the user."""
    basis = options.basis or BASIS
    if isinstance(basis, dict) and "default" not in basis:
        basis = {"default": BASIS, **basis}
    chosen = ["density-fitted"] * (density_fit is None) + ["Hartree-Fock"] * (settings.xc is None)
    chosen += ["in def2-SVP" + " for the other elements" * bool(options.basis)] * (basis != options.basis)
    hint = "; --method and --basis choose others" * (not options.basis or settings.xc is None)
    notes = (f"by default the SCF is {' '.join(chosen)}{hint}",) * bool(chosen)
    options = replace(options, basis=basis, density_fit=density_fit is not False)
    return options, replace(settings, preamble=replace(settings.preamble, notes=notes))
