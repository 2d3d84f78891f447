"""Figures of how a comparison's stated uncertainties fared."""

from matplotlib.axes import Axes

from gazeml.evaluation.comparison import Comparison
from gazeml.report.style import GREY, legend, line, plain, prepare


def plot_coverage(comparison: Comparison, ax: Axes | None = None) -> Axes:
    """The share of targets inside each method's regions, against the level that it states."""
    ax = prepare(ax)
    ax.plot([0, 100], [0, 100], color=GREY, linewidth=1, linestyle=":")
    for method, curve in comparison.coverage().groupby("method", sort=False):
        style = line(list(comparison.models).index(method))
        ax.plot(100 * curve["level"], 100 * curve["inside"], label=plain(method), **style)
    ax.set(xlim=(0, 101), ylim=(0, 102), xlabel="Stated level (%)", ylabel="Targets inside (%)")
    legend(ax)
    return ax


def plot_error_when_keeping(comparison: Comparison, ax: Axes | None = None) -> Axes:
    """Each method's mean error, against the share of its most confident samples that is kept.

    The error is in pixels, as is the spread that ranks the samples.
    """
    ax = prepare(ax)
    for method, curve in comparison.keeping().groupby("method", sort=False):
        style = line(list(comparison.models).index(method))
        ax.plot(100 * curve["share"], curve["mean_px"], label=plain(method), **style)
    ax.set(xlim=(0, 101), xlabel="Most confident samples kept (%)", ylabel="Mean error (px)")
    ax.set_ylim(bottom=0)
    legend(ax)
    return ax
