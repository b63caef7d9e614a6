"""Helpers that know nothing of the pipeline: arrays, tables of a basis, names, text files, progress and units."""
