"""Definitions of the atom, a file for each. schemes.py chooses among them."""
