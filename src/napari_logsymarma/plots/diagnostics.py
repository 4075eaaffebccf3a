"""The diagnostic plots of a fit."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..model.inference.diagnostics import CONTROL_LIMIT, Diagnostics
from .render import BLUE, GREY, ORANGE
from .stretch import RESIDUAL_COLOURS


def histogram(checks: Diagnostics, figure: Figure) -> None:
    table, axes = checks.histogram(int(np.clip(np.sqrt(checks.residuals.size), 8, 60))), figure.subplots()
    axes.bar(table.z, table.observed, width=table.z[1] - table.z[0], color=BLUE, label="residuals")
    axes.plot(table.z, table.fitted, color=ORANGE, label="fitted distribution")
    axes.set(xlabel="standardised residual z", ylabel="density")
    axes.legend(frameon=False)


def qq(checks: Diagnostics, figure: Figure) -> None:
    table, axes = checks.qq(), figure.subplots()
    axes.fill_between(table.expected, table.lower, table.upper, color=GREY, alpha=0.5, label="95% envelope")
    axes.plot(table.expected, table.observed, ".", color=BLUE, markersize=3)
    axes.set(xlabel="normal quantile", ylabel="quantile residual")
    axes.legend(frameon=False)


def correlogram(checks: Diagnostics, figure: Figure) -> None:
    for axes, name, values in zip(
        figure.subplots(2, sharex=True), ("ACF", "PACF"), (checks.acf, checks.pacf), strict=True
    ):
        axes.axhspan(-checks.band, checks.band, color=GREY, alpha=0.35, linewidth=0)
        axes.bar(np.arange(1, len(values)), values[1:], width=0.5, color=BLUE)
        axes.set_ylabel(name)
    axes.set_xlabel("lag along the rows")


def plane(checks: Diagnostics, figure: Figure) -> None:
    values, axes = checks.autocorrelation.copy(), figure.subplots()
    reach = len(values) // 2
    values[reach, reach] = np.nan
    limit, edge = max(2 * checks.band, np.nanmax(np.abs(values))), reach + 0.5
    shown = axes.imshow(values, cmap=RESIDUAL_COLOURS, vmin=-limit, vmax=limit, extent=(-edge, edge, edge, -edge))
    axes.set(xlabel="column lag", ylabel="row lag")
    figure.colorbar(shown, ax=axes, label="correlation")


def control_chart(checks: Diagnostics, figure: Figure) -> None:
    residuals, axes = checks.residuals, figure.subplots()
    beyond = np.abs(residuals) > CONTROL_LIMIT
    for chosen, colour in ((~beyond, BLUE), (beyond, ORANGE)):
        index = np.flatnonzero(chosen)
        index = index[:: 1 + index.size // 10_000]  # more would only overprint
        axes.plot(index, residuals[index], ".", color=colour, markersize=2)
    for limit in (-CONTROL_LIMIT, CONTROL_LIMIT):
        axes.axhline(limit, color=GREY, linestyle="--")
    axes.xaxis.set_major_locator(MaxNLocator(4))
    axes.set(xlabel=f"pixel index; {beyond.mean():.2%} beyond, 0.27% expected", ylabel="quantile residual")


PLOTS = {
    "Histogram and fitted law": histogram,
    "QQ plot": qq,
    "ACF and PACF": correlogram,
    "2-D autocorrelation": plane,
    "Residual against index": control_chart,
}
