"""Free atoms and ions, and their cache."""
