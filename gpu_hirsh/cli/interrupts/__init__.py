"""Signals that end a command within seconds, though Python acts on them only between calls that may take minutes."""
