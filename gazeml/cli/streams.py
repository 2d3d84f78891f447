"""The names of live streams, which `live` and `replay` share."""

import argparse


def add_stream(parser: argparse.ArgumentParser, role: str, what: str) -> None:
    """Add ``--ROLE-stream``."""
    parser.add_argument(
        f"--{role}-stream",
        type=_name,
        default=f"gazeml-{role}",
        metavar="NAME",
        help=f"the stream of {what} (default: %(default)s)",
    )


def _name(text: str) -> str:
    if not text:
        raise argparse.ArgumentTypeError("a stream needs a name")
    return text
