"""Basis functions and orbitals on a grid, and the sums over them."""
