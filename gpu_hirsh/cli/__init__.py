"""The gpu-hirsh command. It turns flags into calls of the public functions, and prints what they return."""

from .entry import main

__all__ = ["main"]
