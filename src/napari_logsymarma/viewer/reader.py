"""File > Open, for radar products. napari imports this to ask about a path, so it loads nothing until one is read."""

from collections.abc import Callable
from typing import Any


def read_layers(path: str | list[str]) -> list[Any]:
    """Read a product as one layer per band, or several files as a stack.

    The layers are in pixel coordinates, with the georeferencing in their metadata.
    """
    from .layers.opening import open_layers

    return open_layers(path)


def read_workspace(path: str | list[str]) -> list[Any]:
    """Open a workspace. This adds the layers itself, to the window that it was dropped on."""
    from .saving.files import open_dropped

    paths = [path] if isinstance(path, str) else path
    for each in paths:
        open_dropped(each)
    return [(None,)]  # how a reader tells napari that there is nothing to add


def get_reader(path: str | list[str]) -> Callable[..., list[Any]]:
    """Return the function that reads the path: as a workspace if it ends in .logsymarma, and else as layers."""
    first = str(path[0] if isinstance(path, list) else path)
    return read_workspace if first.lower().endswith(".logsymarma") else read_layers
