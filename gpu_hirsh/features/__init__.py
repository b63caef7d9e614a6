"""What is built on the pipeline and its results. Each folder holds one feature whole, with its tables and page."""
