"""The matrix route: atomic density matrices and their analytic energies."""
