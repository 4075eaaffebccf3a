"""File > Open, for radar products. napari imports this to ask about a path, so it loads nothing until one is read."""

from collections.abc import Callable
from typing import Any


def read_layers(path: str | list[str]) -> list[Any]:
    """One layer per band, in pixel coordinates, with the georeferencing in its metadata. Several files make a stack."""
    from .layers.opening import open_layers

    return open_layers(path)


def read_workspace(path: str | list[str]) -> list[Any]:
    """Open a workspace. This adds the layers itself, to the window that it was dropped on."""
    from .saving.files import open_dropped

    for each in [path] if isinstance(path, str) else path:
        open_dropped(each)
    return [(None,)]


def get_reader(path: str | list[str]) -> Callable[..., list[Any]]:
    first = str(path[0] if isinstance(path, list) else path)
    return read_workspace if first.lower().endswith(".logsymarma") else read_layers
