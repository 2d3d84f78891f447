"""The pupil: its error on rendered eyes, and on two real videos and altered copies of them.

python experiments/video_pupil.py [DATA]
"""

import argparse
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import pandas as pd
from pupil_detectors import Detector2D
from scipy import ndimage

from gazeml.video import Frames, find_pupil, track_eye
from gazeml.video.rendering import EyeImage

#: The first and last frames with a closed eye, or with no light. They are model-labelled.
CLOSED = {
    "eyeloop_human_3blink.mp4": [(18, 36), (134, 148), (206, 216)],
    "deepvog_demo.mp4": [(3, 3), (930, 938), (1077, 1089)],
}
SEEDS = range(10_000, 10_500)  # none of them served to choose a constant
NOWHERE = np.inf, np.inf


def ours(image):
    pupil = find_pupil(image)
    return pupil.center if pupil else NOWHERE


def peer(image):
    """pupil-detectors with its size limit raised, and no past frames."""
    found = Detector2D({"pupil_size_max": 250}).detect(image)
    return found["location"] if found["confidence"] > 0 else NOWHERE


def summary(errors):
    return {
        "median (px)": np.median(errors),
        "within 1 px": np.mean(errors < 1),
        "within 5 px": np.mean(errors < 5),
        "none": np.mean(np.isinf(errors)),
    }


def rendered():
    eyes = [EyeImage.random(seed) for seed in SEEDS]
    images, truth = [eye.render() for eye in eyes], np.array([eye.center for eye in eyes])
    errors, theirs = (
        np.linalg.norm(list(map(find, images)) - truth, axis=1) for find in (ours, peer)
    )
    groups = {
        "all": lambda eye: True,
        "12 to 25 px": lambda eye: eye.axes[0] < 25,
        "100 to 200 px": lambda eye: eye.axes[0] > 100,
        "lid over the pupil": lambda eye: eye.lid > 0,
        "mascara": lambda eye: eye.mascara,
        "dark border": lambda eye: eye.border,
        "contrast under 30": lambda eye: eye.levels[1] - eye.levels[0] < 30,
    }
    rows = {name: summary(errors[list(map(test, eyes))]) for name, test in groups.items()}
    print(f"Rendered: {len(eyes)} eyes")
    print(pd.DataFrame(rows | {"pupil-detectors, all": summary(theirs)}).T.round(3).to_string())
    closed = [replace(eye, lid=3, reflections=()).render() for eye in eyes[:200]]
    false = sum(find_pupil(image) is not None for image in closed)
    print(f"Closed eyes in which a pupil is found: {false} of {len(closed)}")


def resized(factor):
    def alter(image):
        how = cv2.INTER_AREA if factor < 1 else cv2.INTER_CUBIC
        return cv2.resize(image, None, fx=factor, fy=factor, interpolation=how)

    return alter, lambda point: (point + 0.5) / factor - 0.5


def noisy(image, gain, noise):
    grain = np.random.default_rng(0).normal(0, noise, image.shape)
    return np.clip(gain * image + 20 + grain, 0, 255).astype(np.uint8)


def shadowed(image):
    return (image * np.linspace(0.15, 1, image.shape[1])).astype(np.uint8)


#: How to alter an image, and how to take a point back to the original.
ALTERED = {
    "a fifth of the size": resized(0.2),
    "twice the size": resized(2),
    "a fifth of the contrast, noise 2": (lambda image: noisy(image, 0.2, 2), np.asarray),
    "noise 15": (lambda image: noisy(image, 0.8, 15), np.asarray),
    "gamma 0.5": (lambda image: (image / 255) ** 0.5, np.asarray),
    "gamma 2": (lambda image: (image / 255) ** 2, np.asarray),
    "shadow from one side": (shadowed, np.asarray),
    "blur 4 px": (lambda image: cv2.GaussianBlur(image, (0, 0), 4), np.asarray),
    "black border": (lambda image: np.pad(image, 80), lambda point: point - 80),
    "on its side": (np.transpose, np.flip),
    "16 bits, colour": (lambda image: np.dstack([image * np.uint16(16)] * 3), np.asarray),
}


def real(path):
    table, images = track_eye(path), [frame.image for frame in Frames(path)]
    is_open = np.ones(len(table), bool)
    for first, last in CLOSED[path.name]:
        is_open[first : last + 1] = False
    runs = ndimage.find_objects(ndimage.label(table["blink"])[0])
    print(f"\nReal: {path.name}, {len(table)} frames, {is_open.sum()} with an open eye")
    print("Blinks:", ", ".join(f"{run.start}-{run.stop - 1}" for (run,) in runs))
    tracked, sure = table["pupil_x"][is_open].notna(), table["confidence"][is_open] >= 0.6
    print(f"Tracked: {tracked.mean():.1%} of those, {sure.mean():.1%} with confidence 0.6 or more")

    centres, detector = (
        table[["pupil_x", "pupil_y"]].to_numpy(),
        Detector2D({"pupil_size_max": 250}),
    )
    found = [detector.detect(image) for image in images]
    apart = np.linalg.norm([one["location"] for one in found] - centres, axis=1)
    apart = apart[[one["confidence"] >= 0.9 for one in found] & np.isfinite(apart)]
    print(f"From pupil-detectors where it is sure: median {np.median(apart):.2f} px")

    chosen = np.flatnonzero(is_open & np.isfinite(centres[:, 0]))
    chosen, rows = chosen[:: len(chosen) // 40], {}
    for name, (alter, back) in ALTERED.items():
        points = [back(np.array(ours(alter(images[index])))) for index in chosen]
        rows[name] = summary(np.linalg.norm(points - centres[chosen], axis=1))
    print("Altered frames, against the result on the original:")
    print(pd.DataFrame(rows).T.round(2).to_string())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", type=Path, default=Path("../shared/data"))
    folder = parser.parse_args().data / "video"
    cv2.setNumThreads(1)
    rendered()
    for name in CLOSED:
        real(folder / name)


if __name__ == "__main__":
    main()
