"""Any table's cells to the project's table, by its column names and a mapping."""

import re
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from gazeml import schema
from gazeml.errors import GazemlError
from gazeml.io import poses
from gazeml.io.cells import Cells
from gazeml.io.limits import listing
from gazeml.io.mapping import GROUPS, ROTATIONS, Mapping
from gazeml.io.names import PER_METRE, PER_RADIAN, PER_SECOND, PIXELS, Names, split_unit, squash
from gazeml.io.source import Source
from gazeml.schema import Floats, Mask

#: The options that apply to a table of the user's own.
OPTIONS = frozenset({
    *("columns", "where", "body", "time_unit", "rate", "length_unit", "angle_unit", "euler_order"),
    *("quaternion_order", "left_handed", "target_origin", "target_unit", "resolution"),
})  # fmt: skip

_INDEX = re.compile(r"(unnamed\d+|index|level0|indexlevel\d+)?")
_SAMPLED = ("pupil", "head")
_BODY_COLUMNS = ("sensor", "station", "body")


def expected_names(mapping: Mapping) -> list[str]:
    """The names by which a table's header is known."""
    mapped = [v if isinstance(v, list | tuple) else [v] for v in mapping.columns.values()]
    own = [name for names in mapped for name in names if isinstance(name, str)]
    return own if mapped else [*schema.NUMERIC, *schema.LABELS]


class Conversion:
    """Which of a file's columns become which of the table's, and in which units."""

    def __init__(self, source: Source, names: Names, mapping: Mapping) -> None:
        self.source, self.names, self.mapping = source, names, mapping
        self.roles = self._find_roles()
        self._where = {names.require(name): value for name, value in mapping.where.items()}
        self._body = self._find_body_column()
        self._bodies: dict[str, None] = {}
        self._extras = self._find_extras()
        self._rows = 0

    def _find_roles(self) -> dict[str, list[int]]:
        roles: dict[str, list[int]] = {}
        for key, value in self.mapping.columns.items():
            listed = value if isinstance(value, list | tuple) else [value]
            columns = [self.names.require(name) for name in listed]
            if len(columns) == len(GROUPS.get(key, ())):
                roles |= {name: [c] for name, c in zip(GROUPS[key], columns, strict=True)}
            else:
                roles[key] = columns
        taken = {column for columns in roles.values() for column in columns}
        replaced = [name for key in roles for name in GROUPS.get(key, ())]
        replaced += schema.QUATERNION if roles.keys() & ROTATIONS else []
        replaced += [schema.TIME] if self.mapping.rate else []
        for name in [*schema.NUMERIC, *schema.LABELS]:
            if name not in roles and name not in replaced:
                column = self.names.find(name)
                if column is not None and column not in taken:
                    roles[name] = [column]
        is_log = "target_u" in roles and not any(key.startswith(_SAMPLED) for key in roles)
        if is_log and "duration" not in roles and "duration" in self.names:
            roles["duration"] = [self.names.require("duration")]
        if not roles:
            found = f"the columns {listing(self.names.written)}"
            raise self._needs(found if any(self.names.written) else "no header")
        if "frame" in roles and not self.mapping.rate:
            raise GazemlError(f"{self.source.name}: frames need the option rate, in Hz.")
        return roles

    def _needs(self, found: str) -> GazemlError:
        return GazemlError(
            f"{self.source.name} has {found}, and no eye, head or target column under gazeml's "
            "names. Say which is which, and their units, in a column mapping: --mapping FILE.toml, "
            "or read(path, columns={'time': ..., 'position': [...]})."
        )

    def _find_body_column(self) -> int | None:
        if "body" in self.roles:
            return self.roles.pop("body")[0]
        tracked = self.mapping.body is not None or "head_x" in self.roles
        for name in _BODY_COLUMNS:
            if tracked and (column := self.names.find(name)) not in (None, *self._where):
                return column
        if self.mapping.body is not None:
            raise GazemlError(
                f"{self.source.name} has no column of sensors to choose a body from. "
                "Name it in columns.body, or leave the option body out."
            )
        return None

    def _find_extras(self) -> dict[str, int]:
        taken = {column for columns in self.roles.values() for column in columns}
        extras: dict[str, int] = {}
        for column, name in enumerate(self.names.written):
            reserved = name in schema.NUMERIC or name in self.roles
            if not (column in taken or reserved or _INDEX.fullmatch(squash(name))):
                extras[f"{name}.{column + 1}" if name in extras else name] = column
        if self.roles.keys() <= {schema.TIME} and {"x", "y"} <= set(map(squash, extras)):
            raise self._needs(f"the columns {listing(self.names.written)}")
        return extras

    @property
    def columns(self) -> list[int]:
        """The file's columns that `tables` reads."""
        used = [column for columns in self.roles.values() for column in columns]
        body = [] if self._body is None else [self._body]
        return sorted({*used, *body, *self._where, *self._extras.values()})

    def tables(self, blocks: Iterable[Cells]) -> Iterator[pd.DataFrame]:
        """Convert a file's blocks, in order."""
        for cells in blocks:
            for column, value in self._where.items():
                cells = cells.keep(_equals(cells, column, value))
            if self._body is not None:
                cells = self._of_one_body(cells, self._body)
            if len(cells):
                yield self._table(cells)
                self._rows += len(cells)
        if not self._rows and self._bodies:
            poses.choose_body(self.source, list(self._bodies))
        if not self._rows and self._where:
            raise GazemlError(
                f"No row of {self.source.name} has {self.mapping.where}. Check where."
            )

    def _of_one_body(self, cells: Cells, column: int) -> Cells:
        self._bodies |= dict.fromkeys(cells.text(column).drop_null().unique().to_pylist())
        if self.mapping.body is not None:
            return cells.keep(_equals(cells, column, self.mapping.body))
        if self._bodies:
            poses.choose_body(self.source, list(self._bodies))
        return cells

    def _table(self, cells: Cells) -> pd.DataFrame:
        roles = {k: v for k, v in self.roles.items() if k not in schema.LABELS}
        clock = cells.clock(roles[schema.TIME][0]) if schema.TIME in roles else None
        if clock is not None:
            del roles[schema.TIME]
        numbers = cells.numbers([column for columns in roles.values() for column in columns])
        parts = np.split(numbers, np.cumsum([len(columns) for columns in roles.values()]), axis=1)
        raw = dict(zip(roles, parts, strict=False))
        values = {name: part[:, 0] for name, part in raw.items() if name in schema.NUMERIC}

        if (time := self._time(raw, len(cells)) if clock is None else clock) is not None:
            values[schema.TIME] = time
        for name in values.keys() & schema.POSITION:
            values[name] = values[name] / self._unit(name, "length_unit", PER_METRE, "m")
        for key in raw.keys() & ROTATIONS:
            values.update(zip(schema.QUATERNION, self._rotation(key, raw[key]).T, strict=True))
        for key in raw.keys() & GROUPS:
            values.update(zip(GROUPS[key], poses.direction_angles(raw[key]).T, strict=True))
        if self.mapping.left_handed:  # mirror z, which turns rotations about x and y the other way
            for name in values.keys() & {"head_z", "head_qx", "head_qy"}:
                values[name] = -values[name]
        for axis, name in enumerate(schema.TARGET):
            if name in values:
                values[name] = self._pixels(values[name], axis)

        table = {name: values[name] for name in schema.NUMERIC if name in values}
        if "duration" in raw:
            usual = self._written_unit(schema.TIME) if schema.TIME in self.roles else None
            per_second = self._unit("duration", "time_unit", PER_SECOND, usual or "s")
            table["duration"] = raw["duration"][:, 0] / per_second
        labels = {name: self.roles[name][0] for name in schema.LABELS if name in self.roles}
        others = {name: cells.inferred(column) for name, column in (labels | self._extras).items()}
        return pd.DataFrame(table | others, copy=False)

    def _written_unit(self, role: str) -> str | None:
        return split_unit(self.names.written[self.roles[role][0]])[1]

    def _unit(self, role: str, option: str, units: dict[str, float], default: str = "") -> float:
        unit = getattr(self.mapping, option) or self._written_unit(role) or default
        if unit not in units:
            name = listing([self.names.written[self.roles[role][0]]])
            raise GazemlError(
                f"{self.source.name}: the unit of column {name} is not known. "
                f"Give the option {option}."
            )
        return units[unit]

    def _time(self, raw: dict[str, Floats], count: int) -> Floats | None:
        if schema.TIME not in raw:
            frames = raw["frame"][:, 0] if "frame" in raw else self._rows + np.arange(count)
            return frames / self.mapping.rate if self.mapping.rate else None
        time = raw[schema.TIME][:, 0]
        stated = self.mapping.time_unit or self._written_unit(schema.TIME)
        sampled = self.roles.keys() & {"head_x", *(eye.pupil[0] for eye in schema.EYES)}
        if sampled and not stated and not self._rows and count >= 50:
            step = np.median(np.nan_to_num(np.diff(time)))
            if step > 3 or (step >= 1 and not np.nansum(time % 1)):
                self.source.warn_once(
                    "time unit",
                    f"{self.source.name}: times are read as seconds, which puts the samples "
                    f"{step:g} s apart. Give the option time_unit, such as 'ms' or 's'.",
                )
        return time / self._unit(schema.TIME, "time_unit", PER_SECOND, "s")

    def _rotation(self, key: str, values: Floats) -> Floats:
        if key == "rotation_matrix":
            quaternions = poses.from_matrices(values)
            if np.isnan(quaternions).all() and np.nan_to_num(values).any():
                raise GazemlError(
                    f"{self.source.name}: columns.rotation_matrix holds no rotations. "
                    "List its nine columns row by row."
                )
            return quaternions
        if key == "quaternion":
            letters = "".join(split_unit(self.names.written[c])[0][-1:] for c in self.roles[key])
            order = self.mapping.quaternion_order or letters
            if sorted(order) != sorted("wxyz"):
                raise GazemlError(
                    f"{self.source.name}: the names of the quaternion's columns do not show its "
                    "order. Give the option quaternion_order, as 'wxyz' or 'xyzw'."
                )
            return poses.from_quaternions(values, order)
        radians = values / self._unit(key, "angle_unit", PER_RADIAN)
        if key == "rotation_vector":
            return poses.from_rotation_vectors(radians)
        if not self.mapping.euler_order:
            raise GazemlError(
                f"{self.source.name}: Euler angles need the option euler_order, which names the "
                "axis of each column in turn: 'ZYX' for intrinsic rotations, 'zyx' for extrinsic."
            )
        return poses.from_euler(radians, self.mapping.euler_order)

    def _pixels(self, values: Floats, axis: int) -> Floats:
        mapping = self.mapping
        unit = mapping.target_unit or self._written_unit(schema.TARGET[axis]) or "px"
        if unit in PIXELS and mapping.target_origin == "top left":
            return values
        if unit not in PIXELS and not mapping.target_unit:
            raise GazemlError(
                f"{self.source.name} gives its targets in {listing([unit])}. Convert them to "
                "pixels, or give the option target_unit."
            )
        if mapping.resolution is None:
            raise GazemlError(
                f"{self.source.name}: to turn its targets into pixels from the top left, give the "
                "option resolution, as [width, height]."
            )
        size = mapping.resolution[axis]
        scale = {"height": mapping.resolution[1], "norm": size / 2, "fraction": size}.get(unit, 1)
        if mapping.target_origin == "top left":
            return values * scale
        if mapping.target_origin == "bottom left":
            return size - values * scale if axis else values * scale
        return size / 2 + values * (-scale if axis else scale)


def _equals(cells: Cells, column: int, value: object) -> Mask:
    """The rows whose cell is `value`, as text or as a number."""
    text = cells.text(column).fill_null("").to_pandas()
    same = text.str.lower() == str(value).lower()
    if re.fullmatch(r"-?\d+(\.\d*)?", str(value)):
        same |= pd.to_numeric(text, errors="coerce") == float(str(value))
    return same.to_numpy(dtype=bool)
