"""Kriging one or two variables of field samples onto a grid, as the dock does."""

import math
from contextlib import ExitStack, suppress
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize

from .. import monitor
from ..errors import InputError
from ..raster.covariates import Covariate
from .areas import Areal
from .bivariate import BivariateFit, fit_bivariate
from .covariance import Kriged, matern
from .indicators import IndicatorFit, fit_indicators, is_informed
from .point_grid import Grid
from .regression import METHODS, SpatialFit, fit_spatial

_MOST_CELLS = 250_000
_MOST_WORK = 3e10  # cells × points²
_UNINFORMED = 0.05  # the correlation at the practical range


class PointsRequest(NamedTuple):
    sites: np.ndarray
    variables: dict[str, np.ndarray]  # one or two
    grid: Grid
    covariates: tuple[Covariate, ...]
    kappa: float
    serial: bool
    method: str
    joint_model: str | None  # None for the best
    limit: float | None = None  # of the first variable, to map the chance of exceeding
    cutoffs: tuple[float, ...] = ()  # for that map; by default its quartiles

    def covariates_at(self, sites: np.ndarray) -> np.ndarray:
        """Return the nearest pixels' values, or NaN off the image. A lazy layer is read only in those rows."""
        pixels = self.grid.pixels_of(sites)
        values = np.full((len(sites), len(self.covariates)), np.nan)
        if not self.covariates:
            return values
        inside = np.flatnonzero(self.grid.holds(pixels))
        rows, columns = np.clip(np.rint(pixels[inside]), 0, np.subtract(self.grid.shape, 1)).astype(int).T
        for row, own in pd.Series(inside).groupby(rows).indices.items():
            left = columns[own].min()
            right = columns[own].max() + 1
            for index, layer in enumerate(self.covariates):
                values[inside[own], index] = layer[row : row + 1, left:right][0, columns[own] - left]
        return np.where(np.isfinite(values), values, np.nan)


class PointModels(NamedTuple):
    used: SpatialFit | BivariateFit
    fits: list[SpatialFit]  # of one variable by each method, the one in use first
    table: pd.DataFrame
    text: str


class PointsResult(NamedTuple):
    request: PointsRequest
    step: int  # pixels of the grid per cell of the maps
    maps: dict[str, Kriged]
    models: PointModels
    indicators: IndicatorFit | None = None
    exceedance: np.ndarray | None = None

    def areal(self, cells: np.ndarray) -> Areal:
        """Return the totals over a polygon whose vertices are rows and columns of the maps."""
        vertices = self.request.grid.sites_of(cells * self.step)
        fit = self.models.used
        if isinstance(fit, BivariateFit):
            return fit.areal(vertices)
        return fit.areal(vertices, self.request.covariates_at)


def _one_variable(request: PointsRequest) -> PointModels:
    """Fit the variable by the method that was asked for, and by the others for comparison."""
    (values,) = request.variables.values()
    fits = []
    fitted = partial(fit_spatial, request.sites, values, request.covariates_at(request.sites), kappa=request.kappa)
    for index, method in enumerate(sorted(METHODS, key=lambda each: each != request.method)):
        with monitor.stage(index / len(METHODS), (index + 1) / len(METHODS)), ExitStack() as comparison:
            if index:  # only for comparison, so it warns of nothing and is left out if it cannot run
                comparison.enter_context(suppress(InputError))
                comparison.enter_context(monitor.collect_warnings())
            fit = fitted(serial=request.serial, method=method)
            if fit.converged or index == 0:
                fits.append(fit)
    columns = {fit.method.upper(): fit.params | {"ℓ": fit.loglik, "effective n": fit.effective_n} for fit in fits}
    text = f"Kriged {fits[0].n_obs} points, which are worth {fits[0].effective_n:.1f} independent ones."
    text += "".join(f" beta[{index}] is {layer.label}." for index, layer in enumerate(request.covariates))
    return PointModels(fits[0], fits, pd.DataFrame(columns).reset_index(names=""), text)


def _two_variables(request: PointsRequest) -> PointModels:
    """Fit all the joint models, and use the one that was asked for, or else the best."""
    first, second = request.variables.values()
    ranking = fit_bivariate(request.sites, first, second, kappa=request.kappa)
    chosen = ranking.best if request.joint_model is None else ranking.fits[request.joint_model]
    params = ", ".join(f"{name} {value:.3g}" for name, value in chosen.params.items())
    table = ranking.table.set_axis(["model", "k", "ℓ", "AIC", "BIC"], axis=1)
    return PointModels(chosen, [], table, f"Co-kriged with the “{chosen.model}” model: {params}.")


def _is_mapped(request: PointsRequest, fit: SpatialFit | BivariateFit, cells: np.ndarray) -> np.ndarray:
    """Return which cells get a value.

    Maps stop beyond the samples' practical range, unless covariates carry them on.
    """
    if request.covariates:
        return np.ones(len(cells), dtype=bool)
    longest = max(value for name, value in fit.params.items() if name.startswith("range"))
    ranges = optimize.brentq(lambda scaled: matern(np.array(scaled), request.kappa) - _UNINFORMED, 0, 10)
    is_measured = ~np.isnan(list(request.variables.values())).all(axis=0)
    return is_informed(request.sites[is_measured], cells, ranges * longest)


def _indicators(request: PointsRequest, limit: float) -> IndicatorFit:
    values = next(iter(request.variables.values()))
    cutoffs = request.cutoffs or np.nanquantile(values, [0.25, 0.5, 0.75]).tolist()
    return fit_indicators(request.sites, values, [limit, *cutoffs])


def krige_points(request: PointsRequest) -> PointsResult:
    """Fit the request's variables and krige them onto its grid, with the chance of exceeding any limit.

    A large grid is thinned, to bound the work.
    """
    grid = request.grid
    count = len(request.sites) * len(request.variables)
    if not grid.holds(grid.pixels_of(request.sites)).any():
        raise InputError(
            "No point lies on the image. Check the coordinates, or spread the values over a grid of their own."
        )
    indicators = None if request.limit is None else _indicators(request, request.limit)
    with monitor.stage(0.0, 0.6, "Fitting"):
        models = _one_variable(request) if len(request.variables) == 1 else _two_variables(request)
    step = math.ceil(math.sqrt(math.prod(grid.shape) / min(_MOST_CELLS, _MOST_WORK / count**2)))
    pixels = np.mgrid[0 : grid.shape[0] : step, 0 : grid.shape[1] : step]
    cells = grid.sites_of(pixels.reshape(2, -1).T)
    shape = pixels.shape[1:]
    fit = models.used
    with monitor.stage(0.6, 0.9, "Kriging"):
        if isinstance(fit, BivariateFit):
            kriged = fit.predict(cells)
        else:
            kriged = fit.predict(cells, request.covariates_at(cells))
    is_mapped = _is_mapped(request, fit, cells)
    means, variances = (np.where(is_mapped, part, np.nan).astype(np.float32).reshape(-1, *shape) for part in kriged)
    maps = dict(zip(request.variables, map(Kriged, means, variances), strict=True))
    result = PointsResult(request, step, maps, models)
    if indicators is None or request.limit is None:
        return result
    with monitor.stage(0.9, 1.0, "Kriging the indicators"):
        chance = indicators.exceedance(cells, request.limit)
    return result._replace(indicators=indicators, exceedance=chance.astype(np.float32).reshape(shape))
