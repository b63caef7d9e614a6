"""Imports run one way, as docs/contributing.md says. Late imports and those for type checking count too."""

import ast
from graphlib import TopologicalSorter
from importlib.util import resolve_name

from tests.support.molecules import ROOT

PACKAGE = ROOT / "gpu_hirsh"
ORDER = (
    "errors", "version", "support", "settings", "backends", "wavefunction", "inputs", "atoms", "grids", "plan", "job",
    "space", "weights", "results", "shares", "properties", "energy", "pipeline", "scf", "output", "features", "api",
    "cli", "__init__", "__main__",
)  # fmt: skip
FEATURES = (
    "__init__", "fragments", "compare", "batch", "paths", "cubes", "pocket", "binding", "data_sets", "oxidation",
    "critical_points", "benchmark",
)  # fmt: skip
MODULES = {".".join(path.relative_to(PACKAGE).with_suffix("").parts): path for path in PACKAGE.rglob("*.py")}


def targets_of(node, package):
    """The package's modules that one import statement names."""
    if isinstance(node, ast.Import):
        names = [alias.name for alias in node.names]
    else:
        base = resolve_name("." * node.level + (node.module or ""), package)
        names = [f"{base}.{alias.name}" for alias in node.names]
    for name in names:
        top, _, inner = name.partition(".")
        parent = inner.rpartition(".")[0]
        if top == "gpu_hirsh":
            options = inner, f"{inner}.__init__", parent, f"{parent}.__init__", "__init__"
            yield next(option for option in options if option in MODULES)


def imports():
    graph = {}
    for name, path in MODULES.items():
        package = ".".join(path.parent.relative_to(ROOT).parts)
        nodes = [
            node for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.Import | ast.ImportFrom)
        ]
        graph[name] = {target for node in nodes for target in targets_of(node, package)}
    return graph


def edges():
    return [(name.split("."), target.split(".")) for name, targets in imports().items() for target in targets]


def test_a_folder_imports_only_earlier_ones():
    for name, target in edges():
        assert ORDER.index(target[0]) <= ORDER.index(name[0]), (name, target)


def test_a_feature_imports_only_earlier_ones():
    for name, target in edges():
        if name[0] == target[0] == "features":
            assert FEATURES.index(target[1]) <= FEATURES.index(name[1]), (name, target)


def test_no_circles():
    graph = imports()
    assert len(list(TopologicalSorter(graph).static_order())) == len(graph)


def test_the_command_calls_only_the_entry_layer():
    reached = {target[0] for name, target in edges() if name[0] == "cli"}
    assert reached == {"cli", "api", "errors", "version", "support"}


def test_neither_route_imports_the_other():
    for name, target in edges():
        assert {tuple(name[:2]), tuple(target[:2])} != {("energy", "matrix"), ("energy", "rspace")}, name


def test_the_root_and_the_init_files_hold_next_to_nothing():
    assert len(list(PACKAGE.glob("*.py"))) <= 6
    for path in PACKAGE.glob("*/**/__init__.py"):
        for statement in ast.parse(path.read_text()).body[1:]:
            assert isinstance(statement, ast.ImportFrom) or ast.unparse(statement).startswith("__all__"), path


def test_no_folder_is_a_heap():
    tops = PACKAGE, ROOT / "kernels", ROOT / "tests", ROOT / "bench"
    for folder in (path for top in tops for path in (top, *top.rglob("*/")) if "scf_cache" not in path.parts):
        code = [path for path in folder.glob("*.*") if path.suffix in (".py", ".c", ".h", ".cu", ".js", ".html")]
        assert len([path for path in code if path.stem != "__init__"]) <= 11, folder


def test_every_folder_of_modules_is_a_package():
    """Or packaging would not find it."""
    assert all(path.with_name("__init__.py").exists() for path in MODULES.values())
