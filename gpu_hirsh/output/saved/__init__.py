"""What is saved, and opens again in every later release."""
