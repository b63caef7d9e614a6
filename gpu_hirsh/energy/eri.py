"""What eri="auto" chooses."""

from ..job.job import Job

_FUNCTIONS_WORTH_FITTING = 300  # on the matrix route; below this, a pass over exact integrals takes seconds
_SIZE_WORTH_FITTING = 600  # atoms times functions, on the r-space route; from here on the fit is several times faster


def choose_eri(job: Job) -> str:
    settings, wavefunction = job.settings, job.wavefunction
    origin, nao, natom = wavefunction.origin, wavefunction.mol.nao, len(wavefunction.nuclei)
    if settings.eri != "auto" or settings.auxbasis is not None:
        return "df" if settings.eri == "auto" else settings.eri
    if settings.route == "r-space":
        if origin.fitting is None and natom * nao < _SIZE_WORTH_FITTING:
            return "exact"
        reason = (
            f"it is much faster for {natom} atoms and {nao} basis functions"
            if origin.fitting is None
            else "the SCF was fitted"
        )
        job.notes.append(f"eri='auto' chose 'df', real space through fitted potentials, as {reason}")
        return "df"
    if origin.fitting is not None or not origin.is_file:
        return "exact" if origin.fitting is None else "df"
    kind = "df" if nao > _FUNCTIONS_WORTH_FITTING else "exact"
    job.notes.append(f"eri='auto' chose {kind!r}, by the cost for {nao} basis functions")
    return kind
