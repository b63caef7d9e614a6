"""Each atom's share of the orbitals: AOMs, projections and populations. Both routes start from these."""
