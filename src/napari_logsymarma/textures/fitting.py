"""`fit_texture`: every channel of an ROI, and the dependence between them."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import monitor
from ..checks import whole_number
from ..errors import FidelityWarning, IdentifiabilityWarning, InputError, SimulationError
from ..model import simulation
from ..model.fitting.estimation import fit
from ..model.fitting.selection import select
from ..model.inference.results import documented
from ..model.laws.law import Family
from ..model.model import Model
from ..model.order import OrderLike
from ..raster import pixels
from ..raster.fill import roi_without_fill
from ..raster.region import Region
from . import fidelity
from .texture import MAX_CHANNELS, Texture, innovations_of

_MOST_PIXELS = 1_000_000
_SMALLEST_EIGENVALUE = 1e-3
_SCORES = np.linspace(-5, 5, 81)
_WEIGHTS = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()
_COPULAS = np.linspace(-1, 1, 21)


def as_channels(channels: Any, name: str = "channels") -> list[Any]:
    """From (C, H, W), a list of images, or one image."""
    stack = (
        channels
        if isinstance(channels, list | tuple) and hasattr(next(iter(channels), None), "shape")
        else pixels.as_array(channels, name)
    )
    if len(getattr(stack, "shape", (0, 0, 0))) == 2:
        stack = [stack]
    count = (
        stack.shape[0] if hasattr(stack, "shape") and stack.shape else len(stack) if isinstance(stack, Sequence) else 0
    )
    if count > MAX_CHANNELS:
        raise InputError(
            f"{name} has {count} channels, over the limit of {MAX_CHANNELS}. Put channels first: (C, H, W)."
        )
    whole_number(f"The number of {name}", count, 1)
    images = [pixels.as_image(stack[index], f"Each of the {name}") for index in range(count)]
    if len({tuple(image.shape) for image in images}) > 1:
        raise InputError(f"The images in {name} differ in shape. They must lie on one grid.")
    return images


def roi_logs(image: np.ndarray, inside: np.ndarray, units: str) -> np.ndarray:
    """NaN outside the ROI and where a pixel is invalid."""
    logs = np.where(inside, pixels.log_values(image, units), np.nan)
    dropped, kept = np.count_nonzero(inside & np.isnan(logs) & (image == 0)), np.count_nonzero(np.isfinite(logs))
    if kept and dropped > 0.05 * (dropped + kept):
        monitor.warn(
            FidelityWarning(
                f"{dropped / (dropped + kept):.0%} of the pixels are 0 and were left out. If they are dark ground and "
                "not no-data, the result describes only the brighter pixels."
            )
        )
    return logs


def log_correlation(logs: Sequence[np.ndarray]) -> np.ndarray:
    """Between channels, each pair over the pixels where both are finite. It is 0 where they share too few."""
    matrix = np.eye(len(logs))
    for a, b in combinations(range(len(logs)), 2):
        both = np.isfinite(logs[a] + logs[b])
        if both.sum() > 2 and np.ptp(logs[a][both]) and np.ptp(logs[b][both]):
            matrix[a, b] = matrix[b, a] = np.corrcoef(logs[a][both], logs[b][both])[0, 1]
    return matrix


def copula_for(models: Sequence[Model], observed: np.ndarray) -> np.ndarray:
    """The copula's correlation that gives the log pixels their `observed` one.

    That is the innovations' correlation, which the copula sets, times the likeness of the two impulse responses.
    """
    laws = [innovations_of(model, "auto") for model in models]
    responses = [simulation.impulse_response(*model.coefficients[2:], 96).ravel() for model in models]
    responses = [response / np.linalg.norm(response) for response in responses]
    values = [law.from_normal(_SCORES) for law in laws]
    values = [z - z @ _WEIGHTS for z in values]
    # The second channel's score, given the first's and an independent one.
    mixed = _COPULAS[:, None, None] * _SCORES[:, None] + np.sqrt(1 - _COPULAS**2)[:, None, None] * _SCORES
    given_first = [law.from_normal(mixed) @ _WEIGHTS for law in laws]
    matrix = np.eye(len(models))
    for a, b in combinations(range(len(models)), 2):
        spreads = np.sqrt((values[a] ** 2 @ _WEIGHTS) * (values[b] ** 2 @ _WEIGHTS))
        reached = given_first[b] @ (values[a] * _WEIGHTS) / spreads
        matrix[a, b] = matrix[b, a] = np.interp(observed[a, b] / (responses[a] @ responses[b]), reached, _COPULAS)
    eigenvalues, vectors = np.linalg.eigh(matrix)
    matrix = vectors * np.maximum(eigenvalues, _SMALLEST_EIGENVALUE) @ vectors.T
    return np.asarray(matrix / np.sqrt(np.outer(matrix.diagonal(), matrix.diagonal())))


def _fit_channel(image: np.ndarray, logs: np.ndarray, mask: np.ndarray, order: Any, family: Any, units: str) -> Model:
    is_automatic = order is None and not isinstance(family, Family)
    with monitor.collect_warnings():
        if is_automatic:
            chosen = fidelity.most_faithful(
                select(image, mask, units=units, families=family and [family], zeros="missing"), logs
            )
        else:
            fitted = fit(
                image, (1, 1) if order is None else order, family or "log-normal", mask, units=units, zeros="missing"
            )
            chosen = fitted if fitted.model.is_stationary else None
    if chosen is None:
        raise SimulationError(
            "The fitted model is not stationary, so it cannot be simulated. The ROI may hold a trend or several "
            "kinds of ground: choose a more uniform region, or a lower order."
        )
    for warning in chosen.warnings:
        if not isinstance(warning, IdentifiabilityWarning):  # terms that cancel make the same texture
            monitor.warn(warning)
    return fidelity.checked_against(logs, documented(chosen), may_adjust=is_automatic)


def fit_texture(
    channels: ArrayLike,
    mask: ArrayLike | Region | None = None,
    *,
    order: OrderLike | None = None,
    family: str | Family | None = None,
    units: str = "intensity",
) -> Texture:
    """Fit every channel of an ROI, and the dependence between the channels.

    Parameters
    ----------
    channels : array, (C, H, W)
        Or a list of images, or one image.
    mask : boolean array, (H, W), optional
        Of an ROI of over 1.5 million pixels, a compact million are used.
    order, family
        As for `fit`. By default each channel gets the best model by BIC among those whose spread and lag-1
        correlations are the ROI's, adjusted if its histogram is not. A family's name alone limits that search.
    units : {"intensity", "amplitude", "db"}
        What the pixel values are.

    Returns
    -------
    Texture
        One model per channel, ready to ``simulate``.

    Examples
    --------
    >>> import napari_logsymarma as lsa
    >>> model = lsa.Model.from_params({"alpha": -1.0, "ar[0,1]": 0.4, "scale": 0.3})
    >>> channels = lsa.Texture((model, model)).simulate((64, 64), seed=0)
    >>> lsa.fit_texture(channels, order=(1, 0)).simulate((100, 200), seed=1).shape
    (2, 100, 200)
    """
    images = as_channels(channels)
    roi = Region.of(mask, images[0].shape).part(_MOST_PIXELS)
    models, logs = [], []
    for index, image in enumerate(roi_without_fill(each, roi, units) for each in images):
        logs.append(roi_logs(image, roi.inside, units))
        with monitor.stage(index / len(images), (index + 1) / len(images)):
            try:
                models.append(_fit_channel(image, logs[-1], roi.inside, order, family, units))
            except InputError as error:
                raise type(error)(f"Channel {index + 1}: {error}" if len(images) > 1 else str(error)) from None
    return Texture(tuple(models), copula_for(models, log_correlation(logs)))
