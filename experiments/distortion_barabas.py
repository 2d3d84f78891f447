"""The design of Barabas et al. (2004), on a simulated field that is not a polynomial.

python experiments/distortion_barabas.py [--figure FILE.png]

The paper scores the sightings that it fitted. Here every score is on 100 further sightings, at
other targets and from other standing places.
"""

import argparse
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.spatial.transform import Rotation
from scipy.stats import spearmanr, wilcoxon

from gazeml import GazemlWarning, PolynomialDistortion, PrimaryGaze, schema
from gazeml.datasets import walking_simulator as room
from gazeml.datasets.walking_simulator import INCH, SCREEN, TRACKER
from gazeml.geometry.rotations import to_rotation
from gazeml.progress import progress
from gazeml.report.style import GREY, colour, prepare

PAPER = {"neither": 5.66, "distortion alone": 3.96, "geometry alone": 1.93, "both": 1.50}
SIZES = (6, 8, 10, 15, 20, 30, 50)
ORDERINGS = 100
SESSIONS = 20
UNPLACED = replace(SCREEN, corners=None)


def session(seed):
    """A correction from a fresh survey, and two sets of sightings as the tracker reads them."""
    distortion = PolynomialDistortion(4).fit(
        TRACKER.measure(room.pegboard(), seed), room.pegboard()
    )
    seeds = (1000 + seed, 2000 + seed)
    return distortion, *(TRACKER.measure(room.sightings(seed=s), s) for s in seeds)


def tape_measure(seed):
    """The rig as measured with a tape: off by 0.5 inch (the eye 0.25) and 2° on each axis."""
    random = np.random.default_rng(seed)
    tilt, aim = Rotation.from_rotvec(random.normal(0, 2, (2, 3)), degrees=True)
    rotation, centre = SCREEN.pose()
    screen = SCREEN.placed(tilt.as_matrix() @ rotation, centre + random.normal(0, 0.5 * INCH, 3))
    return screen, room.EYE + random.normal(0, 0.25 * INCH, 3), aim.apply([1, 0, 0])


def guessed(screen, eye, line):
    """The estimator, started from the tape's values as in the paper."""
    return PrimaryGaze(UNPLACED, corners=screen.corners, eye_position=eye, eye_direction=line)


def chain(table, screen, eye, line):
    """The paper's equations 5 and 6, with nothing fitted."""
    sensor, (rotation, centre) = to_rotation(schema.values(table, schema.QUATERNION)), screen.pose()
    start = (schema.values(table, schema.POSITION) + sensor.apply(eye) - centre) @ rotation
    along = sensor.apply(line) @ rotation
    hit = start[:, :2] - along[:, :2] * start[:, 2:] / along[:, 2:]
    return (hit + np.divide(screen.size, 2)) * screen.pixels_per_metre


def inches(table, uv):
    misses = (uv - schema.values(table, schema.TARGET)) / SCREEN.pixels_per_metre
    return np.linalg.norm(misses, axis=1) / INCH


def fitted(model, calibration, validation):
    return inches(
        validation, model.fit(calibration, calibration[schema.TARGET]).predict(validation)
    )


def conditions(seed):
    """The error of each validation sighting under each condition."""
    (distortion, calibration, validation), rig = session(seed), tape_measure(seed)
    model = guessed(*rig)
    thirty = calibration.sample(30, random_state=seed)
    true = room.sightings(seed=2000 + seed)
    euler = PolynomialDistortion(4, orientation="euler")
    euler.fit(TRACKER.measure(room.pegboard(), seed), room.pegboard())
    errors = {
        "neither": inches(validation, chain(validation, *rig)),
        "distortion alone": inches(validation, chain(distortion.transform(validation), *rig)),
        "geometry alone": fitted(model, calibration, validation),
        "both": fitted(distortion.before(model), calibration, validation),
        "both, added Euler angles": fitted(euler.before(model), calibration, validation),
        "both, 30 sightings, no guess": fitted(
            distortion.before(PrimaryGaze(UNPLACED)), thirty, validation
        ),
        "aiming noise alone": inches(true, chain(true, SCREEN, room.EYE, [1, 0, 0])),
        "raw position": np.linalg.norm((validation - true)[schema.POSITION], axis=1) / INCH,
        "distance": np.linalg.norm(true[schema.POSITION], axis=1) / INCH,
    }
    return pd.DataFrame(errors).assign(session=seed)


def learning_curve():
    """Mean errors (orderings, sizes). A ray that misses makes one NaN."""
    distortion, calibration, validation = session(0)
    model, curve = distortion.before(guessed(*tape_measure(0))), []
    with warnings.catch_warnings(action="ignore", category=GazemlWarning):  # small sets are alike
        for seed in progress(range(ORDERINGS), "Orderings"):
            shuffled = calibration.sample(frac=1, random_state=seed)
            curve.append([fitted(model, shuffled[:size], validation).mean() for size in SIZES])
    return pd.DataFrame(curve, columns=SIZES)


def draw(by_distance, curve, path):
    figure = Figure(figsize=(9.5, 3.4), layout="constrained")
    left, right = map(prepare, figure.subplots(1, 2))
    for number, name in enumerate(PAPER):
        left.plot(
            by_distance["distance"], by_distance[name], "o-", color=colour(number), label=name
        )
    left.set(xlabel="Distance from the transmitter (inches)", ylabel="Mean error (inches)")
    left.set_ylim(0)
    left.legend(frameon=False)
    right.fill_between(SIZES, *curve.quantile([0.05, 0.95]).to_numpy(), color=GREY, alpha=0.3)
    right.plot(SIZES, curve.median(), "o-", color=colour(3))
    right.set(xlabel="Sightings (median and 90% of 100 orderings)", ylim=(0, None))
    figure.suptitle("Barabas et al.'s design, simulated")
    figure.savefig(path, dpi=110)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--figure")
    arguments = parser.parse_args()
    errors = pd.concat(conditions(seed) for seed in progress(range(SESSIONS), "Sessions"))
    means = errors.groupby("session").mean().drop(columns="distance")
    print(f"Simulated. Mean error in inches over {SESSIONS} sessions.")
    print(f"Sightings with no answer: {errors.isna().any(axis=1).sum()}")
    print(means.agg(["mean", "min", "max"]).T.assign(paper=pd.Series(PAPER)).round(2).to_string())

    print("\nWilcoxon signed ranks: over the first session's 100 sightings, and over sessions")
    for worse in list(PAPER)[:3]:
        for better in ["both"] if worse != "neither" else list(PAPER)[1:3]:
            first = errors[errors["session"] == 0]
            one = wilcoxon(first[worse], first[better], method="asymptotic")
            every = wilcoxon(means[worse], means[better])
            print(
                f"{worse} against {better}: Z = {abs(one.zstatistic):.2f}, p = {one.pvalue:.1e}; "
                f"p = {every.pvalue:.1e}, lower in {(means[better] < means[worse]).sum()} sessions"
            )

    print("\nBy distance from the transmitter, in inches")
    bands = pd.qcut(errors["distance"], 5).to_numpy()
    by_distance = errors.groupby(bands)[["distance", *PAPER]].mean()
    print(by_distance.round(2).to_string(index=False))
    print(
        {name: f"{spearmanr(errors['distance'], errors[name])[0]:.2f}" for name in PAPER}, "(rho)"
    )

    curve = learning_curve()
    print(
        f"\nBy number of sightings, over {ORDERINGS} orderings; {curve.isna().sum().sum()} failed"
    )
    print(curve.quantile([0.05, 0.5, 0.95, 1]).round(2).to_string())
    if arguments.figure:
        draw(by_distance, curve, arguments.figure)


if __name__ == "__main__":
    main()
