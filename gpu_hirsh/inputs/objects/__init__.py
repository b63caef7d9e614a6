"""PySCF's objects: SCFs, correlated methods, and what surrounds them."""
