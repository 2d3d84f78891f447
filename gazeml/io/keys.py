"""TOML files that people write: each key is checked, and a typo gets the nearest valid one."""

import difflib
import math
import os
import tomllib
from collections.abc import Callable, Collection, Mapping
from numbers import Integral, Real
from pathlib import Path
from typing import Any, NamedTuple

from gazeml.errors import GazemlError

REQUIRED: Any = object()


class Kind(NamedTuple):
    """What a key may hold: in words, and as a test."""

    wanted: str
    test: Callable[[Any], bool]


def is_number(value: Any) -> bool:
    """Whether a value is a finite number, and not true or false."""
    real: bool = isinstance(value, Real) and not isinstance(value, bool)
    return real and bool(abs(value) < math.inf)


def whole(least: int) -> Kind:
    """A whole number from `least` up."""
    return Kind(
        f"a whole number of {least} or more",
        lambda value: is_number(value) and isinstance(value, Integral) and int(value) >= least,
    )


def list_of(kind: Kind) -> Kind:
    """A list that is not empty."""
    return Kind(
        f"a list, each entry {kind.wanted}",
        lambda value: (
            isinstance(value, list | tuple) and len(value) > 0 and all(map(kind.test, value))
        ),
    )


ANY = Kind("anything", lambda _: True)
FLAG = Kind("true or false", lambda value: isinstance(value, bool))
NUMBER = Kind("a number", is_number)
POSITIVE = Kind("a number above zero", lambda value: is_number(value) and value > 0)
SECONDS = Kind("zero or more seconds", lambda value: is_number(value) and value >= 0)
TEXT = Kind("text in quotes", lambda value: isinstance(value, str) and value != "")
NAME = Kind("a name", lambda value: TEXT.test(value) or whole(0).test(value))
PATH = Kind("a path in quotes", lambda value: TEXT.test(value) or isinstance(value, os.PathLike))
TABLE = Kind("a table of keys", lambda value: isinstance(value, Mapping))


def nearest(name: object, known: Collection[str]) -> str:
    """A sentence that offers the most similar of the `known` names, and lists them."""
    close = difflib.get_close_matches(str(name).lower(), known, 1, 0.5)
    listed = f"Choose from {', '.join(known)}." if known else "There are none."
    return f"Did you mean {close[0]}? {listed}" if close else listed


def read_toml(path: str | os.PathLike[str]) -> dict[str, Any]:
    """A TOML file, also as Windows editors save it."""
    try:
        data = Path(path).read_bytes()
        wide = data.startswith((b"\xff\xfe", b"\xfe\xff"))
        return tomllib.loads(data.decode("utf-16" if wide else "utf-8-sig"))
    except OSError as error:
        raise GazemlError(f"Cannot read {path}: {error.strerror}.") from error
    except (ValueError, RecursionError) as error:
        slashes = " Write paths with / or in single quotes." if b"\\" in data else ""
        raise GazemlError(f"{path} is not TOML in UTF-8: {error}.{slashes}") from error


class Keys:
    """One table of a file, whose keys must be among `known`, unless that is None.

    `file` is its name in messages, `folder` what its paths start from, and `prefix` the table's.
    """

    def __init__(
        self,
        content: Mapping[str, Any],
        known: Collection[str] | None,
        file: str,
        folder: Path = Path(),
        prefix: str = "",
    ) -> None:
        self.content, self.file, self.folder, self._prefix = content, file, folder, prefix
        for key in content:
            if known is not None and key not in known:
                raise GazemlError(f"{file}: there is no key {prefix}{key}. {nearest(key, known)}")

    def __contains__(self, key: str) -> bool:
        return self.content.get(key) is not None

    def error(self, key: str, problem: object) -> GazemlError:
        """An error that names the file and the key."""
        return GazemlError(f"{self.file}: {self._prefix}{key}".rstrip(".") + f": {problem}")

    def get(self, key: str, kind: Kind, default: Any = None) -> Any:
        """A key's value, checked. The default may be `REQUIRED`."""
        if key not in self:
            if default is REQUIRED:
                raise self.error(key, f"This key is missing. It takes {kind.wanted}.")
            return default
        if not kind.test(value := self.content[key]):
            raise self.error(key, f"This takes {kind.wanted}, not {value!r:.80}.")
        return value

    def names(self, key: str, known: Collection[str] | None = None) -> list[str] | None:
        """A list of names, each among `known` if that is given."""
        if key not in self:
            return None
        names = list(dict.fromkeys(map(str, self.get(key, list_of(NAME)))))
        for name in names:
            if known is not None and name not in known:
                raise self.error(key, f"There is no {name!r}. {nearest(name, known)}")
        return names

    def path(self, key: str) -> Path | None:
        """A path, which counts from the file's folder."""
        return self.folder / Path(self.get(key, PATH)).expanduser() if key in self else None

    def table(self, key: str, known: Collection[str] | None) -> "Keys":
        """The table under `key`, which is empty if it is absent."""
        return self.inner(self.get(key, TABLE, {}), known, key)

    def inner(self, content: Mapping[str, Any], known: Collection[str] | None, key: str) -> "Keys":
        """`content`, as a table under `key`."""
        return Keys(content, known, self.file, self.folder, f"{self._prefix}{key}.")

    def one_of(self, *keys: str) -> None:
        """Refuse more than one of `keys`."""
        if len(given := [key for key in keys if key in self]) > 1:
            raise self.error("", f"{' and '.join(given)} do not go together. Keep one.")


def check_version(content: Mapping[str, Any], file: str, newest: int) -> None:
    """Refuse a file from a later release, before its keys are taken for typos."""
    version = Keys(content, None, file).get("version", whole(1), newest)
    if version > newest:
        raise GazemlError(
            f"{file} has version {version}, and this gazeml reads up to {newest}. Update gazeml."
        )
