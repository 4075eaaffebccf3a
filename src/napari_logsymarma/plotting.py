"""How a result's `plot` method reaches the `plots` package, which lies above it and loads Matplotlib."""

from collections.abc import Sequence
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def figure(module: str, result: Any, which: str | Sequence[str] | None, ax: "Axes | None", **options: Any) -> "Figure":
    """Draw a result with the function ``panels`` of that module of `plots.results`."""
    panels = import_module(f"{__package__}.plots.results.{module}").panels(result, **options)
    return panels.figure(which, ax)
