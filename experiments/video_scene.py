"""Registration of rendered scene frames with no first guess, and frames that match nothing.

python experiments/video_scene.py [--frames N] [--seed S]
"""

import argparse
import time

import cv2
import numpy as np
import pandas as pd

from gazeml.geometry.homography import project
from gazeml.video import register
from gazeml.video.rendering import SceneCamera, calibration_grid, text_page, traffic_display


def picture(seed):
    """Smooth shapes of all sizes, with the spectrum of a photograph."""
    radius = np.hypot(np.fft.fftfreq(768)[:, None], np.fft.rfftfreq(1024)) + 0.004
    grain = np.random.default_rng(seed).normal(size=(768, 1024))
    image = np.fft.irfft2(np.fft.rfft2(grain) / radius**1.2)
    return np.clip(128 + 45 * image / image.std(), 0, 255).astype(np.uint8)


CONTENTS = {
    "traffic display": traffic_display,
    "text": text_page,
    "picture": picture,
    "calibration grid": lambda seed: calibration_grid(),
}


def arcminutes(found, camera, content):
    """The errors at a grid of points over the part of the frame that shows the display."""
    points = np.stack(np.meshgrid(*[np.linspace(0, 255, 15)] * 2), axis=-1).reshape(-1, 2)
    true = camera.to_content(points)
    shown = ((true >= 0) & (true < content.shape[::-1])).all(axis=1)
    seen = project(np.linalg.inv(camera.matrix), found.to_content(points[shown]))
    return 60 * np.degrees(np.linalg.norm(seen - points[shown], axis=1) / camera.focal_length)


def trial(seed, zooms):
    name = list(CONTENTS)[seed % len(CONTENTS)]
    content, camera = CONTENTS[name](seed), SceneCamera.random(seed, zooms)
    frame, start = camera.render(content, seed), time.process_time()
    found = register(frame, content)
    seconds = time.process_time() - start
    errors = arcminutes(found, camera, content) if found else [np.nan]
    return {"content": name, "mean": np.mean(errors), "most": np.max(errors), "seconds": seconds}


def summary(trials):
    return pd.Series(
        {
            "frames": len(trials),
            "none": trials["mean"].isna().sum(),
            "median (')": trials["mean"].median(),
            "worst frame (')": trials["mean"].max(),
            "worst point (')": trials["most"].max(),
            "CPU s": trials["seconds"].median(),
        }
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=60, help="for each range of zoom")
    parser.add_argument("--seed", type=int, default=10_000, help="of the first frame")
    arguments = parser.parse_args()
    cv2.setNumThreads(1)
    seeds = range(arguments.seed, arguments.seed + arguments.frames)
    for zooms in (2.0, 8.0), (0.5, 2.0):
        trials = pd.DataFrame([trial(seed, zooms) for seed in seeds], seeds)
        rows = {name: summary(own) for name, own in trials.groupby("content")}
        print(f"\nRendered: a frame pixel spans {zooms[0]:g} to {zooms[1]:g} screen pixels")
        print(pd.DataFrame(rows | {"all": summary(trials)}).T.round(2).to_string())
        print("Seeds with none, or over 1':", trials.index[~(trials["mean"] < 1)].tolist())

    matched = []
    for seed in seeds[: len(seeds) // 4]:
        draw = list(CONTENTS.values())[seed % 3]
        frame = SceneCamera.random(seed).render(draw(seed), seed)
        matched.append(register(frame, draw(seed + 1000)) is not None)
    print(f"\nFrames of other content of the same kind: {sum(matched)} of {len(matched)} matched")


if __name__ == "__main__":
    main()
