"""From the keywords and a structure to the SCF that they ask for."""
