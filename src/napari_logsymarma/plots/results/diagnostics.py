"""The diagnostic plots of a fit."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter
from scipy import ndimage

from ...model.inference.descriptive import p_text
from ...model.inference.diagnostics import CONTROL_LIMIT, Diagnostics, correlations_to_plot, residual_pieces
from ...model.inference.verdict import OFF_A_HALF
from ...raster.pixels import modelled_units
from ..map_axes import MapFrame
from ..maps import Colours, Map, in_db
from ..render import BLUE, GREY, ORANGE
from ..sheets import Panel, Panels, Sheet
from ..shrinking import Placed
from ..stretch import RESIDUAL_COLOURS

_SPECTRUM_SIDE = 128  # values. More would make a peak too small to see.
_MOST_PIXELS_IN_CHART = 10_000  # More would only overprint.


def _residual_map(checks: Diagnostics, axes: Axes) -> None:
    pieces = [Placed(values, corner) for corner, values in residual_pieces(checks)]
    rows, columns = (
        slice(min(side.start for side in sides), max(side.stop for side in sides))
        for sides in zip(*(piece.box for piece in pieces), strict=True)
    )
    Map(MapFrame((rows, columns)), pieces, Colours.of_residuals(""), has_scale_bar=False).draw(axes)


def _histogram(checks: Diagnostics, axes: Axes) -> None:
    table = checks.histogram(int(np.clip(np.sqrt(checks.residuals.size), 8, 60)))
    axes.bar(table.z, table.observed, width=table.z[1] - table.z[0], color=BLUE)
    axes.plot(table.z, table.fitted, color=ORANGE)
    axes.set(xlabel="standardised residual z", ylabel="density")


def _qq(checks: Diagnostics, axes: Axes) -> None:
    table = checks.qq()
    axes.fill_between(table.expected, table.lower, table.upper, color=GREY, alpha=0.5, linewidth=0)
    axes.plot(table.expected, table.observed, ".", color=BLUE, markersize=2.5)
    axes.set(xlabel="normal quantile", ylabel="quantile residual")


def _correlogram(values: np.ndarray, band: float, axes: Axes) -> None:
    axes.axhspan(-band, band, color=GREY, alpha=0.35, linewidth=0)
    axes.bar(np.arange(1, len(values)), values[1:], width=0.6, color=BLUE)
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    axes.set(xlabel="lag along the rows", ylabel="correlation")


def _acf(checks: Diagnostics, axes: Axes) -> None:
    _correlogram(checks.acf, checks.band, axes)


def _pacf(checks: Diagnostics, axes: Axes) -> None:
    _correlogram(checks.pacf, checks.band, axes)


def _autocorrelation(checks: Diagnostics, axes: Axes) -> None:
    values = correlations_to_plot(checks)
    reach = len(values) // 2
    values[reach, reach] = np.nan
    limit = max(2 * checks.band, np.abs(np.nan_to_num(values)).max())
    edge = reach + 0.5
    shown = axes.imshow(values, cmap=RESIDUAL_COLOURS, vmin=-limit, vmax=limit, extent=(-edge, edge, edge, -edge))
    axes.set(xlabel="column lag", ylabel="row lag")
    axes.figure.colorbar(shown, cax=axes.inset_axes((1.03, 0, 0.035, 1)))


def _spectrum(checks: Diagnostics, axes: Axes) -> None:
    """Draw the residuals' spectrum, with rings around the patterns that were named.

    Each value is the highest of its block, so that no peak is lost.
    """
    power = checks.spectrum().to_numpy()
    steps = [-(-size // _SPECTRUM_SIDE) for size in power.shape]
    peaks = ndimage.maximum_filter(power, steps, mode="wrap")[:: steps[0], :: steps[1]]
    noise = np.log(power.size) + 3  # which white residuals seldom reach
    shown = axes.imshow(peaks, cmap="viridis", vmin=0, vmax=noise, extent=(-0.5, 0.5, 0.5, -0.5))
    for pattern in checks.patterns:
        angle = np.radians(pattern.direction)
        both = np.array([1, -1]) / pattern.period
        axes.plot(both * np.cos(angle), -both * np.sin(angle), "o", color=ORANGE, fillstyle="none", markersize=9)
    axes.set(xlabel="cycles per column", ylabel="cycles per row", xticks=[-0.5, 0, 0.5], yticks=[-0.5, 0, 0.5])
    axes.figure.colorbar(shown, cax=axes.inset_axes((1.03, 0, 0.035, 1)), extend="max")


def _profile(by: str, checks: Diagnostics, axes: Axes) -> None:
    """Draw the mean residual of each row or of each column."""
    table = checks.profile(by).set_index(by)
    table = table.reindex(range(table.index[0], table.index[-1] + 1))  # so that the line breaks between pieces
    axes.fill_between(table.index, -table.band, table.band, color=GREY, alpha=0.35, linewidth=0)
    axes.plot(table.index, table["mean"], color=BLUE, linewidth=1)
    axes.set(xlabel=by, ylabel="mean residual")


def _against_level(checks: Diagnostics, axes: Axes, name: str, errors: np.ndarray, expected: float) -> None:
    """Draw a statistic against the fitted median, with 95% intervals and a line at its expected value."""
    levels = in_db(checks.levels["median"].to_numpy(), modelled_units(checks.fit.model.units))
    axes.axhline(expected, color=GREY, linewidth=1)
    axes.errorbar(levels, checks.levels[name], 1.96 * errors, fmt="o-", color=BLUE, markersize=3, linewidth=1)
    axes.set_xlabel("fitted median (dB)")


def _median(checks: Diagnostics, axes: Axes) -> None:
    axes.axhspan(0.5 - OFF_A_HALF[0], 0.5 + OFF_A_HALF[0], color=GREY, alpha=0.25, linewidth=0)
    _against_level(checks, axes, "above", checks.levels.std_error.to_numpy(), 0.5)
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.set_ylabel("above the median")


def _spread(checks: Diagnostics, axes: Axes) -> None:
    errors = np.asarray(checks.levels.spread / np.sqrt(2 * checks.levels.pixels))
    _against_level(checks, axes, "spread", errors, 1.0)
    axes.set_ylabel("residuals' std. deviation")


def _control_chart(checks: Diagnostics, axes: Axes) -> None:
    residuals = checks.residuals
    beyond = np.abs(residuals) > CONTROL_LIMIT
    for chosen, colour in ((~beyond, BLUE), (beyond, ORANGE)):
        index = np.flatnonzero(chosen)
        index = index[:: 1 + index.size // _MOST_PIXELS_IN_CHART]
        axes.plot(index, residuals[index], ".", color=colour, markersize=1.5, rasterized=True)
    for limit in (-CONTROL_LIMIT, CONTROL_LIMIT):
        axes.axhline(limit, color=GREY, linestyle="--", linewidth=1)
    axes.xaxis.set_major_locator(MaxNLocator(3))
    axes.set(xlabel=f"pixel; {beyond.mean():.2%} beyond, for 0.27%", ylabel="quantile residual")


_PANELS: dict[str, tuple[str, Callable[[Diagnostics, Axes], None]]] = {
    "residuals": ("Quantile residuals", _residual_map),
    "histogram": ("Histogram and fitted law", _histogram),
    "qq": ("QQ plot, with 95% envelope", _qq),
    "acf": ("ACF", _acf),
    "pacf": ("PACF", _pacf),
    "autocorrelation": ("2-D autocorrelation", _autocorrelation),
    "spectrum": ("Spectrum", _spectrum),
    "rows": ("Mean of each row", partial(_profile, "row")),
    "columns": ("Mean of each column", partial(_profile, "column")),
    "median": ("Median at every level", _median),
    "spread": ("Spread at every level", _spread),
    "chart": ("Control chart", _control_chart),
}


def panels(checks: Diagnostics) -> Panels:
    by_name = {name: Panel(title, partial(draw, checks)) for name, (title, draw) in _PANELS.items()}
    return Panels(by_name, tuple(by_name), "qq")


def side_by_side(checks_by_name: Mapping[str, Diagnostics]) -> Sheet:
    """Return a row for each fit: its residuals, their ACF and their PACF, as in Machado's Figures 9 to 11."""
    rows = []
    for name, checks in checks_by_name.items():
        residuals, acf, pacf = panels(checks).sheet(["residuals", "acf", "pacf"]).panels
        test = p_text(checks.ljung_box.p_value, "p")
        rows += [residuals._replace(title=name), acf._replace(title=f"ACF; Ljung-Box {test}"), pacf]
    return Sheet(rows, 3)
