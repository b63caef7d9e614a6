"""Integration grids, and the density on them."""
