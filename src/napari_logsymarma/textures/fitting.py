"""`fit_texture`: every channel of an ROI, and the dependence between them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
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
from ..raster.band import Band
from ..raster.region import Region
from . import fidelity
from .dependence import Dependence, log_correlation, nearest_correlation
from .ground import RoiChannels
from .refinement.target import Target
from .texture import Texture

_MOSTLY_WIDE = 0.5  # the correlation at a distance is the share of the variance that is wider
_NOTABLE_MISS = 0.05  # in a correlation between channels


@dataclass(frozen=True)
class Recipe:
    """How each channel is fitted. With no order, and no family with its ζ, the model is chosen automatically."""

    order: OrderLike | None = None
    family: str | Family | None = None
    offset: float | str = 0.0
    link: str = "log"
    edge: str = "burn-in"
    covariance: str = "fisher"
    criterion: str = "bic"
    neighbours: str = "half-plane"  # that the automatic choice tries
    lead: int | None = None  # the channel whose model this is. The others' offsets follow their levels.
    lead_fit: Fit | None = None  # of that channel, if it is at hand

    def fitted(self, band: Band, mask: np.ndarray) -> Fit:
        """Fit one channel, by `select` if the recipe leaves the model open and otherwise by `fit`."""
        shared: dict[str, Any] = {name: getattr(self, name) for name in ("offset", "link", "edge", "covariance")}
        shared |= {"units": band.units, "zeros": "dark" if band.floor else "missing"}
        if self.order is None and not isinstance(self.family, Family):
            families = None if self.family is None else [self.family]
            return select(band.data, mask, self.criterion, families=families, neighbours=self.neighbours, **shared).best
        order = (1, 1) if self.order is None else self.order
        return fit(band.data, order, self.family or "log-normal", mask, **shared)

    def for_channel(self, index: int, logs: Sequence[np.ndarray]) -> "Recipe":
        """Return the recipe with the lead channel's offset scaled to another channel's median."""
        if self.lead is None or isinstance(self.offset, str) or not self.offset:
            return self
        return replace(self, offset=self.offset * np.exp(np.nanmedian(logs[index]) - np.nanmedian(logs[self.lead])))


def _stationary_fit(recipe: Recipe, band: Band, mask: np.ndarray, name: str) -> Fit:
    """Fit a channel with a stationary model, or raise. If the lead channel's model will not do, choose another."""
    with monitor.collect_warnings() as warnings:
        chosen = recipe.fitted(band, mask)
    if not chosen.model.is_stationary and recipe.lead is not None and recipe.order is not None:
        monitor.warn(FidelityWarning(f"{name} is not stationary under the model of the fit, so it was given its own."))
        return _stationary_fit(replace(recipe, order=None, family=None), band, mask, name)
    if not chosen.model.is_stationary:
        raise SimulationError(
            "The fitted model is not stationary, so it cannot be simulated. The ROI may hold a trend or several "
            "kinds of ground: choose a more uniform region, or a lower order."
        )
    for warning in warnings:
        # The first three doubt the coefficients, whereas the texture's correlation is matched to the ROI's.
        if not isinstance(warning, EdgeWarning | IdentifiabilityWarning | PersistenceWarning | OutlierWarning):
            monitor.warn(warning)
    return chosen


def _fit_each(ground: RoiChannels, mask: np.ndarray, recipe: Recipe, names: Sequence[str]) -> list[Fit]:
    fits = []
    count = len(ground.bands)
    for index, (band, name) in enumerate(zip(ground.bands, names, strict=True)):
        if index == recipe.lead and recipe.lead_fit is not None and recipe.lead_fit.model.is_stationary:
            fits.append(recipe.lead_fit)
            continue
        with monitor.stage(index / count, (index + 1) / count):
            try:
                fits.append(_stationary_fit(recipe.for_channel(index, ground.logs), band, mask, name))
            except InputError as error:
                raise type(error)(f"{name}: {error}" if count > 1 else str(error)) from None
    return fits


def _check_uniform(models: Sequence[Model]) -> None:
    """Warn if most of a channel's variation is on a wider scale than a texture reproduces."""
    is_furthest = np.abs(appearance.LAGS).max(axis=1) == appearance.REACH
    looks = [model.metadata[appearance.KEY] for model in models if appearance.KEY in model.metadata]
    if any(np.array(look["correlations"])[is_furthest].mean() > _MOSTLY_WIDE for look in looks):
        monitor.warn(
            FidelityWarning(
                f"Most of the ROI's variation is wider than the {appearance.REACH} pixels over which a texture keeps "
                "its correlation. It may hold a trend or several kinds of ground: choose a more uniform region."
            )
        )


def _joined(models: Sequence[Model], logs: Sequence[np.ndarray], names: Sequence[str] | None) -> Texture:
    """Join the channels' models into a texture whose correlations between channels follow those of `logs`."""
    observed = log_correlation(logs)
    channels = [channel for channel in map(fidelity.Channel.of, models) if channel]
    if len(channels) < len(models):  # Only the log link can be matched to an ROI.
        return Texture(models, nearest_correlation(observed), names=names)
    copula, blend, miss = Dependence.matching(channels, observed)
    if miss > _NOTABLE_MISS:
        monitor.warn(
            FidelityWarning(
                f"The channels' correlations will be up to {miss:.2f} from the ROI's, since some channels depend on "
                "others in a way that a texture cannot follow. Leave those out, and compute them from the draw."
            )
        )
    return Texture(models, copula, names=names, refinement=Target.of(models, logs, copula, observed, blend))


class FittedTexture(NamedTuple):
    texture: Texture
    outliers: Region | None  # that were left out
    fits: list[Fit]


def fit_channels(channels: Any, mask: Any, recipe: Recipe, units: str, zeros: str, robust: bool) -> FittedTexture:
    """Fit a texture as `fit_texture` does, and return it with its fits and the pixels that were left out."""
    ground = RoiChannels.of(channels, mask, units, zeros)
    inside = ground.packing.inside
    count = len(ground.bands)
    names = list(map(str, channels)) if isinstance(channels, Mapping) else None
    if names == [str(index) for index in range(count)]:  # Bands without names are called by their numbers.
        names = None
    outliers = np.any([find_outliers(each, np.isfinite(each)) for each in ground.logs], axis=0)
    kept = inside & ~outliers if flag("robust", robust) else inside
    titles = [f"Channel {name}" for name in names or range(1, count + 1)]
    fits = _fit_each(ground, kept, recipe, titles)
    is_spoiled = any(isinstance(warning, OutlierWarning) for each in fits for warning in each.warnings)
    if is_spoiled and outliers.any() and not robust:
        monitor.warn(outlier_warning(int(outliers.sum()), int(inside.sum())))
    models = Texture(map(documented, fits)).models
    _check_uniform(models)
    texture = _joined(models, [np.where(kept, each, np.nan) for each in ground.logs], names)
    left_out = ground.packing.as_region(outliers) if robust and outliers.any() else None
    return FittedTexture(texture, left_out, fits)


def fit_texture(
    channels: ArrayLike | Mapping[str, ArrayLike],
    mask: ArrayLike | Region | None = None,
    *,
    order: OrderLike | None = None,
    family: str | Family | None = None,
    units: str = "intensity",
    robust: bool = False,
    offset: float | str = 0.0,
    zeros: str = "auto",
) -> Texture:
    """Fit every channel of an ROI, and the dependence between the channels.

    Parameters
    ----------
    channels : array, (C, H, W)
        Or one image, a list of images, or a mapping from the channels' names to images.
    mask : boolean array, (H, W), optional
        The ROI. If it has over 1.5 million pixels, a million are taken in small squares from all over its valid ones.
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
    zeros : {"auto", "dark", "missing"}
        Whether a 0 is dark ground, which the texture then has too, or missing data. By default it is dark only in an
        image of grey levels.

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
    return fit_channels(channels, mask, Recipe(order, family, offset), units, zeros, robust).texture
