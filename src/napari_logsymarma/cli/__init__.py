"""The `logsymarma` command."""

import argparse
import sys
from collections.abc import Container, Sequence
from importlib import import_module

from .. import __version__
from ..errors import explain
from .exit_codes import FAILED, INTERRUPTED, WRONG_USAGE, UsageError

# Each is a module here with `add_options(parser)`.
COMMANDS = {
    "demo": "fit a built-in synthetic scene, in napari if there is a display",
    "fit": "fit a model to an ROI",
    "detect": "find anomalies",
    "classify": "map land cover classes",
    "simulate": "generate a texture",
    "fill": "fill gaps",
}


def build_parser(with_options: Container[str] = COMMANDS) -> argparse.ArgumentParser:
    """Only the commands in `with_options` get their options, because those import the slow numerical modules."""
    parser = argparse.ArgumentParser(
        prog="logsymarma",
        description="Model radar texture with 2-D LOGSYMARMA.",
        epilog="exit codes: 0 done, 1 nothing succeeded, 2 wrong usage, 3 some files failed, 130 interrupted",
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True, metavar="command")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary)
        if name in with_options:
            import_module(f".{name}", __name__).add_options(command)
            command.set_defaults(default_of=command.get_default)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    words = sys.argv[1:] if argv is None else argv
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a redirected Windows console cannot encode ζ or every path
            stream.reconfigure(errors="backslashreplace")
    try:
        arguments = build_parser([word for word in words if word in COMMANDS][:1]).parse_args(words)
        return int(arguments.action(arguments))
    except KeyboardInterrupt:
        print("logsymarma: interrupted", file=sys.stderr)
        return INTERRUPTED
    except Exception as error:
        print(f"logsymarma: {explain(error)}", file=sys.stderr)
        return WRONG_USAGE if isinstance(error, UsageError) else FAILED
