"""What jobs cost in time and memory."""
