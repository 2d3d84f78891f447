"""The correction as a scikit-learn transformer of the project's table."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn import config_context
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import make_pipeline

from gazeml import GazemlError, PolynomialDistortion, schema
from gazeml.datasets import walking_simulator as room

TRUE = room.pegboard()
MEASURED = room.TRACKER.measure(TRUE)


@pytest.fixture(scope="module")
def distortion():
    return PolynomialDistortion().fit(MEASURED, TRUE)


@pytest.fixture
def table():
    table = room.TRACKER.measure(room.sightings()).assign(task="aim").iloc[::-1, ::-1]
    table.index //= 2
    table.attrs["source"] = "p01.csv"
    return table


def test_only_the_head_columns_change(distortion, table):
    original = table.copy()
    corrected = distortion.transform(table)
    pd.testing.assert_frame_equal(table, original)
    pd.testing.assert_frame_equal(
        corrected.drop(columns=schema.HEAD), table.drop(columns=schema.HEAD)
    )
    assert list(corrected) == list(table) and corrected.attrs == table.attrs
    assert (corrected[schema.HEAD] != table[schema.HEAD]).all(axis=None)


def test_arrays_positions_alone_and_single_rows_agree_with_the_table(distortion, table):
    poses = table[schema.HEAD].to_numpy()
    expected = distortion.transform(table)[schema.HEAD].to_numpy()
    assert (distortion.transform(poses) == expected).all()
    assert (distortion.transform(poses[7:8]) == expected[7:8]).all()
    assert (distortion.transform(table[schema.POSITION]) == expected[:, :3]).all(axis=None)
    assert distortion.transform(table.iloc[:0]).empty
    assert (pickle.loads(pickle.dumps(distortion)).transform(poses) == expected).all()


def test_a_missing_value_stays_missing(distortion, table):
    poses = table[schema.HEAD].to_numpy(copy=True)[:5]
    expected = distortion.transform(poses)
    poses[0, 1], poses[1, 2], poses[2, 3:], poses[3, 3:] = np.nan, np.inf, np.nan, 0
    expected[:2], expected[2, 3:], expected[3, 3:] = np.nan, np.nan, 0
    np.testing.assert_array_equal(distortion.transform(poses), expected)


def test_survey_rows_with_a_missing_value_are_counted():
    measured = MEASURED.copy()
    measured.loc[0, "head_x"], measured.loc[1, schema.QUATERNION] = np.nan, 0.0
    distortion = PolynomialDistortion().fit(measured, TRUE)
    assert (distortion.n_rows_used_, distortion.n_rows_skipped_) == (190, 2)
    assert not distortion.outliers_.any()


def test_set_output_and_feature_names(distortion, table):
    assert distortion.get_feature_names_out().tolist() == schema.HEAD
    assert distortion.get_feature_names_out(table.columns).tolist() == list(table)
    framed = clone(PolynomialDistortion().set_output(transform="pandas"))
    assert list(framed.fit_transform(MEASURED.to_numpy(), TRUE)) == schema.HEAD
    pipeline = make_pipeline(FrozenEstimator(framed)).set_output(transform="pandas")
    pd.testing.assert_frame_equal(pipeline.fit(table).transform(table), distortion.transform(table))
    with config_context(transform_output="pandas"):
        assert list(distortion.transform(np.zeros((1, 3)))) == schema.POSITION


def test_it_needs_a_fit_and_head_columns(distortion, table):
    with pytest.raises(NotFittedError):
        PolynomialDistortion().transform(table)
    with pytest.raises(GazemlError, match="p01.csv has no column head_x"):
        distortion.transform(table.drop(columns=schema.HEAD))
