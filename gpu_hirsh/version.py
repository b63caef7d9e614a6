"""Each release raises this. A batch goes by it to tell which of its results a correction has changed."""

__version__ = "0.4.0"
