"""The CUDA back end: timed on a GPU, or counted on the tests' mock device."""
