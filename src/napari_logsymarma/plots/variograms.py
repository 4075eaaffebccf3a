"""Empirical variograms with their fitted models."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from ..geostats.gaps import Filled, empirical_variograms
from ..geostats.regression import SpatialFit
from ..geostats.variogram import Variogram
from .render import BLUE, GREY, ORANGE
from .sheets import Panel, Sheet


def _indicator_variogram(filled: Filled, index: int, has_legend: bool, axes: Axes) -> None:
    lags, values, pairs = empirical_variograms(filled)
    parameters = filled.variograms.iloc[index][list(Variogram._fields)]
    model = Variogram(*parameters)
    distances = np.hypot(*lags.T)
    steps = np.linspace(0.5, distances.max(), 100)
    axes.scatter(distances, values[:, index], s=6 * pairs / pairs.max(), color=GREY, linewidths=0)
    for colour, direction, label in ((BLUE, (0, 1), "along rows"), (ORANGE, (1, 0), "down columns")):
        axes.plot(steps, model.at(np.outer(steps, direction)), color=colour, label=label)
    axes.set(xlabel="lag in pixels", ylim=(0, None))
    if has_legend:
        axes.legend(frameon=False, fontsize=7, handlelength=1)


def indicator_variograms(filled: Filled) -> Sheet:
    """Return up to four of the cut-offs, with the model along the rows and down the columns."""
    table = filled.variograms
    chosen = np.unique(np.linspace(0, len(table) - 1, 6)[1:-1].round().astype(int))
    panels = []
    for index in chosen:
        title = f"{table.share.iloc[index]:.0%}: {table.kind.iloc[index]}"
        panels.append(Panel(title, partial(_indicator_variogram, filled, index, index == chosen[0]), 0.6))
    return Sheet.of(*panels)


def draw_point_variogram(fits: Sequence[SpatialFit], axes: Axes) -> None:
    """Draw the empirical variogram and each fit's model. The first fit is the one in use."""
    tables = [fit.variogram() for fit in fits]
    axes.plot(tables[0].distance, tables[0].empirical, "o", color=GREY)
    for fit, table, (colour, style) in zip(
        fits, tables, [(BLUE, "-"), (ORANGE, "-"), (BLUE, ":"), (ORANGE, ":")], strict=False
    ):
        is_used = fit is fits[0]
        label = f"{fit.method.upper()}, in use" if is_used else fit.method.upper()
        axes.plot(table.distance, table.fitted, style, color=colour, label=label, linewidth=2.5 if is_used else 1)
    axes.set(xlabel="distance", ylabel="semivariance", xlim=(0, None), ylim=(0, None))
    axes.legend(frameon=False)


def point_variogram(fits: Sequence[SpatialFit]) -> Sheet:
    return Sheet.of(Panel("", partial(draw_point_variogram, fits), 0.6))
