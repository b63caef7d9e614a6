"""Bases and ECPs: their names and files, and whether they fit each other."""
