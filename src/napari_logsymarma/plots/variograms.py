"""Empirical variograms with their fitted models."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from ..geostats.gaps import Filled, empirical_variograms
from ..geostats.regression import SpatialFit
from ..geostats.variogram import Variogram
from .render import BLUE, GREY, ORANGE


def indicator_variograms(filled: Filled, figure: Figure) -> None:
    """Up to four of the cut-offs, with the model along the rows and down the columns."""
    lags, values, pairs = empirical_variograms(filled)
    chosen = np.unique(np.linspace(0, values.shape[1] - 1, 6)[1:-1].round().astype(int))
    grid = figure.subplots(-(-chosen.size // 2), min(2, chosen.size), sharex=True, squeeze=False)
    distances = np.hypot(*lags.T)
    steps = np.linspace(0.5, distances.max(), 100)
    for axes, index in zip(grid.ravel(), chosen, strict=False):
        row = filled.variograms.iloc[index]
        model = Variogram(*row[list(Variogram._fields)])
        axes.scatter(distances, values[:, index], s=6 * pairs / pairs.max(), color=GREY, linewidths=0)
        for colour, direction, label in ((BLUE, (0, 1), "along rows"), (ORANGE, (1, 0), "down columns")):
            axes.plot(steps, model.at(np.outer(steps, direction)), color=colour, label=label)
        axes.set_title(f"{row.share:.0%}: {model.kind}", fontsize=9)
        axes.set_ylim(bottom=0)
    figure.legend(handles=grid[0, 0].lines[:], loc="outside upper center", ncols=2, frameon=False)
    figure.supxlabel("lag in pixels", fontsize=10)


def point_variogram(fits: Sequence[SpatialFit], figure: Figure) -> None:
    axes, tables = figure.subplots(), [fit.variogram() for fit in fits]
    axes.plot(tables[0].distance, tables[0].empirical, "o", color=GREY)
    for fit, table, (colour, style) in zip(
        fits, tables, [(BLUE, "-"), (ORANGE, "-"), (BLUE, ":"), (ORANGE, ":")], strict=False
    ):
        is_used = fit is fits[0]
        label = f"{fit.method.upper()}, in use" if is_used else fit.method.upper()
        axes.plot(table.distance, table.fitted, style, color=colour, label=label, linewidth=2.5 if is_used else 1)
    axes.set(xlabel="distance", ylabel="semivariance", xlim=(0, None), ylim=(0, None))
    axes.legend(frameon=False)
