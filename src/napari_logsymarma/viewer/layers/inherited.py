"""Distrusting the metadata that napari copies to the result of Split Stack, Merge to Stack or a projection.

What this package says about a layer's file and bands is stamped with the shape of its pixels. Each of those operations
changes the shape, so a stamp that no longer matches shows that the entries describe another layer.
"""

from typing import Any

from .planes import finest

_STAMP = "logsymarma shape"
_ABOUT_THE_PIXELS = (
    *("path", "paths", "logsymarma files", "variable", "denoise", "form"),
    *("group", "channels", "bands", "band", "tags"),
    *("units", "units_are_stated", "units_are_unsure"),
)


def stamp(data: Any) -> dict[str, tuple[int, ...]]:
    """Return the entry that ties a layer's metadata to this array or pyramid."""
    finest_level = data if hasattr(data, "shape") else data[0]
    return {_STAMP: tuple(finest_level.shape)}


def forget_if_inherited(layer: Any) -> None:
    """Remove the entries that were written for pixels of another shape."""
    if _STAMP in layer.metadata and layer.metadata[_STAMP] != tuple(finest(layer).shape):
        for name in (_STAMP, *_ABOUT_THE_PIXELS):
            layer.metadata.pop(name, None)
