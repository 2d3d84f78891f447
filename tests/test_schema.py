"""Blocks of time in the project's table."""

import numpy as np
import pandas as pd

from gazeml import schema

JOINED = pd.DataFrame({"time": [0.0, 1, 2, 3, 4, 5, 6, 0, 1, 2, 3, 4]})


def test_a_clock_that_steps_back_starts_a_recording():
    assert schema.recordings(JOINED).tolist() == [0] * 7 + [1] * 5
    assert schema.elapsed(JOINED).tolist() == list(range(12))


def test_a_new_participant_starts_a_recording():
    table = pd.DataFrame({"time": [0, np.nan, 2, 3], "participant": list("aabb")})
    assert schema.recordings(table).tolist() == [0, 0, 1, 1]


def test_blocks_are_cut_at_a_nearby_join():
    assert schema.time_blocks(JOINED, 2).tolist() == [0] * 7 + [1] * 5


def test_rows_without_time_are_dealt_in_turn():
    assert schema.time_blocks(JOINED.drop(columns="time"), 3).tolist() == [0, 1, 2] * 4
