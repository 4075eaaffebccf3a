"""Models of field samples: their variograms and their cross-validation."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ...geostats.bivariate import BivariateFit
from ...geostats.indicators import IndicatorFit, empirical_of
from ...geostats.regression import SpatialFit
from ...geostats.variogram import Variogram
from ..render import BLUE, GREY
from ..sheets import Panel, Panels, Sheet
from ..variograms import draw_point_variogram

_MOST_CUTOFFS = 6  # that are drawn by default


def _draw_left_out(table: pd.DataFrame, axes: Axes) -> None:
    axes.errorbar(table.predicted, table.observed, xerr=table["std"], fmt=".", color=BLUE, ecolor=GREY, elinewidth=0.3)
    axes.axline((table.observed.mean(),) * 2, slope=1, color=GREY, linewidth=1)
    axes.set(xlabel="predicted from the others, ± std", ylabel="observed")


def _left_out(table: pd.DataFrame, name: str = "") -> Panel:
    """Return the panel of a cross-validation: each observation against its prediction from the others."""
    rmse = np.sqrt(np.mean((table.observed - table.predicted) ** 2))
    return Panel(f"{name}RMSE {rmse:.3g}, mean z² {np.mean(table.z**2):.2f}", partial(_draw_left_out, table))


def _draw_indicator(empirical: pd.Series, model: Variogram, axes: Axes) -> None:
    distances = np.linspace(0, empirical.index.max(), 100)[1:]
    axes.plot(empirical.index, empirical, "o", color=GREY, markersize=3)
    axes.plot(distances, model.at(np.outer(distances, (1, 0))), color=BLUE)
    axes.set(xlabel="distance", ylabel="semivariance", xlim=(0, None), ylim=(0, None))


def _of_indicators(fit: IndicatorFit) -> Panels:
    """Return a panel for each cut-off, with its empirical and its fitted variogram."""
    by_name = {}
    for row in fit.variograms.itertuples():
        model = Variogram(row.kind, row.nugget, row.sill, row.range, row.range, row.power)
        draw = partial(_draw_indicator, empirical_of(fit)[row.cutoff], model)
        by_name[f"{row.cutoff:g}"] = Panel(f"≤ {row.cutoff:.4g}: {row.kind}", draw)
    names = list(by_name)
    evenly_spaced = np.unique(np.linspace(0, len(names) - 1, _MOST_CUTOFFS).round().astype(int))
    usual = [names[index] for index in evenly_spaced]
    return Panels(by_name, usual, names[0])


def panels(fit: SpatialFit | BivariateFit | IndicatorFit) -> Panels:
    if isinstance(fit, IndicatorFit):
        return _of_indicators(fit)
    table = fit.cross_validate()
    if isinstance(fit, BivariateFit):
        names = enumerate(("first", "second"), 1)
        by_name = {name: _left_out(table[table.variable == number], f"{name}: ") for number, name in names}
    else:
        by_name = {"variogram": Panel("", partial(draw_point_variogram, [fit])), "cross-validation": _left_out(table)}
    return Panels(by_name, list(by_name), next(iter(by_name)))


def checks_of(fit: SpatialFit | BivariateFit | IndicatorFit) -> Sheet:
    """Return the cross-validation, or the variograms of indicators."""
    return panels(fit).sheet("cross-validation" if isinstance(fit, SpatialFit) else None)
