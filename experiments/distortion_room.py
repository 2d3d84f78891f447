"""Position error in a real distorted room, under shuffled 10-fold cross-validation.

python experiments/distortion_room.py [DATA]
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.interpolate import RBFInterpolator
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures

from gazeml import GazemlWarning, PolynomialDistortion
from gazeml.io.survey import read_survey

SHUFFLES = 3


def ours(**settings):
    return lambda measured, true: PolynomialDistortion(**settings).fit(measured, true).transform


def scikit_learn(measured, true):
    return make_pipeline(PolynomialFeatures(4), LinearRegression()).fit(measured, true).predict


METHODS = {
    "uncorrected": lambda measured, true: np.copy,
    **{f"degree {degree}": ours(degree=degree) for degree in range(1, 6)},
    "degree 4, robust": ours(robust=True),
    "auto": ours(degree="auto"),
    "auto, residual": ours(degree="auto", residual=True),
    "auto, residual, robust": ours(degree="auto", residual=True, robust=True),
    "scikit-learn, degree 4": scikit_learn,
    "SciPy RBFInterpolator, defaults": RBFInterpolator,
}


def score(fit, measured, true):
    errors, start = np.empty((SHUFFLES, len(true))), time.process_time()
    for seed, error in enumerate(errors):
        for train, test in KFold(10, shuffle=True, random_state=seed).split(true):
            correct = fit(measured[train], true[train])
            error[test] = 100 * np.linalg.norm(correct(measured[test]) - true[test], axis=1)
    fit_seconds, many = (time.process_time() - start) / (10 * SHUFFLES), np.tile(measured, (100, 1))
    start = time.process_time()
    correct(many)
    return {
        "mean (cm)": errors.mean(),
        "worst shuffle": errors.mean(axis=1).max(),
        "median": np.median(errors),
        "95%": np.quantile(errors, 0.95),
        "fit (s)": fit_seconds,
        "µs a pose": 1e6 * (time.process_time() - start) / len(many),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", type=Path, default=Path("../shared/data"))
    survey = read_survey(parser.parse_args().data / "magnetic" / "points.csv")
    measured, true = (side.to_numpy() for side in survey)
    PolynomialDistortion().fit(*survey)  # compiles, and warns once of the folds
    warnings.simplefilter("ignore", GazemlWarning)
    results = {name: score(fit, measured, true) for name, fit in METHODS.items()}
    print(f"Real data: {len(true)} points of VR Juggler's sample table, {SHUFFLES} shuffles.")
    print(pd.DataFrame(results).T.round(2).to_string())


if __name__ == "__main__":
    main()
