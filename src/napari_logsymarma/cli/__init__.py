"""The `logsymarma` command."""

import argparse
import sys
from collections.abc import Sequence

from .. import __version__
from ..errors import explain
from . import demo, detect, fill, fit, simulate
from .batch import FAILED, INTERRUPTED


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="logsymarma",
        description="Model radar texture with 2-D LOGSYMARMA.",
        epilog="exit codes: 0 done, 1 nothing succeeded, 2 wrong usage, 3 some files failed, 130 interrupted",
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True, metavar="command")
    for command in (demo, fit, detect, simulate, fill):
        command.register(commands)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    arguments = build_parser().parse_args(argv)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a redirected Windows console cannot encode ζ or every path
            stream.reconfigure(errors="backslashreplace")
    try:
        return int(arguments.action(arguments))
    except KeyboardInterrupt:
        print("logsymarma: interrupted", file=sys.stderr)
        return INTERRUPTED
    except Exception as error:
        print(f"logsymarma: {explain(error)}", file=sys.stderr)
        return FAILED
