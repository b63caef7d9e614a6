"""Geometries, and the calculation that turns one into a wavefunction."""
