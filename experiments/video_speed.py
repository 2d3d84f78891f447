"""The pupil's speed against pupil-detectors, on two real videos and one core.

python experiments/video_speed.py [DATA]
"""

import argparse
import time
from pathlib import Path

import cv2
import pandas as pd
from pupil_detectors import Detector2D

from gazeml.video import Frames, find_pupil, track_eye

VIDEOS = "eyeloop_human_3blink.mp4", "deepvog_demo.mp4"


def peer(images, **settings):
    detector = Detector2D(settings)
    return [detector.detect(image) for image in images]


def milliseconds(path):
    """CPU time a frame: the best of three turns."""
    images = [frame.image for frame in Frames(path)]
    runs = {
        "find_pupil": lambda: list(map(find_pupil, images)),
        "peer": lambda: peer(images),
        "peer, size limit raised": lambda: peer(images, pupil_size_max=250),
        "track_eye, from the file": lambda: track_eye(path),
        "peer, from the file": lambda: peer(frame.image for frame in Frames(path)),
    }
    turns = {name: [] for name in runs}
    for _ in range(3):
        for name, run in runs.items():
            start = time.process_time()
            run()
            turns[name].append(1000 * (time.process_time() - start) / len(images))
    return pd.DataFrame(turns).min()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", type=Path, default=Path("../shared/data"))
    folder = parser.parse_args().data / "video"
    cv2.setNumThreads(1)
    table = pd.DataFrame({name: milliseconds(folder / name) for name in VIDEOS}).T
    fastest = table[["peer", "peer, size limit raised"]].min(axis=1)
    table["times as fast, images"] = fastest / table["find_pupil"]
    table["times as fast, file"] = table["peer, from the file"] / table["track_eye, from the file"]
    print("Real: CPU milliseconds a frame")
    print(table.T.round(2).to_string())


if __name__ == "__main__":
    main()
