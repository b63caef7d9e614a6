"""Imports run one way, as docs/contributing.md says."""

import ast
from graphlib import TopologicalSorter
from importlib.util import resolve_name

from tests.support.molecules import ROOT

PACKAGE = ROOT / "gpu_hirsh"
ORDER = (
    "errors", "version", "support", "settings", "backends", "fields", "wavefunction", "inputs", "atoms", "job",
    "space", "memory", "weights", "atomic_matrices", "shares", "topology", "properties", "energy", "result",
    "assemble", "output", "analysis", "data_sets", "api", "workflows", "batching", "front_door", "cli", "__init__",
    "__main__",
)  # fmt: skip


def imports():
    """Each module's imports from the package: late ones and those for type checking too."""
    files = {".".join(path.relative_to(PACKAGE).with_suffix("").parts): path for path in PACKAGE.rglob("*.py")}
    found = {name: set() for name in files}
    for name, path in files.items():
        package = ".".join(path.parent.relative_to(ROOT).parts)
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level:
                base = resolve_name("." * node.level + (node.module or ""), package).partition(".")[2]
                for alias in node.names:
                    module = f"{base}.{alias.name}".lstrip(".")
                    options = module, f"{module}.__init__", base, f"{base}.__init__".lstrip(".")
                    found[name].add(next(option for option in options if option in files))
    for holder in ("result", "topology"):  # their convenience methods import late
        found[holder] = {name for name in found[holder] if not name.startswith(("output.", "analysis."))}
    return found


def test_a_stage_imports_only_earlier_ones():
    for name, targets in imports().items():
        for target in targets:
            assert ORDER.index(target.split(".")[0]) <= ORDER.index(name.split(".")[0]), (name, target)


def test_no_circles():
    graph = imports()
    assert len(list(TopologicalSorter(graph).static_order())) == len(graph)


def test_neither_route_imports_the_other():
    for name, targets in imports().items():
        for one, other in (("energy.matrix", "energy.rspace"), ("energy.rspace", "energy.matrix")):
            assert not (name.startswith(one) and any(target.startswith(other) for target in targets)), name


def test_no_folder_is_a_heap():
    folders = [path for top in (PACKAGE, ROOT / "kernels", ROOT / "tests") for path in (top, *top.rglob("*/"))]
    for folder in folders:
        code = [path for path in folder.glob("*.*") if path.suffix in (".py", ".c", ".h", ".cu", ".js", ".html")]
        assert len([path for path in code if path.stem != "__init__"]) <= 11, folder


def test_every_folder_of_modules_is_a_package():
    """Or packaging would not find it."""
    assert all(path.with_name("__init__.py").exists() for path in PACKAGE.rglob("*.py"))
