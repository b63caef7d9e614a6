"""What is measured on the density and is no energy."""
