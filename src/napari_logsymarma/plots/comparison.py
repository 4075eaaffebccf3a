"""Plots that compare a real and a synthetic texture, with one row of panels per channel."""

from collections.abc import Iterator
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..textures.comparison import QUARTILES, TextureComparison
from .render import BLUE, GREY, ORANGE

_MOST_CHANNELS = 4
_STYLES = {0: "-", 45: ":", 90: "--", 135: "-."}


def _panels(figure: Figure, table: pd.DataFrame, columns: int = 1) -> Iterator[tuple[Any, pd.DataFrame]]:
    channels = list(table.groupby("channel"))[:_MOST_CHANNELS]
    grid = figure.subplots(len(channels), columns, sharey="row", squeeze=False)
    for row, (channel, rows) in zip(grid, channels, strict=True):
        row[0].set_ylabel(f"channel {channel + 1}")
        yield row, rows
    for name, colour in (("real", BLUE), ("synthetic", ORANGE)):
        grid[0, 0].plot([], [], color=colour, label=name)
    for direction, style in _STYLES.items() if "direction" in table else ():
        grid[0, 0].plot([], [], style, color=GREY, label=f"{direction}°")
    figure.legend(
        loc="outside upper center",
        ncols=6,
        frameon=False,
        fontsize=8,
        columnspacing=0.7,
        handletextpad=0.3,
        handlelength=1.6,
    )


def _by_direction(axes: Axes, rows: pd.DataFrame) -> None:
    for direction, curve in rows.groupby("direction"):
        axes.plot(curve.lag, curve.real, _STYLES[direction], color=BLUE, linewidth=1)
        axes.plot(curve.lag, curve.synthetic, _STYLES[direction], color=ORANGE, linewidth=1)


def histograms(comparison: TextureComparison, figure: Figure) -> None:
    for (axes,), rows in _panels(figure, comparison.histograms):
        axes.fill_between(rows.log_value, rows.real, step="mid", color=BLUE, alpha=0.7, linewidth=0)
        axes.step(rows.log_value, rows.synthetic, where="mid", color=ORANGE)
    axes.set_xlabel("log value")


def autocorrelation(comparison: TextureComparison, figure: Figure) -> None:
    for (axes,), rows in _panels(figure, comparison.autocorrelation):
        _by_direction(axes, rows)
    axes.set_xlabel("lag")


def variograms(comparison: TextureComparison, figure: Figure) -> None:
    for panels, rows in _panels(figure, comparison.variograms, len(QUARTILES)):
        for axes, (_, curves) in zip(panels, rows.groupby("quantile"), strict=True):
            _by_direction(axes, curves)
    for axes, quantile in zip(panels, QUARTILES, strict=True):
        axes.set_xlabel(f"lag, at {quantile:.0%}")


PLOTS = {"Histograms": histograms, "Autocorrelation": autocorrelation, "Indicator variograms": variograms}
