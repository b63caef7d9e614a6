"""The classical terms of the fitted route."""
