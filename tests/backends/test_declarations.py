"""What Python passes to the native kernels is what their C sources declare: each name, its place and its type."""

import re

import numpy as np
import pytest

from gpu_hirsh.backends.cpu.arguments import Structure
from gpu_hirsh.backends.cpu.declarations import FUNCTIONS, FUNCTIONS_BY_PRECISION, STRUCTURES
from gpu_hirsh.backends.cpu.native import load_kernels
from tests.support.molecules import ROOT

SOURCE = re.sub(r"(?s)/\*.*?\*/", "", "".join(path.read_text() for path in (ROOT / "kernels" / "cpu").rglob("*.[ch]")))
NUMBERS = {"int": "int", "int64_t": "int64", "double": "double"}
ELEMENTS = NUMBERS | {"float": "float", "real": "real", "char": "byte", "uint8_t": "byte", "vec": "double"}


def variables(statement):
    """From "const double *a, *b": each name, with its base type and whether it is a pointer."""
    base, names = statement.replace("const ", "").split(maxsplit=1)
    return [(name.strip(" *\n"), base, "*" in name) for name in names.split(",")]


def members_of(structure):
    (body,) = re.findall(rf"typedef struct \{{([^}}]*)\}} {structure};", SOURCE)
    return [each for statement in body.split(";") if statement.strip() for each in variables(statement)]


def allowed_types(base, is_pointer):
    if not is_pointer:
        return {"address"} if base == "Intor" else {NUMBERS[base]}
    if base in STRUCTURES:
        return {base}
    if base == "void":
        return {"address"}
    if base not in ELEMENTS:  # an array of small records, which Python holds as rows of one type
        ((base, is_pointer),) = {member[1:] for member in members_of(base)}
        assert not is_pointer
    return {f"{ELEMENTS[base]}[]", "address"}


def assert_declared(ours, theirs):
    assert list(ours) == [name for name, *_ in theirs]
    for name, base, is_pointer in theirs:
        assert ours[name] in allowed_types(base, is_pointer), name


@pytest.mark.parametrize("name", STRUCTURES)
def test_structure(name):
    assert_declared(STRUCTURES[name], members_of(name))


def test_functions():
    exported = dict(re.findall(r"EXPORT int (\w+|NAMED\(\w+\))\(int threads,([^)]*)\)", SOURCE))
    ours = FUNCTIONS | {f"NAMED({name})": each for name, each in FUNCTIONS_BY_PRECISION.items()}
    assert ours.keys() == exported.keys()
    for name, parameters in exported.items():
        assert_declared(ours[name], [each for parameter in parameters.split(",") for each in variables(parameter)])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"rows": np.zeros((5, 4), np.float32)}, "contiguous double"),
        ({"rows": np.zeros((4, 5)).T}, "contiguous double"),
        ({"size": 5}, "missing or unknown"),
    ],
)
def test_a_wrong_argument_never_reaches_a_kernel(change, cause):
    with pytest.raises(TypeError, match=cause):
        load_kernels()("sort_points", **{"rows": np.zeros((5, 4)), "count": 5, "leaf": 2} | change)


def test_precisions_cannot_be_mixed():
    rows, sizes, out = np.zeros((1, 1), np.int32), np.zeros((1, 1), np.float32), np.zeros(1)
    single = Structure("Sampled", count=1, values=np.zeros((1, 256), np.float32), rows=rows, sizes=sizes)
    with pytest.raises(TypeError, match="one precision"):
        load_kernels()("local_overlaps", orbitals=single, weights=np.zeros(256), nblock=1, cut=0.0, out=out, flops=out)
