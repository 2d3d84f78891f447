"""Figures of a comparison's inputs: what calibration covered, and what mattered."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from gazeml import schema
from gazeml.errors import GazemlError
from gazeml.evaluation.comparison import Comparison
from gazeml.evaluation.overlap import pupil_columns
from gazeml.geometry.sight import viewpoints
from gazeml.report.style import colour, legend, plain, prepare
from gazeml.schema import Floats

_MOST_POINTS = 4000


def plot_pupil_overlap(comparison: Comparison, ax: Axes | None = None) -> Axes:
    """The eye signal in calibration and in validation. With two eyes, the left."""
    columns = pupil_columns(comparison.calibration, comparison.validation)
    ax = _scatter(comparison, lambda table: schema.values(table, columns), ax)
    ax.set(xlabel=f"{columns[0]} (tracker's unit)", ylabel=f"{columns[1]} (tracker's unit)")
    return ax


def plot_head_overlap(comparison: Comparison, ax: Axes | None = None) -> Axes:
    """Where the head was in calibration and in validation, seen from above the screen."""
    rotation, centre = comparison.screen.pose()

    def from_above(table: pd.DataFrame) -> Floats:
        return ((viewpoints(table, comparison.screen) - centre) @ rotation)[:, [0, 2]] * [1, -1]

    ax = _scatter(comparison, from_above, ax)
    ax.set(xlabel="Right of the screen's middle (m)", ylabel="Distance from the screen (m)")
    ax.set_aspect("equal", adjustable="datalim")
    ax.yaxis.set_inverted(True)
    return ax


def with_relevance(comparison: Comparison) -> list[str]:
    """The methods that say how much each input matters."""
    return [name for name, model in comparison.models.items() if hasattr(model, "relevance_")]


def plot_relevance(
    comparison: Comparison, method: str | None = None, ax: Axes | None = None
) -> Axes:
    """How much each input matters to u and to v, by default in the Gaussian process."""
    able = with_relevance(comparison)
    if not able or method not in (None, *able):
        raise GazemlError("Only the methods gp and polynomial give input relevance. Compare one.")
    method = method or ("gp" if "gp" in able else able[0])
    relevance = comparison.models[method].relevance_
    ax = prepare(ax)
    places = np.arange(len(relevance))
    for number, axis in enumerate(relevance):
        shift = 0.4 * number - 0.2
        ax.barh(places + shift, relevance[axis], 0.38, color=colour(number), label=f"for {axis}")
    ax.set_yticks(places, [plain(name) for name in relevance.index])
    ax.yaxis.set_inverted(True)
    ax.set_xlabel(f"Relevance in {plain(method)} (share of the total)")
    legend(ax)
    return ax


def _scatter(
    comparison: Comparison, points: Callable[[pd.DataFrame], Floats], ax: Axes | None
) -> Axes:
    ax = prepare(ax)
    tables = {"calibration": comparison.calibration, "validation": comparison.validation}
    for number, (name, table) in enumerate(tables.items()):
        x, y = points(table.iloc[:: -(-len(table) // _MOST_POINTS)]).T
        ax.plot(x, y, ".+"[number], markersize=2.5, alpha=0.5, color=colour(number), label=name)
    legend(ax, markerscale=4)
    return ax
