"""Kriging one or two variables of field samples onto a grid."""

import math
from contextlib import ExitStack, suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .. import monitor
from ..errors import InputError
from ..raster.covariates import Covariate
from .bivariate import fit_bivariate
from .covariance import Kriged
from .point_grid import Grid
from .regression import METHODS, SpatialFit, fit_spatial

_MOST_CELLS = 250_000
_MOST_WORK = 3e10  # cells × points²


class PointsRequest(NamedTuple):
    sites: np.ndarray
    variables: dict[str, np.ndarray]  # one or two
    grid: Grid
    covariates: tuple[Covariate, ...]
    kappa: float
    serial: bool
    method: str
    joint_model: str | None  # None for the best


class PointsResult(NamedTuple):
    step: int  # pixels of the grid per cell of the maps
    maps: dict[str, Kriged]
    table: pd.DataFrame
    fits: list[SpatialFit]
    text: str


def _covariates_at(request: PointsRequest, rows: np.ndarray, columns: np.ndarray) -> tuple[Any, Any]:
    """At the points, and at the cells. A lazy layer is read only there."""
    if not request.covariates:
        return None, None
    pixels = request.grid.pixels_of(request.sites)
    nearest = [
        np.rint(pixel).astype(int) if inside else None
        for pixel, inside in zip(pixels, request.grid.holds(pixels), strict=True)
    ]
    at_points = [
        [np.nan if at is None else layer[at[0] : at[0] + 1, at[1] : at[1] + 1].item() for layer in request.covariates]
        for at in nearest
    ]
    at_cells = [np.concatenate([layer[row : row + 1, :][0, columns] for row in rows]) for layer in request.covariates]
    return at_points, np.where(np.isfinite(at_cells), at_cells, np.nan).T


def _one_variable(
    request: PointsRequest, cells: np.ndarray, covariates: tuple[Any, Any]
) -> tuple[list[Kriged], pd.DataFrame, list[SpatialFit], str]:
    (values,), fits = request.variables.values(), []
    for index, method in enumerate(sorted(METHODS, key=lambda each: each != request.method)):
        with monitor.stage(0.15 * index, 0.15 * (index + 1), "Fitting"), ExitStack() as comparison:
            if index:  # only for comparison, so it warns of nothing and is left out if it cannot run
                comparison.enter_context(suppress(InputError))
                comparison.enter_context(monitor.collect_warnings())
            options: dict[str, Any] = {"kappa": request.kappa, "serial": request.serial, "method": method}
            fit = fit_spatial(request.sites, values, covariates[0], **options)
            if fit.converged or index == 0:
                fits.append(fit)
    with monitor.stage(0.6, 1.0, "Kriging"):
        kriged = fits[0].predict(cells, covariates[1])
    columns = {fit.method.upper(): fit.params | {"ℓ": fit.loglik, "effective n": fit.effective_n} for fit in fits}
    text = f"Kriged {fits[0].n_obs} points, which are worth {fits[0].effective_n:.1f} independent ones."
    text += "".join(f" beta[{index}] is {layer.label}." for index, layer in enumerate(request.covariates))
    return [kriged], pd.DataFrame(columns).reset_index(names=""), fits, text


def _two_variables(
    request: PointsRequest, cells: np.ndarray
) -> tuple[list[Kriged], pd.DataFrame, list[SpatialFit], str]:
    with monitor.stage(0.0, 0.7, "Fitting"):
        ranking = fit_bivariate(request.sites, *request.variables.values(), kappa=request.kappa)
    chosen = ranking.best if request.joint_model is None else ranking.fits[request.joint_model]
    with monitor.stage(0.7, 1.0, "Co-kriging"):
        mean, variance = chosen.predict(cells)
    params = ", ".join(f"{name} {value:.3g}" for name, value in chosen.params.items())
    table = ranking.table.set_axis(["model", "k", "ℓ", "AIC", "BIC"], axis=1)
    return list(map(Kriged, mean, variance)), table, [], f"Co-kriged with the “{chosen.model}” model: {params}."


def krige_points(request: PointsRequest) -> PointsResult:
    grid, count = request.grid, len(request.sites) * len(request.variables)
    if not grid.holds(grid.pixels_of(request.sites)).any():
        raise InputError(
            "No point lies on the image. Check the coordinates, or spread the values over a grid of their own."
        )
    step = math.ceil(math.sqrt(math.prod(grid.shape) / min(_MOST_CELLS, _MOST_WORK / count**2)))
    rows, columns = (np.arange(0, size, step) for size in grid.shape)
    cells = (
        np.stack(np.meshgrid(rows, columns, indexing="ij"), axis=-1).reshape(-1, 2) @ grid.to_sites[:2, :2].T
        + grid.to_sites[:2, 2]
    )
    if len(request.variables) == 1:
        kriged, table, fits, text = _one_variable(request, cells, _covariates_at(request, rows, columns))
    else:
        kriged, table, fits, text = _two_variables(request, cells)
    maps = [Kriged(*(part.reshape(rows.size, columns.size).astype(np.float32) for part in each)) for each in kriged]
    return PointsResult(step, dict(zip(request.variables, maps, strict=True)), table, fits, text)
