"""The critical points of a density alone, with no basins integrated."""
