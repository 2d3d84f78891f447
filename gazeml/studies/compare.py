"""Fit several methods on one recording, and score them on another."""

import os
import time
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from gazeml import schema
from gazeml.errors import GazemlError, GazemlWarning, warn
from gazeml.estimators.base import GazeEstimator
from gazeml.evaluation.comparison import Comparison, metrics, score
from gazeml.evaluation.overlap import default_pupil_bin, overlap
from gazeml.geometry.screen import Screen
from gazeml.preprocessing.latency import remember_clock
from gazeml.preprocessing.settled import SETTLE
from gazeml.progress import progress
from gazeml.schema import Floats
from gazeml.studies.methods import COMPARED, named_estimators
from gazeml.studies.recordings import (
    describe_inputs,
    require_distance,
    scoring_screen,
    wanted_rows,
    warn_of_shared_rows,
    warn_of_targets_off_screen,
)
from gazeml.studies.regressor import gives_std


def compare(
    calibration: pd.DataFrame,
    validation: pd.DataFrame,
    screen: Screen,
    methods: Iterable[Any] | Mapping[str, Any] = COMPARED,
    *,
    settle: float = SETTLE,
    distortion: Any = None,
    head_bin: float = 0.1,
    pupil_bin: float | None = None,
    out: str | os.PathLike[str] | None = None,
    tracking_uri: str | None = None,
) -> Comparison:
    """Fit each method on the calibration, and score all on the same rows of the validation.

    A method that fails is reported with a warning, and the others go on.

    Parameters
    ----------
    calibration, validation : DataFrame
        The project's table, with targets.
    screen : Screen
        If it has no corners, a default `GeometricGaze` fits its pose on the calibration, and
        every method is scored through that. Without head pose it needs a distance.
    methods : list or dict
        Names such as "hybrid" or "sklearn.svm.SVR", and scikit-learn regressors, which are cloned.
        A dict gives each a name of your choice.
    settle : float
        Seconds to drop after a target jumps, in both recordings.
    distortion : PolynomialDistortion, optional
        Corrects the head poses first, and becomes part of the models.
    head_bin, pupil_bin : float
        The bins of `gazeml.overlap`.
    out : path, optional
        A folder for ``results.csv``, ``report.html`` and ``mlflow.db``. Without it, nothing is
        written.
    tracking_uri : str, optional
        Where mlflow keeps the runs, if not in `out`.
    """
    if tracking_uri is not None and out is None:
        raise GazemlError("Runs are tracked along with the report. Name its folder with out=.")
    estimators = named_estimators(methods, screen)
    with _noted() as notes:
        comparison = _compare(
            calibration, validation, screen, estimators, settle, distortion, head_bin, pupil_bin
        )
    comparison.notes.extend(notes)
    if out is not None:
        from gazeml.studies.outputs import write_comparison

        write_comparison(comparison, out, tracking_uri)
    return comparison


def _compare(
    calibration: pd.DataFrame,
    validation: pd.DataFrame,
    screen: Screen,
    estimators: dict[str, Any],
    settle: float,
    distortion: Any,
    head_bin: float,
    pupil_bin: float | None,
) -> Comparison:
    settings = {"settle": settle} | describe_inputs(calibration=calibration, validation=validation)
    calibration = calibration[wanted_rows(calibration, settle)]
    wanted = wanted_rows(validation, settle)
    require_distance(calibration, screen)
    for table in (calibration, validation[wanted]):
        warn_of_targets_off_screen(table, screen)
    warn_of_shared_rows(calibration, validation[wanted])
    if schema.has(validation, schema.HEAD) and not schema.has(calibration, schema.HEAD):
        warn("The calibration has no head pose, so that of the validation is not used.")
        validation = validation.drop(columns=schema.HEAD)
    if distortion is not None:
        settings["distortion"] = repr(distortion)
        calibration, validation = map(distortion.transform, (calibration, validation))
    asked = validation[wanted]

    models, estimates, records = _run_all(estimators, calibration, asked)
    placed = scoring_screen(calibration, screen, models.values())
    samples, rows = score(validation, wanted, estimates, placed)
    if pupil_bin is None:
        pupil_bin = default_pupil_bin(calibration)
    covered = overlap(calibration, asked, head_bin, pupil_bin)
    used = len(samples) // len(models)
    shared = {"rows_used": used, "rows_lost": len(asked) - used, "overlap": covered}
    for name, model in models.items():
        records[name] = metrics(samples[samples["method"] == name]) | shared | records[name]
        if isinstance(model, GazeEstimator):
            model.screen_ = model.screen_ or placed
            model.metadata_["settle"] = settle
            remember_clock(model, calibration)
        if distortion is not None:
            models[name] = distortion.before(model)
    _warn_of_gaps({name: records[name]["rows_without_gaze"] for name in models}, len(asked))

    settings |= {"head_bin": head_bin, "pupil_bin": pupil_bin}
    settings["screen_pose"] = "given" if placed is screen else "fitted on the calibration"
    results = _results(records)
    return Comparison(results, samples, rows, models, covered, placed, calibration, asked, settings)


def _run_all(
    estimators: dict[str, Any], calibration: pd.DataFrame, validation: pd.DataFrame
) -> tuple[dict[str, Any], dict[str, Floats], dict[str, dict[str, Any]]]:
    """What `_run` gives, by method. A method that fails has only a record."""
    models, estimates, records = {}, {}, {}
    bar = progress(estimators.items(), "Fitting", total=len(estimators), unit="method")
    for name, estimator in bar:
        bar.set_postfix_str(name)
        try:
            models[name], estimates[name], records[name] = _run(estimator, calibration, validation)
        except Exception as error:  # other people's regressors may raise anything
            kind = "" if isinstance(error, GazemlError) else f"{type(error).__name__}: "
            records[name] = {"failure": f"{kind}{error}"}
    failures = {name: record["failure"] for name, record in records.items() if name not in models}
    if not models:
        raise GazemlError(" ".join(dict.fromkeys(failures.values())))
    for name, cause in failures.items():
        warn(f"The method {name} failed. {cause}")
    return models, estimates, records


def _run(
    estimator: Any, calibration: pd.DataFrame, validation: pd.DataFrame
) -> tuple[Any, Floats, dict[str, Any]]:
    """The fitted model, its (n, 4) gaze and spread, and its record."""
    # No method sees the answers, whatever it does with a table's columns.
    known, asked = (table.drop(columns=schema.TARGET) for table in (calibration, validation))
    start = time.perf_counter()
    model = clone(estimator).fit(known, schema.values(calibration, schema.TARGET))
    seconds = time.perf_counter() - start
    estimate = np.full((len(asked), 4), np.nan)
    if gives_std(model):
        estimate[:] = np.hstack(model.predict(asked, return_std=True))
    else:
        estimate[:, :2] = model.predict(asked)
    missed = ~np.isfinite(estimate[:, :2]).all(axis=1)
    if missed.all():
        raise GazemlError(
            f"No row of {schema.source(validation)} gives gaze on the screen. Check that it has "
            "the calibration's eyes, units and world frame."
        )
    record = {
        "rows_without_gaze": int(missed.sum()),
        "rows_fitted": getattr(model, "n_rows_used_", len(calibration)),
        "fit_seconds": seconds,
    }
    return model, estimate, record


def _warn_of_gaps(missed: dict[str, int], rows: int) -> None:
    """Name the methods whose gaps cost the others more than a twentieth of their rows."""
    for name, count in missed.items():
        if count - min(missed.values()) > 0.05 * rows:
            warn(
                f"The method {name} gives no gaze for {count:,} of {rows:,} rows, which are left "
                "out of every method's score."
            )


@contextmanager
def _noted() -> Iterator[list[str]]:
    """Gather the block's warnings for the report, and issue each once when the block ends."""
    notes: list[str] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("ignore")
            warnings.simplefilter("always", UserWarning)
            yield notes
    finally:
        for found in caught:
            kind = "" if found.category is GazemlWarning else f"{found.category.__name__}: "
            if (note := f"{kind}{found.message}") not in notes:
                notes.append(note)
                warn(note)


def _results(records: dict[str, dict[str, Any]]) -> pd.DataFrame:
    results = pd.DataFrame([{"method": name} | record for name, record in records.items()])
    results["failure"] = results.pop("failure").fillna("") if "failure" in results else ""
    return results.astype({name: "Int64" for name in results if name.startswith("rows_")})
