"""An image chip of one detected object."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from scipy import ndimage

from ..raster import pixels
from ..raster.tiling import Box

_LEAST_REACH = 20  # pixels from the centre, so that a small object shows with its background
_MOST_REACH = 750  # limits how much is read for a huge object, such as a coastline
_REACH_PER_LENGTH = 0.8  # the ends of a lopsided object lie over half its length from the centroid
_STRETCH = (5, 99.8)  # percentiles in dB: the object is the brightest few per cent, and should keep its detail


class _ChipPixels(NamedTuple):
    box: Box
    level: np.ndarray  # in dB
    low: float  # the limits of the stretch
    high: float


def _own_pixels(mask: np.ndarray, centre: np.ndarray, area: float) -> np.ndarray:
    """Return the mask of the one object in the chip that best matches this centroid and area."""
    labels, count = ndimage.label(mask, np.ones((3, 3)))
    if count == 0:
        return mask
    centres = np.array(ndimage.center_of_mass(mask, labels, np.arange(1, count + 1)))
    areas = np.bincount(labels.ravel())[1:]
    misfit = np.hypot(*(centres - centre).T) + np.sqrt(np.abs(areas - area))
    return labels == 1 + misfit.argmin()


def _edges(inside: np.ndarray, corner: np.ndarray) -> np.ndarray:
    """Return the pixel edges between inside and outside, as segments of shape (n, 2, 2) in x and y."""
    padded = np.pad(inside, 1)
    horizontal = np.argwhere(padded[1:, 1:-1] != padded[:-1, 1:-1])[:, None] + [[0, 0], [0, 1]]
    vertical = np.argwhere(padded[1:-1, 1:] != padded[1:-1, :-1])[:, None] + [[0, 0], [1, 0]]
    return (np.concatenate([horizontal, vertical]) + corner - 0.5)[..., ::-1]


def _surroundings(image: Any, units: str, centre: np.ndarray, length: float) -> _ChipPixels:
    """Return the box around an object, its pixels in dB, and the limits of their stretch."""
    reach = int(np.clip(_REACH_PER_LENGTH * length, _LEAST_REACH, _MOST_REACH))
    top, left = np.maximum(np.rint(centre).astype(int) - reach, 0)
    bottom, right = np.minimum(np.rint(centre).astype(int) + reach + 1, image.shape)
    box = np.s_[top:bottom, left:right]
    level = pixels.convert(pixels.read(image[box], units), pixels.units_of(image, units), "db")
    known = level[np.isfinite(level)]
    low, high = np.percentile(known, _STRETCH) if known.size else (0, 1)
    return _ChipPixels(box, level, low, high)


def grey_chip(image: Any, units: str, row: float, column: float, length: float) -> np.ndarray:
    """Return an object with its surroundings, as grey levels."""
    with np.errstate(all="ignore"):
        _, level, low, high = _surroundings(image, units, np.array([row, column]), length)
        return (255 * np.clip(np.nan_to_num((level - low) / (high - low)), 0, 1)).astype(np.uint8)


def chip(image: Any, units: str, mask: Any, found: pd.Series, figure: Figure) -> None:
    """Draw an object, outlined, in its surroundings. `found` is a row of the object table. Only the chip is read."""
    centre = found[["row", "column"]].to_numpy(float)
    box, level, low, high = _surroundings(image, units, centre, found["length"])
    (top, bottom), (left, right) = ((side.start, side.stop) for side in box)
    corner = np.array([top, left])
    axes = figure.subplots()
    extent = (left - 0.5, right - 0.5, bottom - 0.5, top - 0.5)
    axes.imshow(np.maximum(level, low), cmap="gray", vmin=low, vmax=high, extent=extent, interpolation="nearest")
    own = _own_pixels(pixels.in_memory(mask[box]) != 0, centre - corner, found["area"])
    axes.add_collection(LineCollection(list(_edges(own, corner)), colors="yellow", linewidths=1), autolim=False)
    axes.set_axis_off()
