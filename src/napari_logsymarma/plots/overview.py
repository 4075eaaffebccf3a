"""One picture of a fit: the image, the median, the residuals and the anomalies."""

import numpy as np
from matplotlib.colors import ListedColormap, PowerNorm
from matplotlib.figure import Figure

from .stretch import RADAR_GAMMA, RESIDUAL_COLOURS, RESIDUAL_LIMITS, contrast_limits


def overview(
    image: np.ndarray, roi: np.ndarray, median: np.ndarray, residual: np.ndarray, anomalies: np.ndarray
) -> Figure:
    figure = Figure(figsize=(9, 7.6), layout="constrained")
    axes = figure.subplots(2, 2).ravel()
    grey = {"cmap": "gray", "norm": PowerNorm(RADAR_GAMMA, *contrast_limits(image), clip=True)}
    axes[0].imshow(image, **grey)
    axes[0].contour(np.pad(roi, (0, 1)), [0.5], colors="cyan", linewidths=1.2)
    axes[1].imshow(median, **grey)
    shown = axes[2].imshow(residual, cmap=RESIDUAL_COLOURS, vmin=RESIDUAL_LIMITS[0], vmax=RESIDUAL_LIMITS[1])
    figure.colorbar(shown, ax=axes[2], shrink=0.8)
    axes[3].imshow(image, **grey)
    axes[3].imshow(np.where(anomalies, 1.0, np.nan), cmap=ListedColormap(["yellow"]), alpha=0.6)
    for panel, title in zip(axes, ("Image and ROI", "Fitted median", "Deviance residual", "Anomalies"), strict=True):
        panel.set_title(title)
        panel.set_axis_off()
    return figure
