"""Many results as one data set."""
