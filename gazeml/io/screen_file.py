"""A screen with its pose, as a small TOML file."""

import json
import os
from dataclasses import asdict

from gazeml.errors import GazemlError
from gazeml.geometry.screen import CylindricalScreen, Screen
from gazeml.io.atomic import atomic_path
from gazeml.io.keys import ANY, NUMBER, REQUIRED, Keys, check_version, list_of, read_toml

VERSION = 1
KEYS = ("size", "resolution", "corners", "distance", "radius")


def screen_from(keys: Keys) -> Screen:
    """The screen that a table of `KEYS` describes."""
    sizes = [keys.get(key, list_of(NUMBER), REQUIRED) for key in ("size", "resolution")]
    shared = sizes[0], sizes[1], keys.get("corners", ANY), keys.get("distance", NUMBER)
    radius = keys.get("radius", NUMBER)
    try:
        return Screen(*shared) if radius is None else CylindricalScreen(*shared, radius=radius)
    except GazemlError as error:
        raise keys.error("", error) from error


def read_screen(path: str | os.PathLike[str]) -> Screen:
    """The screen in a file that `write_screen` or a person wrote."""
    content = read_toml(path)
    check_version(content, str(path), VERSION)
    return screen_from(Keys(content, ("version", *KEYS), str(path)))


def write_screen(screen: Screen, path: str | os.PathLike[str]) -> None:
    """Save a screen with every digit of its pose."""
    lines = ["# Metres and pixels. The corners are the top left, top right and bottom left."]
    for key, value in ({"version": VERSION} | asdict(screen)).items():
        if value is not None:
            lines.append(f"{key} = {json.dumps(value)}")
    with atomic_path(path) as scratch:
        scratch.write_text("\n".join(lines) + "\n", encoding="utf-8")
