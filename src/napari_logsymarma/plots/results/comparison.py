"""Plots that compare a real and a synthetic texture, with panels for each channel."""

from collections.abc import Callable, Sequence
from functools import partial

import pandas as pd
from matplotlib.axes import Axes

from ... import checks
from ...textures.comparison import QUARTILES, TextureComparison
from ..render import BLUE, GREY, ORANGE
from ..sheets import Panel, Panels, Sheet

_MOST_CHANNELS = 4
_STYLES = {0: "-", 45: ":", 90: "--", 135: "-."}


def _histogram(rows: pd.DataFrame, has_legend: bool, axes: Axes) -> None:
    axes.fill_between(rows.log_value, rows.real, step="mid", color=BLUE, alpha=0.7, linewidth=0, label="real")
    axes.step(rows.log_value, rows.synthetic, where="mid", color=ORANGE, label="synthetic")
    axes.set(xlabel="log value", ylabel="density")
    if has_legend:
        axes.legend(frameon=False, fontsize=7, handlelength=1)


def _by_direction(rows: pd.DataFrame, label: str, has_legend: bool, axes: Axes) -> None:
    """Draw the real and the synthetic curve against the lag, with a line style for each direction."""
    for direction, curve in rows.groupby("direction"):
        axes.plot(curve.lag, curve.real, _STYLES[direction], color=BLUE, linewidth=1)
        axes.plot(curve.lag, curve.synthetic, _STYLES[direction], color=ORANGE, linewidth=1)
    axes.set(xlabel="lag", ylabel=label)
    if has_legend:
        for name, colour in (("real", BLUE), ("synthetic", ORANGE)):
            axes.plot([], [], color=colour, label=name)
        for direction, style in _STYLES.items():
            axes.plot([], [], style, color=GREY, linewidth=1, label=f"{direction}°")
        axes.legend(frameon=False, fontsize=7, ncols=2, columnspacing=0.8, labelspacing=0.2)


def _of_channel(comparison: TextureComparison, channel: int, name: str, has_legend: bool) -> dict[str, Panel]:
    """Return one channel's panels by name: its histogram, its autocorrelation and a variogram for each quartile."""
    histograms, correlations, variograms = (
        table[table.channel == channel]
        for table in (comparison.histograms, comparison.autocorrelation, comparison.variograms)
    )
    draws = {
        "histogram": partial(_histogram, histograms, has_legend),
        "autocorrelation": partial(_by_direction, correlations, "autocorrelation", has_legend),
    }
    for share in QUARTILES:
        rows = variograms[variograms["quantile"] == share]
        has_own = has_legend and share == QUARTILES[0]
        draws[f"variogram {share:.0%}"] = partial(_by_direction, rows, f"γ at {share:.0%}", has_own)
    return {key: Panel(name, draw) for key, draw in draws.items()}


def _sheet(rows: Sequence[str], comparison: TextureComparison, names: Sequence[str]) -> Sheet:
    """Return a column for each channel."""
    channels = range(min(len(comparison.ks), _MOST_CHANNELS))
    columns = [_of_channel(comparison, index, names[index], index == 0) for index in channels]
    first_row, *other_rows = rows
    grid = [column[first_row] for column in columns]
    grid += [column[row]._replace(title="") for row in other_rows for column in columns]
    return Sheet.of(*grid) if len(columns) == 1 else Sheet(grid, len(columns))


PLOTS: dict[str, Callable[[TextureComparison, Sequence[str]], Sheet]] = {
    "Histograms": partial(_sheet, ["histogram"]),
    "Autocorrelation": partial(_sheet, ["autocorrelation"]),
    "Indicator variograms": partial(_sheet, [f"variogram {share:.0%}" for share in QUARTILES]),
}
overview = partial(_sheet, ["histogram", "autocorrelation"])


def panels(comparison: TextureComparison, channel: int | None = None) -> Panels:
    n_channels = len(comparison.ks)
    index = 0 if channel is None else checks.whole_number("channel", channel, 0, n_channels - 1)
    by_name = _of_channel(comparison, index, f"channel {index}" if n_channels > 1 else "", True)
    if channel is not None:
        return Panels(by_name, ["histogram", "autocorrelation"], "histogram")
    return Panels(by_name, overview(comparison, [f"channel {each}" for each in range(n_channels)]), "histogram")
