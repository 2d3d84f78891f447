"""Register each frame of a scene video to what the screen showed.

Example:
  gazeml scene-video scene.mp4 stimulus.png -o scene.csv --overlay check.mp4
"""

import argparse

from gazeml.cli import video


def add_arguments(parser: argparse.ArgumentParser) -> None:
    video.add_scene(parser, alone=True)
    video.add_output(parser)


def run(arguments: argparse.Namespace) -> None:
    frames = video.frames(arguments, "scene")
    with video.writer(arguments) as writer:
        writer.write(video.scene_table(arguments, frames))
    print(f"Wrote {arguments.out}.")
