"""The structures and functions of kernels/cpu, as Python passes them. A test holds each against its C declaration.

A type is "int", "int64" or "double" for a number, one of those or "float", "byte" or "real" with [] for a contiguous
array, "address" for memory that is passed unchecked, or the name of a structure for a pointer to one. "real" is float
or double: a function that has such an array is built once for each.
"""

STRUCTURES: dict[str, dict[str, str]] = {
    "Auxiliary": {
        "natom": "int64", "most_radials": "int64", "nodes": "int64", "first_log": "double", "log_step": "double",
        "atoms": "int[]", "centres": "double[]", "degrees": "int[]", "reaches": "double[]", "far": "double[]",
        "values": "double[]", "legendre": "double[]",
    },
    "Basis": {
        "nshell": "int64", "nao": "int64", "shells": "int[]", "centres": "double[]", "primitives": "double[]",
        "first_term": "int[]", "powers": "int[]", "factors": "double[]",
    },
    "BasisOnGrid": {
        "basis": "Basis", "npoint": "int64", "cut": "double", "leverage": "double[]", "points": "double[]",
        "volumes": "double[]",
    },
    "Cells": {
        "natom": "int64", "topological": "int64", "fade": "double", "reach": "double", "centres": "double[]",
        "inverse_distances": "double[]", "adjustments": "double[]",
    },
    "Centres": {
        "count": "int64", "centres": "double[]", "kinds": "int[]", "first": "int[]", "parts": "int[]",
        "numbers": "double[]", "places": "int[]",
    },
    "Crossing": {
        "natom": "int64", "norbital": "int64", "nao": "int64", "mask_bytes": "int64", "npair": "int64",
        "sides": "int64[]", "atoms": "int64[]", "masks": "byte[]", "parts": "double[]",
    },
    "FunctionPairs": {
        "count": "int64", "stride": "int64", "p": "int64[]", "q": "int64[]", "columns": "int64[]",
        "bounds": "double[]", "factors": "address",
    },
    "Integrals": {
        "intor": "address", "optimizer": "address", "natm": "int64", "nbas": "int64", "atm": "int[]", "bas": "int[]",
        "env": "double[]", "offsets": "int[]", "schwarz": "double[]",
    },
    "OrbitalPairs": {
        "count": "int64", "naux": "int64", "norbital": "int64", "nao": "int64", "width": "int64", "cut": "double",
        "i": "int64[]", "j": "int64[]", "sizes": "double[]", "factors": "double[]", "amplitudes": "double[]",
        "parts": "double[]",
    },
    "Orbitals": {"npanel": "int64", "cut": "double", "coefficients": "real[]", "peaks": "double[]"},
    "PairGrid": {
        "npoint": "int64", "norbital": "int64", "first_beta": "int64", "natom": "int64", "points": "double[]",
        "charges": "double[]", "orbitals": "double[]", "weights": "double[]",
    },
    "ProAtoms": {
        "natom": "int64", "nodes": "int64", "step": "double", "centres": "double[]", "tables": "double[]",
        "ceilings": "double[]", "floors": "double[]", "highest": "double[]",
    },
    "Products": {
        "npoint": "int64", "count": "int64", "points": "double[]", "left": "double[]", "right": "double[]",
        "factor": "double[]", "pairs": "int[]", "wanted": "byte[]", "sampled": "Sampled",
    },
    "Sampled": {"count": "int64", "values": "real[]", "rows": "int[]", "sizes": "float[]"},
    "SparseGrid": {
        "nblock": "int64", "cut": "double", "points": "double[]", "centres": "double[]", "orbitals": "Sampled",
        "weights": "Sampled",
    },
    "Table": {
        "no_density": "double", "softness": "double", "first_step": "double", "longest_move": "double",
        "at_rest": "double", "most_steps": "int64", "root": "double[]", "coefficients": "real[]", "traps": "double[]",
        "children": "int[]", "nearest_trap": "int[]",
    },
    "Transform": {"nao": "int64", "norbital": "int64", "width": "int64", "orbitals": "double[]", "needed": "byte[]"},
}  # fmt: skip

# Each takes the number of threads before these, and returns other than zero if it ran out of memory.
FUNCTIONS: dict[str, dict[str, str]] = {
    "atomic_overlaps": {
        "basis": "Basis", "leverage": "double[]", "orbitals": "double[]", "norbital": "int", "points": "double[]",
        "volumes": "double[]", "weights": "double[]", "natom": "int", "npoint": "int64", "cut": "double",
        "out": "double[]", "flops": "double[]",
    },
    "becke_cells": {"cells": "Cells", "points": "double[]", "npoint": "int64", "owners": "int[]", "out": "double[]"},
    "crossed_exchange": {
        "crossing": "Crossing", "half": "double[]", "width": "int64", "out": "double[]", "products": "double[]",
    },
    "exact_pairs": {
        "integrals": "Integrals", "pairs": "int[]", "npair": "int64", "density": "double[]", "groups": "int",
        "sizes": "float[]", "cut": "double", "next": "int64[]", "seconds": "double", "coulomb": "double[]",
        "exchange": "double[]",
    },
    "half_transform": {
        "transform": "Transform", "factors": "address", "naux": "int64", "stride": "int64", "out": "address",
        "out_stride": "int64",
    },
    "integral_blocks": {
        "integrals": "Integrals", "runs": "int[]", "blocks": "int[]", "starts": "int64[]", "nblock": "int64",
        "sizes": "float[]", "cut": "double", "out": "double[]",
    },
    "metric": {
        "rows": "Centres", "columns": "Centres", "most_primitives": "int", "table": "double[]", "boys": "double[]",
        "far": "double", "out": "double[]",
    },
    "mixed_exchange": {
        "pairs": "OrbitalPairs", "functions": "FunctionPairs", "out": "double[]", "integrals": "double[]",
    },
    "pair_sums": {"grid": "PairGrid", "first": "int64", "end": "int64", "cross": "double[]", "totals": "double[]"},
    "potentials": {
        "basis": "Basis", "density": "double[]", "u": "double[]", "points": "double[]", "npoint": "int64",
        "boys_table": "double[]", "omega": "double", "cut": "double", "out": "double[]",
    },
    "sort_points": {"rows": "double[]", "count": "int64", "leaf": "int64"},
    "stockholder": {
        "atoms": "ProAtoms", "points": "double[]", "npoint": "int64", "cut": "double", "charges": "double[]",
        "moments": "double[]", "weights": "double[]", "log_total": "double[]", "rows": "int[]",
    },
}  # fmt: skip

# These are built as NAME_single and NAME_double.
FUNCTIONS_BY_PRECISION: dict[str, dict[str, str]] = {
    "applied_potentials": {
        "auxiliary": "Auxiliary", "products": "Products", "coefficients": "real[]", "nfunction": "int64",
        "out": "real[]", "flops": "double[]",
    },
    "ascend": {"table": "Table", "points": "double[]", "tolerances": "double[]", "npoint": "int64", "labels": "int[]"},
    "auxiliary_moments": {
        "auxiliary": "Auxiliary", "products": "Products", "nfunction": "int64", "moments": "double[]",
        "flops": "double[]",
    },
    "basis_matrix": {
        "grid": "BasisOnGrid", "fields": "double[]", "nfield": "int", "field_stride": "int64", "out": "double[]",
        "flops": "double[]",
    },
    "basis_projections": {"grid": "BasisOnGrid", "sampled": "Sampled", "out": "double[]", "flops": "double[]"},
    "fitted_potential": {
        "auxiliary": "Auxiliary", "products": "Products", "coefficients": "real[]", "out": "double[]",
        "flops": "double[]",
    },
    "local_overlaps": {
        "orbitals": "Sampled", "weights": "real[]", "nblock": "int64", "cut": "double", "out": "double[]",
        "flops": "double[]",
    },
    "log_density": {"table": "Table", "points": "double[]", "npoint": "int64", "out": "double[]"},
    "orbital_fields": {
        "basis": "Basis", "orbitals": "Orbitals", "points": "double[]", "relevance": "double[]", "npoint": "int64",
        "output": "int", "out": "double[]", "stride": "int64", "rows": "int[]", "flops": "double[]",
    },
    "sparse_pair_sums": {
        "grid": "SparseGrid", "first": "int64", "end": "int64", "cross": "double[]", "totals": "double[]",
        "flops": "double[]",
    },
}  # fmt: skip
