"""What a job has read and will do, with its rough cost. bench/scf/forecast.py holds these against real jobs."""

from dataclasses import dataclass, replace

from pyscf import gto, lib

from ..job.job import Job
from ..plan.route import Route
from ..support.progress import announce
from ..support.wording import counted, duration, signed, size

LONG = 10.0  # seconds, from which a job says what it will do
_EFFICIENCY = 0.85  # the speed grows as this power of the threads


@dataclass(frozen=True)
class Cost:
    work: float = 0.0  # seconds on one core
    memory: float = 0.0  # bytes
    disk: float = 0.0

    def then(self, later: "Cost") -> "Cost":
        """Return the cost of this step and a later one, which reuses its memory and disk."""
        return Cost(self.work + later.work, max(self.memory, later.memory), max(self.disk, later.disk))

    def times(self, count: float) -> "Cost":
        return replace(self, work=count * self.work)

    @property
    def seconds(self) -> float:
        return float(self.work / lib.num_threads() ** _EFFICIENCY)


@dataclass(frozen=True)
class Forecast:
    read: str
    steps: tuple[str, ...]
    hardware: str
    cost: Cost
    remarks: tuple[str, ...] = ()  # on what was read

    @property
    def lines(self) -> list[str]:
        disk = f"{size(self.cost.disk)} of scratch disk" if self.cost.disk else "no scratch disk"
        expected = f"{duration(max(1.0, self.cost.seconds))} on the host's cores, {size(self.cost.memory)} of memory"
        return [
            f"read {self.read}",
            *self.remarks,
            *(f"to do: {step}" for step in self.steps),
            f"back end: {self.hardware}",
            f"expect roughly {expected} and {disk}",
        ]

    def repeated(self, count: int, noun: str) -> "Forecast":
        """Return the forecast of so many jobs like this one."""
        if count == 1:
            return self
        return replace(self, read=f"{counted(count, noun)}, such as one of {self.read}", cost=self.cost.times(count))

    def announce_if_long(self) -> None:
        if self.cost.seconds > LONG:
            announce(self.lines)


def direct_build_work(mol: gto.Mole) -> float:
    """Return the seconds that one core takes for a Fock matrix from exact integrals."""
    return float(50 * (mol.nao / 400) ** (2.7 if mol.nao > 400 else 3.0))


def _analysis_work(job: Job) -> float:
    mol = job.wavefunction.mol
    route = job.plan.route
    atoms = len(job.wavefunction.nuclei)
    in_real_space = 0.5 + 0.07 * atoms**1.4
    if job.settings.weights == "qtaim":
        in_real_space *= 4
    if route is Route.RSPACE_FITTED:
        return float(in_real_space)
    if route is Route.RSPACE_EXACT:
        return float(in_real_space + 3e-6 * atoms**2 * mol.nelectron * mol.nao**1.2)
    populations = in_real_space / 3
    if route is Route.MATRIX_EXACT:
        return float(populations + 1.3 * direct_build_work(mol))
    if route is Route.MATRIX_FITTED:
        return float(populations + 3e-11 * atoms * mol.nelectron**2 * mol.nao**2)
    return float(populations)


def analysis_forecast(job: Job, memory: float) -> Forecast:
    """Return the forecast of a job that needs so many bytes of memory."""
    wavefunction = job.wavefunction
    mol = wavefunction.mol
    spin = round(sum(each.sign * each.count for each in wavefunction.spins))
    read = f"{counted(mol.natm, 'atom')}, charge {signed(wavefunction.net_charge)}, spin {spin}"
    step = f"{job.settings.weights_name} atoms"
    if job.plan.route is not Route.POPULATIONS:
        step += f" and their energies, by the {job.settings.route} route"
    cost = Cost(_analysis_work(job), memory)
    return Forecast(f"{read}, {counted(mol.nao, 'basis function')}", (step,), job.backend.describe(), cost)
