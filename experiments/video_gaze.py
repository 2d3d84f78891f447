"""From rendered videos to gaze, and what the corneal reflection does against slip.

python experiments/video_gaze.py
"""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import gazeml
from gazeml.schema import TARGET
from gazeml.video import join, track_eye, track_scene
from gazeml.video.rendering import SCREEN, Session

PACE = {"dwell": 1.5, "rate": 15}
SESSIONS = {
    "firm": Session(seed=10, **PACE),
    "wobbling": Session(seed=10, wobble=0.15, **PACE),
    "steady": Session(calibration=False, seed=11, **PACE),
    "slipping": Session(calibration=False, seed=11, slip=(0.9, 0.45), **PACE),
}
#: The calibration, the regressor and the reflection's weight.
MODELS = {
    "default": ("firm", "polynomial", "auto"),
    "linear": ("firm", "linear", "auto"),
    "gp": ("firm", "gp", "auto"),
    "pupil alone": ("firm", "polynomial", 0),
    "default, camera wobbled": ("wobbling", "polynomial", "auto"),
}


def measure(name):
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        SESSIONS[name].write(folder)
        start = time.process_time()
        scene = track_scene(folder / "scene.avi", folder / "schedule.csv")
        cost = 1000 * (time.process_time() - start) / len(scene)
        table = join(track_eye(folder / "eye.avi"), scene)
    valid = table["scene_valid"].mean()
    print(f"{name}: {len(table)} frames, {valid:.1%} registered, {cost:.0f} CPU ms a scene frame")
    return table


def judge(model, table):
    gaze = gazeml.ConfidenceFilter().apply(model, table)
    uv, std = gaze[["gaze_u", "gaze_v"]].to_numpy(), gaze[["std_u", "std_v"]].to_numpy()
    # Only the eye's own losses are left out, so that gaze off the screen still counts as error.
    kept = gaze["reason"].isin(["", "ray misses the screen"])
    errors = 60 * gazeml.gaze_errors(table, uv, SCREEN)["error_deg"][kept]
    inside = np.sum(((uv - table[TARGET]) / std) ** 2, axis=1)[kept] < 5.99
    return {
        "mean (')": errors.mean(),
        "95th (')": errors.quantile(0.95),
        "in 95% region": inside.mean(),
        "scored": kept.mean(),
    }


def main():
    tables = {name: measure(name) for name in SESSIONS}
    rows = {}
    for name, (calibration, regressor, weight) in MODELS.items():
        table = tables[calibration].query("confidence >= 0.6")
        model = gazeml.SceneGaze(regressor, reflection_weight=weight).fit(table, table[TARGET])
        for later in "steady", "slipping":
            rows[later, name] = {"weight": model.reflection_weight_} | judge(model, tables[later])
    print("\nRendered: gaze on other targets and other content")
    print(pd.DataFrame(rows).T.sort_index(level=0, sort_remaining=False).round(3).to_string())


if __name__ == "__main__":
    main()
