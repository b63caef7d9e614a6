"""Results and times beside those of the paper and of other programs."""
