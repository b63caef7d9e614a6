"""Reaching the right solution of the SCF's equations, and saying where another may be meant."""
