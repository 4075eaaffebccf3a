"""The `logsymarma` command.

Start with `main`, which hands the arguments to the module that is named after the command, such as `fit`. Each
command's flags are in `options`. `batch` runs a command over its files, `source` reads each of them, and `reference`
reads the earlier image. `figures` writes the plots, and `unused` warns of options that have no effect.
"""

import argparse
import sys
from collections.abc import Sequence
from importlib import import_module

from .. import __version__
from ..errors import explain
from .exit_codes import FAILED, INTERRUPTED, WRONG_USAGE, UsageError

# Each has a module in `options` with `add_options(parser)`, and one here with `run(arguments)`.
COMMANDS = {
    "demo": "fit a built-in synthetic scene, in napari if there is a display",
    "fit": "fit a model to an ROI",
    "detect": "find anomalies",
    "classify": "map land cover classes",
    "simulate": "generate a texture",
    "dataset": "write labelled scenes to train a detector on",
    "fill": "fill gaps",
}


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="logsymarma",
        description="Model radar texture with 2-D LOGSYMARMA.",
        epilog="exit codes: 0 done, 1 nothing succeeded, 2 wrong usage, 3 some files failed, 130 interrupted",
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True, metavar="command")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary)
        import_module(f".options.{name}", __name__).add_options(command)
        command.set_defaults(default_of=command.get_default)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command that the arguments name, and return its exit code."""
    words = sys.argv[1:] if argv is None else argv
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a redirected Windows console cannot encode ζ or every path
            stream.reconfigure(errors="backslashreplace")
    try:
        arguments = build_parser().parse_args(words)
        command = import_module(f".{arguments.command}", __name__)
        return int(command.run(arguments))
    except KeyboardInterrupt:
        print("logsymarma: interrupted", file=sys.stderr)
        return INTERRUPTED
    except Exception as error:
        print(f"logsymarma: {explain(error)}", file=sys.stderr)
        return WRONG_USAGE if isinstance(error, UsageError) else FAILED
