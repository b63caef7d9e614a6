"""Helpers that know nothing of the pipeline: arrays, text files, progress and units."""
