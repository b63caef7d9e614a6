"""Ctrl-C that ends a command within seconds, though Python acts on it only between calls that may take minutes."""
