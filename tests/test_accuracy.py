"""The default settings keep their accuracy and coverage on the reference recordings."""

import numpy as np
import pandas as pd
import pytest

import gazeml
from experiments import accuracy
from gazeml import datasets


@pytest.fixture(scope="module")
def mug(shared):
    return pd.concat(datasets.fetch_mug(shared / "mug"), ignore_index=True)


def on_mug(method, table):
    return pd.DataFrame(
        accuracy.evaluate(method, "", table, datasets.MUG_SCREEN, accuracy.MUG_PLACED)
    )


@pytest.mark.parametrize(("method", "limit"), [("geometric", 1.60), ("gp", 1.79)])
def test_one_real_eye(mug, method, limit):
    cases = on_mug(method, mug.drop(columns=["pupil_right_x", "pupil_right_y"]))
    assert cases["deg"].mean() <= limit


@pytest.mark.parametrize("method", accuracy.PEERS)
def test_error_and_coverage_on_every_recording(shared, mug, method):
    real, simulated = on_mug(method, mug), []
    for name in accuracy.MOBILITIES:
        table = gazeml.read(shared / "simulated" / f"{name}.parquet")
        simulated += accuracy.evaluate(method, name, table, datasets.SIMULATED_SCREEN)
    simulated = pd.DataFrame(simulated)
    cases, (_, peer, ratio) = pd.concat([real, simulated]), accuracy.PEERS[method]
    assert real["deg"].mean() <= {"hybrid": 1.55, "gp": 1.79}[method]
    assert simulated["px"].mean() <= ratio * np.mean(peer)
    assert cases["in_95"].min() >= 0.88
    assert 0.35 <= cases["in_50"].mean() <= 0.72
    assert cases["gain_80"].mean() >= 0.08


def test_a_check_in_ten_fixations_corrects_real_slip(mug):
    assert (
        accuracy.with_checks(mug, datasets.MUG_SCREEN, accuracy.MUG_PLACED)["after"].mean() <= 1.1
    )
