"""How far results lie from converged ones."""
