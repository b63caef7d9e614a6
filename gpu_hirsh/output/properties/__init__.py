"""Tables of what is no energy."""
