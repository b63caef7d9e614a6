"""Every SCF that this package runs: for a structure, and for the fragments of a complex."""
