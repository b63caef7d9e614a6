"""The `cpu` back end: native kernels, built from kernels/cpu."""
