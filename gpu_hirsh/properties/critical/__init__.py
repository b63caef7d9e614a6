"""The search for the density's critical points, and the bond paths between them."""
