"""Each program's way of writing a format, rewritten as the plain form that IOData reads."""
