"""What a run finds, as plain data. api/results.py adds the methods that print and save it."""
