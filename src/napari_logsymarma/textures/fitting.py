"""`fit_texture`: every channel of an ROI, and the dependence between them."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import monitor
from ..checks import flag
from ..errors import (
    EdgeWarning,
    FidelityWarning,
    IdentifiabilityWarning,
    InputError,
    OutlierWarning,
    PersistenceWarning,
    SimulationError,
)
from ..model.fitting.automatic.selection import select
from ..model.fitting.estimation import fit
from ..model.fitting.outliers import find_outliers
from ..model.fitting.screening import outlier_warning
from ..model.inference import appearance
from ..model.inference.results import Fit, documented
from ..model.laws.law import Family
from ..model.model import Model
from ..model.order import OrderLike
from ..raster.band import Band, as_bands
from ..raster.region import Region
from . import fidelity
from .refinement.target import Target
from .texture import Texture

_MOST_PIXELS = 1_000_000
_SMALLEST_EIGENVALUE = 1e-3
_NOTABLE_LOSS = 0.05  # the share of an ROI that may be left out as zeros without a notice
_MOSTLY_WIDE = 0.5  # the correlation at a distance is the share of the variance that is wider


def channels_in(channels: Any, mask: Any, units: str, name: str = "channels") -> tuple[list[Band], Region]:
    """The ROI, or a compact part of a very large one, and each channel cut to its box."""
    images = list(as_bands(channels, name).values())
    roi = Region.of(mask, images[0].shape).part(_MOST_PIXELS)
    bands = [Band.of_roi(image, units, "auto", roi) for image in images]
    for band in bands:
        if band.notice is not None:
            monitor.warn(band.notice)
        if not band.floor and _NOTABLE_LOSS < (share := band.share_of_zeros(roi.inside)) < 1:
            monitor.warn(
                FidelityWarning(
                    f"{share:.0%} of the pixels are 0 and were left out. If they are dark ground and not no-data, the "
                    "result describes only the brighter pixels."
                )
            )
    return bands, roi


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

    Before the rising functions, that is the copula's times the likeness of the two impulse responses.
    """
    channels = [channel for model in models if (channel := fidelity.Channel.of(model))]
    matrix = np.eye(len(models))
    for (a, first), (b, second) in combinations(enumerate(channels), 2):
        wanted = fidelity.normal_correlation(first.look, second.look, observed[a, b])
        matrix[a, b] = matrix[b, a] = np.clip(wanted / np.vdot(first.response, second.response), -1, 1)
    eigenvalues, vectors = np.linalg.eigh(matrix)
    matrix = vectors * np.maximum(eigenvalues, _SMALLEST_EIGENVALUE) @ vectors.T
    return np.asarray(matrix / np.sqrt(np.outer(matrix.diagonal(), matrix.diagonal())))


def _fit_channel(band: Band, mask: np.ndarray, order: Any, family: Any, offset: float | str) -> Fit:
    shared: dict[str, Any] = {"units": band.units, "zeros": "dark" if band.floor else "missing", "offset": offset}
    with monitor.collect_warnings() as warnings:
        if order is None and not isinstance(family, Family):
            chosen = select(band.data, mask, families=family and [family], **shared).best
        else:
            chosen = fit(band.data, (1, 1) if order is None else order, family or "log-normal", mask, **shared)
    if not chosen.model.is_stationary:
        raise SimulationError(
            "The fitted model is not stationary, so it cannot be simulated. The ROI may hold a trend or several "
            "kinds of ground: choose a more uniform region, or a lower order."
        )
    for warning in warnings:
        # The first two doubt the coefficients, whereas the texture's correlation is matched to the ROI's.
        if not isinstance(warning, EdgeWarning | IdentifiabilityWarning | PersistenceWarning | OutlierWarning):
            monitor.warn(warning)
    correlations = np.array(documented(chosen).metadata[appearance.KEY]["correlations"])
    if correlations[np.abs(appearance.LAGS).max(axis=1) == appearance.REACH].mean() > _MOSTLY_WIDE:
        monitor.warn(
            FidelityWarning(
                f"Most of the ROI's variation is wider than the {appearance.REACH} pixels over which a texture keeps "
                "its correlation. It may hold a trend or several kinds of ground: choose a more uniform region."
            )
        )
    return chosen


class FittedTexture(NamedTuple):
    texture: Texture
    outliers: Region | None  # that were left out


def fit_channels(
    channels: Any,
    mask: Any,
    order: Any = None,
    family: Any = None,
    units: str = "intensity",
    robust: bool = False,
    offset: float | str = 0.0,
) -> FittedTexture:
    """`fit_texture`, with the pixels that it left out."""
    bands, roi = channels_in(channels, mask, units)
    logs = [band.logs(roi.inside) for band in bands]
    outliers = np.any([find_outliers(each, np.isfinite(each)) for each in logs], axis=0)
    ground, fits = roi.inside & ~outliers if flag("robust", robust) else roi.inside, []
    for index, band in enumerate(bands):
        with monitor.stage(index / len(bands), (index + 1) / len(bands)):
            try:
                fits.append(_fit_channel(band, ground, order, family, offset))
            except InputError as error:
                raise type(error)(f"Channel {index + 1}: {error}" if len(bands) > 1 else str(error)) from None
    is_spoiled = any(isinstance(warning, OutlierWarning) for each in fits for warning in each.warnings)
    if is_spoiled and outliers.any() and not robust:
        monitor.warn(outlier_warning(int(outliers.sum()), int(roi.inside.sum())))
    models, logs = Texture(map(documented, fits)).models, [np.where(ground, each, np.nan) for each in logs]
    correlation = copula_for(models, log_correlation(logs))
    names = list(map(str, channels)) if isinstance(channels, Mapping) else None
    if names == [str(index) for index in range(len(models))]:  # which is what bands without names are called
        names = None
    texture = Texture(models, correlation, names=names, refinement=Target.of(models, logs, correlation))
    return FittedTexture(texture, Region(roi.top, roi.left, outliers) if robust and outliers.any() else None)


def fit_texture(
    channels: ArrayLike | Mapping[str, ArrayLike],
    mask: ArrayLike | Region | None = None,
    *,
    order: OrderLike | None = None,
    family: str | Family | None = None,
    units: str = "intensity",
    robust: bool = False,
    offset: float | str = 0.0,
) -> Texture:
    """Fit every channel of an ROI, and the dependence between the channels.

    Parameters
    ----------
    channels : array, (C, H, W)
        Or one image, a list of images, or a mapping from the channels' names to images.
    mask : boolean array, (H, W), optional
        The ROI. If it has over 1.5 million pixels, a compact part of a million is used.
    order, family
        As for `fit`. By default each channel gets the best stationary model by BIC. A family's name alone limits that
        search.
    units : {"intensity", "amplitude", "db"}
        What the pixel values are.
    robust : bool
        Leave out spikes, bright objects and dark patches, as `fit` does. A pixel that is an outlier in one channel is
        left out of all.
    offset : float or "auto"
        As for `fit`. "auto" finds one for each channel.

    Returns
    -------
    Texture
        One model per channel, ready to ``simulate``. Its draws have the ROI's histogram, bright tail and number of
        looks, and the correlation of its log pixels out to five pixels and between the channels.

    Examples
    --------
    >>> import napari_logsymarma as lsa
    >>> model = lsa.Model.from_params({"alpha": -1.0, "ar[0,1]": 0.4, "scale": 0.3})
    >>> channels = lsa.Texture((model, model)).simulate((64, 64), seed=0)
    >>> lsa.fit_texture(channels, order=(1, 0)).simulate((100, 200), seed=1).shape
    (2, 100, 200)
    """
    return fit_channels(channels, mask, order, family, units, robust, offset).texture
