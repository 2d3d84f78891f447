"""Measure the pupil, its reflections and the blinks in an eye video.

Example:
  gazeml eye-video eye.mp4 -o eye.csv --overlay check.mp4
"""

import argparse

from gazeml.cli import video


def add_arguments(parser: argparse.ArgumentParser) -> None:
    video.add_eye(parser, alone=True)
    video.add_output(parser)


def run(arguments: argparse.Namespace) -> None:
    frames = video.frames(arguments, "eye")
    with video.writer(arguments) as writer:
        writer.write(video.eye_table(arguments, frames))
    print(f"Wrote {arguments.out}.")
