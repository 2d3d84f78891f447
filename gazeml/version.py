"""The version of gazeml."""

__version__ = "0.1.0"
