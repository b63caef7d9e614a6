"""The `numpy` back end: the reference that the others are held against."""
