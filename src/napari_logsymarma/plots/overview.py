"""Pictures of a scene with its results."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, PowerNorm
from matplotlib.figure import Figure

from ..raster import pixels
from ..raster.region import Region
from .stretch import RADAR_GAMMA, RESIDUAL_COLOURS, RESIDUAL_LIMITS, contrast_limits, shrink_mask

_LONGEST_SIDE = 1000


def _shrunk(raster: Any, step: int, is_mask: bool = False) -> np.ndarray:
    """Read a band of rows at a time, so that a whole scene never sits in memory."""
    rows = step * max(1, 256 // step)
    bands = (pixels.in_memory(raster[top : top + rows, :]) for top in range(0, raster.shape[0], rows))
    return np.vstack([shrink_mask(band, step) if is_mask else pixels.to_float(band[::step, ::step]) for band in bands])


def _draw_scene(axes: Axes, image: Any, roi: Region | None, anomalies: Any, corner: tuple[int, int] = (0, 0)) -> None:
    step = -(-max(image.shape) // _LONGEST_SIDE)
    grey = _shrunk(image, step)

    def extent(top: int, left: int, shape: tuple[int, ...]) -> tuple[float, float, float, float]:
        return left - 0.5, left + shape[1] * step - 0.5, top + shape[0] * step - 0.5, top - 0.5

    norm = PowerNorm(RADAR_GAMMA, *contrast_limits(grey), clip=True)
    axes.imshow(grey, cmap="gray", norm=norm, extent=extent(0, 0, grey.shape))
    if anomalies is not None:
        mask = _shrunk(anomalies, step, is_mask=True)
        yellow = ListedColormap(["yellow"])
        axes.imshow(np.where(mask, 1.0, np.nan), cmap=yellow, alpha=0.5, extent=extent(*corner, mask.shape))
    if roi is not None:
        inside = np.pad(shrink_mask(roi.inside, step), 1)
        rows, columns = (
            start + step * (np.arange(n) - 1) for start, n in zip((roi.top, roi.left), inside.shape, strict=True)
        )
        axes.contour(columns, rows, inside, [0.5], colors="cyan", linewidths=1.2)
    axes.set(xlim=(-0.5, image.shape[1] - 0.5), ylim=(image.shape[0] - 0.5, -0.5))


def overlay(image: Any, roi: Region | None, anomalies: Any, corner: tuple[int, int], figure: Figure) -> None:
    """`anomalies`, which may be None, starts at pixel `corner` of the image."""
    _draw_scene(figure.subplots(), image, roi, anomalies, corner)


def overview(
    image: np.ndarray, roi: Region, median: np.ndarray, residual: np.ndarray, anomalies: np.ndarray, figure: Figure
) -> None:
    axes = figure.subplots(2, 2).ravel()
    _draw_scene(axes[0], image, roi, None)
    axes[1].imshow(median, cmap="gray", norm=axes[0].images[0].norm)
    shown = axes[2].imshow(residual, cmap=RESIDUAL_COLOURS, vmin=RESIDUAL_LIMITS[0], vmax=RESIDUAL_LIMITS[1])
    figure.colorbar(shown, ax=axes[2], shrink=0.8)
    _draw_scene(axes[3], image, None, anomalies)
    for panel, title in zip(axes, ("Image and ROI", "Fitted median", "Deviance residual", "Anomalies"), strict=True):
        panel.set_title(title)
        panel.set_axis_off()
