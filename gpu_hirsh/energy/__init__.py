"""From the atoms' shares to energies. matrix/ and rspace/ are the two routes, and neither imports the other."""
