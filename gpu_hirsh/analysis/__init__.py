"""What follows from the energy terms: promotion, bonds, fragments, differences."""
