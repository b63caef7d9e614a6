"""Orbitals with their method and their environment, in the one form that every later stage reads."""
