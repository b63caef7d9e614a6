"""Tools that start from a Result, saved or fresh, and need no wavefunction."""
