"""Sums over groups of atoms: molecules, residues, and the site around a ligand."""
