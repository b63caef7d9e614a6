"""What the operations take, laid out alike for every back end."""
