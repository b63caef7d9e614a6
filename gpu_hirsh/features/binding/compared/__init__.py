"""Several bindings side by side."""
