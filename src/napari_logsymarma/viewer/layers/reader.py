"""File > Open, for radar products. napari imports this to ask about a path, so it loads nothing until one is read."""

from collections.abc import Callable
from typing import Any


def read_layers(path: str | list[str]) -> list[Any]:
    """One layer per band, in pixel coordinates, with the georeferencing in its metadata. Several files make a stack."""
    from .opening import open_layers

    return open_layers(path)


def get_reader(path: str | list[str]) -> Callable[..., list[Any]]:
    return read_layers
