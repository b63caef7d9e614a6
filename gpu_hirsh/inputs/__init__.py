"""Readers of whatever users bring: PySCF's objects, wavefunction files, structures and bases."""
