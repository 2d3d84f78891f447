"""Tables from files and streams, and tables to files."""

from gazeml.io.reading import read, read_blocks
from gazeml.io.writing import TableWriter, write

__all__ = ["TableWriter", "read", "read_blocks", "write"]
