"""The density and the orbitals on a job's grids."""
