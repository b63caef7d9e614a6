"""What a structure's geometry says: its elements, its bonds, its charge, and whether it makes sense at all."""
