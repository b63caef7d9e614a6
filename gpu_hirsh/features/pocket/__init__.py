"""A ligand with its binding site, cut from a protein and made ready for an SCF."""
