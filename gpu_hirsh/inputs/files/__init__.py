"""Wavefunction files: PySCF's checkpoints, and other programs' files through IOData."""
