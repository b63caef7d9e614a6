"""The real-space route: the same partition, integrated over grid points."""
