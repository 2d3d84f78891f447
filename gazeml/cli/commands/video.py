"""Turn an eye video and a scene video into a recording to calibrate or apply.

The recording has a row for each frame of the eye video. Calibrate it with --method scene.

Example:
  gazeml video eye.mp4 scene.mp4 schedule.csv -o calibration.csv --jobs 2
"""

import argparse

from gazeml.cli import video


def add_arguments(parser: argparse.ArgumentParser) -> None:
    video.add_eye(parser, alone=False)
    video.add_scene(parser, alone=False)
    parser.add_argument(
        "--scene-offset",
        type=float,
        default=0.0,
        metavar="SECONDS",
        help="added to the scene video's times, to put them on the eye video's clock (default: 0)",
    )
    video.add_output(parser)


def run(arguments: argparse.Namespace) -> None:
    from gazeml.video import join

    eye_frames, scene_frames = video.frames(arguments, "eye"), video.frames(arguments, "scene")
    with video.writer(arguments) as writer:
        scene = video.scene_table(arguments, scene_frames)
        table = join(video.eye_table(arguments, eye_frames), scene, arguments.scene_offset)
        writer.write(table)
    usable = table["scene_valid"] & table["pupil_x"].notna()
    print(f"Wrote {arguments.out}: {usable.mean():.1%} of its rows have both a pupil and a scene.")
