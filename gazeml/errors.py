"""The one error and the one warning that gazeml raises for bad input."""

import warnings
from importlib import import_module
from types import ModuleType


class GazemlError(ValueError):
    """Input that gazeml cannot use. The message names the place, the cause and the remedy."""


class GazemlWarning(UserWarning):
    """Input that gazeml can use, but that the user should know about."""


def warn(message: str) -> None:
    """Issue a `GazemlWarning`."""
    warnings.warn(message, GazemlWarning, stacklevel=3)


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise GazemlError(
            f"This needs {module}, which comes with the '{extra}' extra. "
            f'In your clone of gazeml, run: pip install ".[{extra}]"'
        ) from error
