"""A reader for each format of structure."""
