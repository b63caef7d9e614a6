"""The local SCF: Fock matrices from the fitted potentials of the r-space route, under PySCF's driver."""
