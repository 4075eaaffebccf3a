"""Layers of a huge scene: lazy where zoomed in, and from a preview in memory where zoomed out."""

from typing import Any

import numpy as np

from ...plots.stretch import as_float32, shrink_mask
from ...raster import tiling
from ...raster.views import Mapped

Levels = np.ndarray | list[Any]  # what a layer shows: an array, or for a huge scene a pyramid

_COARSEST = 1024


def _shown(view: Any) -> Any:
    """Return a view as a dask array. napari cannot draw complex values, so they become intensity."""
    if view.dtype.kind == "c":
        view = Mapped(view, as_float32, np.dtype(np.float32))
    return tiling.as_dask(view)


def of_view(view: Any, coarsest: int = _COARSEST) -> list[Any]:
    """Return a lazy pyramid of a view, down to a level with no side over `coarsest`.

    It uses `view.coarse(step)` if that exists.
    """
    levels = [_shown(view)]
    step = 1
    while max(levels[-1].shape) > coarsest and min(levels[-1].shape) > 1:
        step *= 2
        if hasattr(view, "coarse"):
            levels.append(_shown(view.coarse(step)))
        else:
            levels.append(levels[0][::step, ::step])
    return levels


def of_values(values: Any, preview: np.ndarray) -> list[Any]:
    """Return a pyramid of a dask array. Its coarse levels come from a preview that holds every fourth pixel."""
    levels = [values, values[::2, ::2], preview]
    while max(levels[-1].shape) > _COARSEST and min(levels[-1].shape) > 1:
        levels.append(levels[-1][::2, ::2])
    return levels


def of_mask(mask: Any) -> list[Any]:
    """Return a pyramid of a view of a boolean mask. Its coarse levels are computed now, strip by strip."""
    rows = 512 * tiling.PREVIEW_STEP
    strips = (mask[top : top + rows, :].view(np.uint8) for top in range(0, mask.shape[0], rows))
    full = tiling.as_dask(mask).astype(np.uint8)
    preview = np.vstack([shrink_mask(strip, tiling.PREVIEW_STEP) for strip in strips])
    levels = [full, full[::2, ::2], preview]
    while max(levels[-1].shape) > _COARSEST and min(levels[-1].shape) > 1:
        levels.append(shrink_mask(levels[-1], 2))
    return levels


def finest(data: Any) -> Any:
    """Return the full-resolution level of a pyramid, or an array as it is."""
    return data[0] if isinstance(data, list) else data
