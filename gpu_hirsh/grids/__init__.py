"""Integration grids: the spheres about each atom, and the molecular grid that joins them."""
