"""A ligand's binding, residue by residue."""
