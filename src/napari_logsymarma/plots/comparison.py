"""Plots that compare a real and a synthetic texture, with panels for each channel."""

from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..textures.comparison import QUARTILES, TextureComparison
from .render import BLUE, GREY, ORANGE

_MOST_CHANNELS = 4
_STYLES = {0: "-", 45: ":", 90: "--", 135: "-."}


def _panels(
    figure: Figure, table: pd.DataFrame, names: Sequence[str], n_rows: int = 1
) -> Iterator[tuple[Any, pd.DataFrame]]:
    """Yield a column of panels for each channel, with that channel's part of the table."""
    channels = list(table.groupby("channel"))[:_MOST_CHANNELS]
    grid = figure.subplots(n_rows, len(channels), sharex="col", squeeze=False)
    for panels, name, (_, rows) in zip(grid.T, names, channels, strict=False):
        panels[0].set_title(name, fontsize=10, parse_math=False)
        yield panels, rows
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


def histograms(comparison: TextureComparison, names: Sequence[str], figure: Figure) -> None:
    for (axes,), rows in _panels(figure, comparison.histograms, names):
        axes.fill_between(rows.log_value, rows.real, step="mid", color=BLUE, alpha=0.7, linewidth=0)
        axes.step(rows.log_value, rows.synthetic, where="mid", color=ORANGE)
        axes.set_xlabel("log value")


def autocorrelation(comparison: TextureComparison, names: Sequence[str], figure: Figure) -> None:
    for (axes,), rows in _panels(figure, comparison.autocorrelation, names):
        _by_direction(axes, rows)
        axes.set_xlabel("lag")


def variograms(comparison: TextureComparison, names: Sequence[str], figure: Figure) -> None:
    for panels, rows in _panels(figure, comparison.variograms, names, len(QUARTILES)):
        for axes, (quantile, curves) in zip(panels, rows.groupby("quantile"), strict=True):
            _by_direction(axes, curves)
            axes.set_ylabel(f"at {quantile:.0%}")
        panels[-1].set_xlabel("lag")


PLOTS = {"Histograms": histograms, "Autocorrelation": autocorrelation, "Indicator variograms": variograms}
