"""Runs the stages in order, from a source to the data of a result."""
