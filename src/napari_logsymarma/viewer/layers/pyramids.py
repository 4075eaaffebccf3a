"""Layers of a huge scene: lazy where zoomed in, and from a preview in memory where zoomed out."""

from typing import Any

import numpy as np

from ...plots.stretch import as_float32, shrink_mask
from ...raster import tiling
from ...raster.views import Mapped

Levels = np.ndarray | list[Any]  # what a layer shows: an array, or for a huge scene a pyramid

_COARSEST = 1024


def _shown(view: Any) -> Any:
    """napari cannot draw complex values, so they become intensity."""
    return tiling.as_dask(Mapped(view, as_float32, np.dtype(np.float32)) if view.dtype.kind == "c" else view)


def of_view(view: Any, coarsest: int = _COARSEST) -> list[Any]:
    """A lazy pyramid of a view, down to a level with no side over `coarsest`.

    It uses `view.coarse(step)` if that exists.
    """
    levels, step = [_shown(view)], 1
    while max(levels[-1].shape) > coarsest and min(levels[-1].shape) > 1:
        step *= 2
        levels.append(_shown(view.coarse(step)) if hasattr(view, "coarse") else levels[0][::step, ::step])
    return levels


def of_values(values: Any, preview: np.ndarray) -> list[Any]:
    """A pyramid from a dask array and a preview that holds every fourth pixel of it."""
    levels = [values, values[::2, ::2], preview]
    while max(levels[-1].shape) > _COARSEST and min(levels[-1].shape) > 1:
        levels.append(levels[-1][::2, ::2])
    return levels


def of_mask(mask: Any) -> list[Any]:
    """A pyramid from a view of a boolean mask."""
    rows = 512 * tiling.PREVIEW_STEP
    bands = (mask[top : top + rows, :].view(np.uint8) for top in range(0, mask.shape[0], rows))
    full = tiling.as_dask(mask).astype(np.uint8)
    levels = [full, full[::2, ::2], np.vstack([shrink_mask(band, tiling.PREVIEW_STEP) for band in bands])]
    while max(levels[-1].shape) > _COARSEST and min(levels[-1].shape) > 1:
        levels.append(shrink_mask(levels[-1], 2))
    return levels


def finest(data: Any) -> Any:
    return data[0] if isinstance(data, list) else data
