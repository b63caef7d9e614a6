"""Each atom's share of the orbitals: overlap matrices, projections and populations. Both routes start here."""
