"""The SCF that `analyse` and `binding` run for a structure when the user names none."""

from dataclasses import replace

from ...settings.keywords import Settings
from ...wavefunction.method_names import composite_basis
from .options import ScfOptions

BASIS = "def2-svp"
FITTED = "density-fitted"
SITE_METHOD = "wb97x-3c"  # bench/accuracy/site_methods.py measures it against others


def with_composite_basis(options: ScfOptions, settings: Settings) -> ScfOptions:
    """Give a 3c method its own basis, for each element that the user names none for."""
    own = composite_basis(settings.xc)
    if own is None or (options.basis and not isinstance(options.basis, dict)):
        return options
    return replace(options, basis={"default": own, **options.basis} if options.basis else own)


def for_structures(options: ScfOptions, settings: Settings, density_fit: bool | None) -> tuple[ScfOptions, Settings]:
    """Complete the options to those of the default SCF, with a note on what was chosen for the user."""
    options = with_composite_basis(options, settings)
    basis = options.basis or BASIS
    if isinstance(basis, dict) and "default" not in basis:
        basis = {"default": BASIS, **basis}
    chosen = []
    if density_fit is None and options.scf != "local":
        chosen.append(FITTED)
    if settings.xc is None:
        chosen.append("Hartree-Fock")
    if basis != options.basis:
        chosen.append("in def2-SVP for the other elements" if options.basis else "in def2-SVP")
    note = f"by default the SCF is {' '.join(chosen)}"
    if not options.basis or settings.xc is None:
        note += "; --method and --basis choose others"
    notes = (note,) if chosen else ()
    options = replace(options, basis=basis, density_fit=density_fit is not False)
    return options, replace(settings, preamble=replace(settings.preamble, notes=notes))


def for_sites(options: ScfOptions, settings: Settings, density_fit: bool | None) -> tuple[ScfOptions, Settings]:
    """The same for a ligand's site with no basis named. Its method needs dispersion, and must keep a protein's gap."""
    if settings.xc is not None:
        return for_structures(options, settings, density_fit)
    options, settings = for_structures(options, replace(settings, xc=SITE_METHOD), density_fit)
    notes = (f"by default a site is solved with {SITE_METHOD}; --method and --basis choose others",)
    return options, replace(settings, preamble=replace(settings.preamble, notes=notes))
