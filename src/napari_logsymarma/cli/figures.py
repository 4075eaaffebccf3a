"""The options by which a command also writes its figures."""

import argparse
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from .. import monitor
from ..plots.pages import FIGURE_SUFFIXES, PrintSize
from .exit_codes import UsageError

if TYPE_CHECKING:
    from ..plots.sheets import Sheet


def size_of(arguments: argparse.Namespace) -> PrintSize:
    """Check the options, and return the size that they ask for."""
    given = {name: x for name, x in (("width_mm", arguments.width), ("dpi", arguments.dpi)) if x is not None}
    if given and not arguments.figures:
        raise UsageError("--width and --dpi apply only with --figures. Add that, or leave them out.")
    if arguments.figures and arguments.output is None:
        raise UsageError("--figures writes files, so it needs --output FOLDER.")
    return PrintSize(**given)


def endings(arguments: argparse.Namespace, *names: str) -> list[str]:
    """Return how the names of those figures' files end, or nothing if no figures were asked for."""
    return [f"{name}.{arguments.figures}" for name in names] if arguments.figures else []


def is_figure(ending: str) -> bool:
    return ending.endswith(FIGURE_SUFFIXES)


def write(arguments: argparse.Namespace, paths: Mapping[str, Path], draw: Callable[[], Mapping[str, "Sheet"]]) -> None:
    """Write the figures if they were asked for. `draw` is called only then, since Matplotlib is slow to import."""
    if not arguments.figures:
        return
    from ..plots.printing import write_figure

    with monitor.stage(0.9, 1.0, "drawing"):
        for name, sheet in draw().items():
            write_figure(paths[f"{name}.{arguments.figures}"], sheet, size_of(arguments), arguments.overwrite)
