"""The real-space route's operations on the device."""
