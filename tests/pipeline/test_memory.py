import re
import sys
import tracemalloc

import pytest
from pyscf import lib

import gpu_hirsh
from gpu_hirsh.backends.cpu import native
from gpu_hirsh.cli import main
from gpu_hirsh.energy.matrix import fitted
from gpu_hirsh.errors import MemoryLimitError
from gpu_hirsh.support import machine
from gpu_hirsh.support.scratch import Scratch
from tests.support.molecules import MOLECULES, assert_fields, solve

GLYCINE = {"atom": str(MOLECULES / "glycine.xyz"), "basis": "6-31g"}


@pytest.mark.quick_cases("{'eri': 'df'}")
@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"eri": "df"},
        {"route": "r-space", "pair_grid": "coarse"},
        {"route": "r-space", "eri": "df"},
        {"weights": "isa"},
    ],
    ids=str,
)
def test_the_amount_in_a_refusal_is_enough_and_is_kept(keywords, monkeypatch):
    mean_field, keywords = solve(**GLYCINE), keywords | {"grid": "coarse", "backend": "cpu"}
    if keywords.keys() >= {"route", "eri"}:
        # Threads sum in any order, and the last bit of a sum can flip a rounding to single precision.
        monkeypatch.setattr(native.Kernels, "threads", 1)
    expected = gpu_hirsh.decompose(mean_field, **keywords)
    with monkeypatch.context() as patch, pytest.raises(MemoryLimitError, match="needs at least") as caught:
        patch.setattr("gpu_hirsh.pipeline.run.partition_space", lambda *_, **__: pytest.fail("work began"))
        gpu_hirsh.decompose(mean_field, max_memory=5, **keywords)
    needed = int(re.search(r"(\d+) MB", str(caught.value))[1])
    tracemalloc.start()
    found = gpu_hirsh.decompose(mean_field, max_memory=needed, **keywords)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < needed * 1e6
    assert_fields(found, expected, 1e-6 if "weights" in keywords else 1e-9)


@pytest.fixture
def starved(monkeypatch, tmp_path):
    def reserve(job, *_):
        job.backend.memory = 4e5

    monkeypatch.setattr("gpu_hirsh.pipeline.run.reserve_memory", reserve)
    monkeypatch.setattr(lib.param, "TMPDIR", str(tmp_path))
    spilled, empty = [], Scratch.empty
    monkeypatch.setattr(Scratch, "empty", lambda *a: spilled.append(empty(*a)) or spilled[-1])
    return spilled


@pytest.mark.quick_cases("df")
@pytest.mark.parametrize("eri", ["exact", "df"])
def test_blocking_and_spilling_change_nothing(eri, request, tmp_path):
    expected = gpu_hirsh.decompose(solve(**GLYCINE), eri=eri, grid="coarse", backend="cpu")
    arrays = request.getfixturevalue("starved")
    assert_fields(gpu_hirsh.decompose(solve(**GLYCINE), eri=eri, grid="coarse", backend="cpu"), expected, 1e-9)
    assert any(type(array).__name__ == "Dataset" for array in arrays) == (eri == "df")
    assert not list(tmp_path.iterdir())


def test_scratch_files_never_have_a_name(starved, monkeypatch, tmp_path):
    def interrupted(*_):
        assert type(starved[-1]).__name__ == "Dataset" and not list(tmp_path.iterdir())
        raise KeyboardInterrupt

    mean_field = solve(**GLYCINE)
    monkeypatch.setattr(fitted, "second_pass", interrupted)
    with pytest.raises(KeyboardInterrupt):
        gpu_hirsh.decompose(mean_field, eri="df", grid="coarse", backend="cpu")
    assert not starved[-1].id.valid


def test_many_cores_do_not_need_more_memory_for_fitted_terms(monkeypatch):
    expected = gpu_hirsh.decompose(solve(), eri="df", backend="cpu")
    monkeypatch.setattr(native.Kernels, "threads", 32)
    assert_fields(gpu_hirsh.decompose(solve(), eri="df", backend="cpu", max_memory=150), expected, 1e-9)


@pytest.mark.parametrize(
    ("groups", "files", "expected"),
    [
        ("0::/", {}, 8192e6),
        ("0::/job/step", {"job/memory.max": "3000000000", "job/memory.current": "1500000000",
            "job/memory.stat": "anon 1\ninactive_file 500000000", "job/step/memory.max": "max"}, 2e9),
        ("0::/", {"memory.max": "max", "memory.high": "2000000000", "memory.current": "1500000000",
            "memory.stat": "active_file 400000000\ninactive_file 100000000"}, 1e9),
        ("4:cpu,memory:/unseen", {"memory/memory.limit_in_bytes": "1000000000", "memory/memory.usage_in_bytes": "0",
            "memory/memory.stat": "total_inactive_file 0"}, 1e9),
    ],
)  # fmt: skip
def test_what_the_machine_and_its_cgroups_have_free(tmp_path, groups, files, expected):
    assert machine.free_bytes(system_with(tmp_path, groups, files)) == expected


def system_with(root, groups, files):
    system = {"proc/self/cgroup": groups, "proc/meminfo": "MemTotal: 9000000 kB\nMemAvailable: 8000000 kB"}
    for name, text in (system | {f"sys/fs/cgroup/{name}": text for name, text in files.items()}).items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text + "\n")
    return root


@pytest.mark.parametrize(
    ("groups", "files", "expected"),
    [
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/job/step", {"job/cpu.max": "150000 100000"}, 2),
        ("3:cpu,cpuacct:/", {"cpu/cpu.cfs_quota_us": "400000", "cpu/cpu.cfs_period_us": "100000"}, 4),
    ],
)
def test_a_quota_limits_the_cores(tmp_path, monkeypatch, groups, files, expected):
    monkeypatch.setattr(machine.os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert machine.usable_cores(system_with(tmp_path, groups, files)) == expected


def test_the_default_follows_the_machine_unless_the_source_sets_it(monkeypatch):
    monkeypatch.setattr(machine, "free_bytes", lambda: 50e9)
    monkeypatch.delenv("PYSCF_MAX_MEMORY", raising=False)
    limits = [gpu_hirsh.populations(solve(**own)).settings["max_memory"] for own in ({}, {"max_memory": 900})]
    assert limits == [40000, 900]
    assert [machine.default_max_memory(4000, share) for share in (0.25, 0.02, 0.001)] == [10000, 800, 500]


@pytest.mark.parametrize("command", ["analyse", "populations"])
def test_a_large_structure_is_sized_before_its_scf(command, monkeypatch, capsys):
    monkeypatch.setattr("gpu_hirsh.scf.sources.run_scf", lambda *_: sys.exit("the SCF began"))
    words = [command, str(MOLECULES / "ala10.xyz"), "--basis", "def2-tzvp", "--max-memory"]
    assert main([*words, "100"]) == 1 and "needs at least" in capsys.readouterr().err
    with pytest.raises(SystemExit, match="the SCF began"):
        main([*words, "900"])
