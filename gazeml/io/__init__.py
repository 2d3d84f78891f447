"""Tables from files and streams, and tables to files.

Names are imported on first use, so that `gazeml.io.atomic` loads no parser.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gazeml.io.reading import read, read_blocks
    from gazeml.io.writing import TableWriter, write

__all__ = ["TableWriter", "read", "read_blocks", "write"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'gazeml.io' has no attribute {name!r}")
    return getattr(
        import_module("gazeml.io.reading" if "read" in name else "gazeml.io.writing"), name
    )
