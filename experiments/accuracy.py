"""Accuracy, coverage and drift correction with default settings, each beside its goal.

    python experiments/accuracy.py [DATA] [--only mug simulated drift] [--methods hybrid gp]

Each task's first 120 s calibrate, and the rest validates. Only settled samples count.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd

import gazeml
from gazeml import datasets, schema
from gazeml.evaluation.accuracy import gaze_errors
from gazeml.evaluation.coverage import coverage, error_when_keeping
from gazeml.evaluation.splits import pairings
from gazeml.progress import progress
from gazeml.studies.methods import make_estimator

# Angles on the real recording go through one pose that no method here has fitted.
MUG_PLACED = datasets.MUG_SCREEN.placed(
    np.array([[1.0, 0, 0], [0, 0, 1], [0, -1, 0]]), np.array([0.03, -0.02, 1.26])
)
MUG_GOALS = {
    ("geometric", "left eye"): 1.60,
    ("gp", "left eye"): 1.79,
    ("hybrid", "both eyes"): 1.55,
}
# Mean errors in pixels of the peers, from the README of the reference data, and the ratio to beat.
MOBILITIES = ["fixed", "free", "walking"]
PEERS = {
    "hybrid": ("the paper's geometric model", [17.8, 10.5, 16.6], 0.70),
    "gp": ("scikit-learn's GP", [37.2, 62.9, 95.1], 0.35),
}


def fit(method, screen, calibration):
    return make_estimator(method, screen).fit(calibration, calibration[schema.TARGET])


def evaluate(method, recording, table, screen, placed=None):
    """A record for each pairing. Rows without gaze are counted as lost."""
    for pairing, (calibration, validation) in progress(pairings(table).items(), method, total=3):
        start = time.process_time()
        model = fit(method, screen, calibration)
        seconds = time.process_time() - start
        gaze, std = model.predict(validation, return_std=True)
        miss = gaze - schema.values(validation, schema.TARGET)
        used = np.isfinite(miss).all(axis=1)
        pixels = np.hypot(*miss[used].T)
        inside = coverage(miss[used], std[used], [0.5, 0.95])
        yield {
            "method": method,
            "recording": recording,
            "pairing": pairing,
            "deg": gaze_errors(validation, gaze, placed)["error_deg"].mean() if placed else np.nan,
            "px": pixels.mean(),
            "in_50": inside[0],
            "in_95": inside[1],
            "gain_80": 1 - error_when_keeping(pixels, std[used], 0.8)[0] / pixels.mean(),
            "used": used.sum(),
            "lost": (~used).sum(),
            "fit_s": seconds,
        }


def with_checks(table, screen, placed):
    """The hybrid's errors before and after drift correction from every tenth fixation."""
    calibration, grid = pairings(table)["dynamic-static"]
    model = fit("hybrid", screen, calibration)
    moves = grid[schema.TARGET].diff().abs().sum(axis=1) > 0
    is_check = moves.cumsum() % 10 == 0
    checks, others = grid[is_check], grid[~is_check]
    models = {"before": model, "after": model.correct_drift(checks, checks[schema.TARGET])}
    errors = {
        k: gaze_errors(others, m.predict(others), placed)["error_deg"] for k, m in models.items()
    }
    return pd.DataFrame(errors).set_index(others["time"])


def goal(name, value, low=-np.inf, high=np.inf):
    wanted = f"{low:g} to {high:g}"
    if np.isinf(low - high):
        wanted = f"at most {high:g}" if np.isinf(low) else f"at least {low:g}"
    print(f"{name:<74}{value:7.3f}  {wanted:<14}{'met' if low <= value <= high else 'MISSED'}")


def print_goals(cases):
    for (method, recording), part in cases.groupby(["method", "recording"], sort=False):
        if (method, recording) in MUG_GOALS:
            limit = MUG_GOALS[method, recording]
            goal(f"Real, {method}, {recording}: mean error (°)", part["deg"].mean(), high=limit)
    for method, (peer, errors, limit) in PEERS.items():
        own = cases[cases["method"] == method]
        means = own.groupby("recording")["px"].mean().reindex(MOBILITIES)
        if means.notna().all():
            name = f"Simulated, {method} over {peer}"
            goal(f"{name}: ratio of means", means.mean() / np.mean(errors), high=limit)
            goal(f"{name}: mean of ratios", (means / errors).mean(), high=limit)
        if len(own):
            goal(f"{method}: inside the 95% region, worst case", own["in_95"].min(), low=0.88)
            goal(f"{method}: inside the 50% region, mean", own["in_50"].mean(), 0.35, 0.72)
            name = f"{method}: pixel error saved by keeping the most confident 80%, mean"
            goal(name, own["gain_80"].mean(), low=0.08)


def print_drift(mug):
    errors = with_checks(mug, datasets.MUG_SCREEN, MUG_PLACED).mean()
    name = f"Real, hybrid, a check in ten fixations: mean error (°), from {errors['before']:.2f}"
    goal(name, errors["after"], high=1.10)
    for seed, mobility in enumerate(MOBILITIES):
        table = datasets.simulate(mobility, knock_time=367.0, seed=seed)
        errors = with_checks(table, datasets.SIMULATED_SCREEN, datasets.true_screen(table))
        later = errors.loc[367.0:].median()
        name = f"Simulated knock, {mobility}: median error after it (°), from {later['before']:.2f}"
        goal(name, later["after"], high=1.0)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("data", nargs="?", type=Path, default=Path("../shared/data"))
    parts, methods = ["mug", "simulated", "drift"], ["geometric", "gp", "hybrid"]
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--methods", nargs="+", default=methods)
    arguments = parser.parse_args()
    if not (arguments.data / "mug").is_dir():
        parser.error(f"{arguments.data} has no folder mug. Name the folder of reference data.")

    mug = pd.concat(datasets.fetch_mug(arguments.data / "mug"), ignore_index=True)
    recordings = []
    if "mug" in arguments.only:
        left = mug.drop(columns=["pupil_right_x", "pupil_right_y"])
        for name, table in (("left eye", left), ("both eyes", mug)):
            recordings.append((name, table, datasets.MUG_SCREEN, MUG_PLACED))
    if "simulated" in arguments.only:
        for name in MOBILITIES:
            table = gazeml.read(arguments.data / "simulated" / f"{name}.parquet")
            recordings.append((name, table, datasets.SIMULATED_SCREEN))
    if recordings:
        cases = pd.DataFrame(
            case for m in arguments.methods for one in recordings for case in evaluate(m, *one)
        )
        print(cases.to_string(index=False, float_format="{:.3f}".format, na_rep="-"), end="\n\n")
        means = cases.groupby(["method", "recording"], sort=False)[["deg", "px"]].mean()
        print(means.to_string(float_format="{:.3f}".format, na_rep="-"), end="\n\n")
        print_goals(cases)
    if "drift" in arguments.only:
        print_drift(mug)


if __name__ == "__main__":
    main()
