"""Make the simulated survey and sightings in this folder: python data/make_survey.py"""

from pathlib import Path

import pandas as pd

from gazeml.datasets.walking_simulator import TRACKER, pegboard, sightings


def samples():
    """The two tables, by name."""
    sides = {"measured": TRACKER.measure(pegboard()), "true": pegboard()}
    survey = [
        poses.set_axis(poses.columns.str.replace("head", side), axis=1)
        for side, poses in sides.items()
    ]
    return {"survey": pd.concat(survey, axis=1), "sightings": TRACKER.measure(sightings(), seed=1)}


if __name__ == "__main__":
    for name, table in samples().items():
        path = Path(__file__).with_name(f"{name}.csv")
        table.round(5).to_csv(path, index=False, lineterminator="\n")
