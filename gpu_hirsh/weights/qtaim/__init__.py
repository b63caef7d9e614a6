"""Bader's atoms: the basins of the density, each with a grid of its own."""
