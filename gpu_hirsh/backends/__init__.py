"""The hot operations, with no chemistry in them: one interface, provided by NumPy, by native kernels and by CUDA."""
