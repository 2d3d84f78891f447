"""How the runtime is compiled, and arithmetic on 3-vectors held as tuples."""

from typing import Any

import numba

from gazeml.schema import Floats

Vector = tuple[float, float, float]

# Multiplies and adds may fuse, but nothing is reordered and NaN keeps its meaning. A row's result
# therefore does not depend on its neighbours in a block.
OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
jit = numba.njit(**OPTIONS)
inline = numba.njit(forceinline=True, **OPTIONS)


@inline
def vector(array: Floats, start: int) -> Vector:
    return array[start], array[start + 1], array[start + 2]


@inline
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inline
def times(scale: float, a: Vector) -> Vector:
    return scale * a[0], scale * a[1], scale * a[2]


@inline
def along(a: Vector, scale: float, b: Vector) -> Vector:
    """a + scale * b."""
    return a[0] + scale * b[0], a[1] + scale * b[1], a[2] + scale * b[2]


@inline
def rotate(turn: Vector, v: Vector) -> Vector:
    """Rotate `v` by a turn: the axis times 4 tan(angle / 4), which is near the angle itself."""
    square = dot(turn, turn) / 16
    once = cross(turn, v)
    scale = 1 / (1 + square) ** 2
    return along(along(v, scale * (1 - square), once), scale / 2, cross(turn, once))


@inline
def unrotate(turn: Vector, v: Vector) -> Vector:
    return rotate(times(-1.0, turn), v)


@inline
def turn_gradient(turn: Vector, torque: Vector) -> Vector:
    """The gradient with respect to `turn`, from that with respect to a small further rotation."""
    square = dot(turn, turn) / 16
    result = along(times(1 - square, torque), -0.5, cross(turn, torque))
    return times(1 / (1 + square) ** 2, along(result, dot(turn, torque) / 8, turn))
