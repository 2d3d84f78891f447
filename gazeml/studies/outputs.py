"""A comparison's files and tracked runs."""

import os
from dataclasses import asdict
from pathlib import Path
from typing import Any

from gazeml.evaluation.comparison import Comparison
from gazeml.io import write
from gazeml.report.comparison_page import comparison_page, draw_figures
from gazeml.studies.tracking import Run, Tracker


def write_comparison(
    comparison: Comparison, out: str | os.PathLike[str], tracking_uri: str | None = None
) -> Tracker:
    """Write ``results.csv`` and ``report.html`` in `out`, and only then track the runs."""
    results, report = Path(out, "results.csv"), Path(out, "report.html")
    write(comparison.results, results)
    figures = draw_figures(comparison)
    comparison_page(comparison, figures).write(report)
    files = {path.name: path.read_bytes() for path in (results, report)}
    tracker = Tracker(out, tracking_uri)
    tracker.log(comparison_run(comparison, "compare", files, figures))
    return tracker


def comparison_run(
    comparison: Comparison,
    name: str,
    files: dict[str, bytes] | None = None,
    figures: dict[tuple[str, str | None], bytes] | None = None,
) -> Run:
    """A parent run with a child for each method. `figures` are those of `draw_figures`."""

    def figures_of(method: str | None) -> dict[str, bytes]:
        drawn = (figures or {}).items()
        return {f"figures/{title}.png": png for (title, owner), png in drawn if owner == method}

    shared = comparison.settings | {f"screen_{k}": v for k, v in asdict(comparison.screen).items()}
    children = []
    for record in comparison.results.to_dict("records"):
        method, failure = record.pop("method"), record.pop("failure")
        model = comparison.models.get(method)
        parameters = {"method": method} | _parameters(model) | shared
        metrics = {} if failure else record
        children.append(Run(method, parameters, metrics, figures_of(method), model, failure))
    return Run(
        name,
        shared | {"methods": ", ".join(comparison.results["method"])},
        {"overlap": comparison.overlap, "best_mean_deg": comparison.results["mean_deg"].min()},
        (files or {}) | figures_of(None),
        children=children,
    )


def _parameters(model: Any) -> dict[str, Any]:
    if model is None:
        return {}
    return {"estimator_class": type(model).__name__} | model.get_params()
