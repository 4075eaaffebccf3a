"""A model's parameters, without data."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import checks, memory
from ..choices import UNITS
from ..errors import InputError
from ..raster import pixels, tiling
from ..raster.band import Band
from . import moments, simulation, stability
from .laws import families
from .laws.law import Family
from .linked_image import LinkedImage
from .links import Link, check_offset, link_named
from .order import Coefficients, Order
from .recursion import Strip, map_strips

RESIDUAL_KINDS = ("deviance", "quantile")

FORGOTTEN = 1e-8

_CANVASES_IN_MEMORY = 5  # at once, during a simulation
_LONGEST_REACH = 1024
_LEAST_OVER_OFFSET = 1e-3  # stands for the ROI's least value, in a model that was not fitted
_POWERS = {"amplitude": 1, "intensity": 2}
_LAG_NAME = re.compile(r"(ar|ma)\[(\d+),(-?\d+)\]")


@dataclass(frozen=True, repr=False)
class Model:
    """A 2-D LOGSYMARMA model. Take it from `Fit.model` or `load`, or build it with `Model.from_params`.

    `fit` gives its equation. Applied to a dask array, or another lazy array of over 32 million pixels, the model gives
    a dask array.

    Attributes
    ----------
    order
        The largest autoregressive and moving-average lags, (p, q). Each may be a pair (rows, columns).
    family
        The innovation law.
    link
        "log", "sqrt" or "identity".
    units
        "intensity", "amplitude" or "db": those it simulates in, and expects of an image.
    metadata
        What a saved file keeps beside the parameters: the fit's statistics and the settings.
    floor
        The value that stands in for a pixel of 0. If it is 0 too, such pixels are invalid.
    offset
        The constant c for which t + c follows the model, in the modelled linear units: intensity, for dB.
    least
        With an offset, the value at which a median or a mean is held where it would not be positive. A fit takes its
        ROI's least positive value.

    References
    ----------
    .. [1] A. C. L. Machado (2024). Modelo ARMA espacial log-simétrico para extração de atributos em imagens SAR.
       Master's dissertation, Universidade Federal de Pernambuco.

    Examples
    --------
    >>> import napari_logsymarma as lsa
    >>> model = lsa.Model.from_params({"alpha": -1.0, "ar[0,1]": 0.4, "scale": 0.3})
    >>> print(model)
    log-normal ARMA((0, 1), 0)
    """

    order: Order
    family: Family
    link: str
    units: str
    _values: tuple[float, ...]
    metadata: dict[str, Any] = field(default_factory=dict, compare=False)
    floor: float = field(default=0.0, kw_only=True)
    offset: float = field(default=0.0, kw_only=True)
    least: float = field(default=0.0, kw_only=True, compare=False)

    @classmethod
    def from_params(
        cls,
        params: Mapping[str, float],
        family: str | Family = "log-normal",
        link: str = "log",
        units: str = "intensity",
        *,
        floor: float = 0.0,
        least: float | None = None,
    ) -> "Model":
        """Build a model from values named as in `Fit.params`.

        Parameters
        ----------
        params
            ``alpha``, ``scale`` (φ, which Rayleigh lacks), and any of ``beta[k]``, ``ar[i,j]``, ``ma[i,j]`` and
            ``offset``. The order follows from the largest lags that are named, and lags left out are 0. A lag to the
            right, such as ``ar[1,-1]``, gives half-plane neighbours.
        family, link, units
            As for `fit`.
        floor
            The value that stands in for a pixel of 0. By default such pixels are invalid.
        least
            See `Model.least`. The default is a thousandth of the offset.

        Returns
        -------
        Model
            With empty `metadata`.

        Examples
        --------
        >>> import napari_logsymarma as lsa
        >>> lsa.Model.from_params({"alpha": -1.0, "ar[1,1]": 0.4, "scale": 0.3}).order
        (1, 0)
        """
        law = families.family(family)
        if not hasattr(params, "items"):
            raise InputError('params must map names to values, as in {"alpha": -1, "scale": 0.3}.')
        given = {str(name).replace(" ", ""): checks.finite_number(name, value) for name, value in params.items()}
        offset, least = _checked_offset(given.pop("offset", 0.0), least, link_named(link), law)
        extents = {"ar": (0, 0), "ma": (0, 0)}
        for match in filter(None, map(_LAG_NAME.fullmatch, given)):
            term, row_lag, column_lag = match.groups()
            rows, columns = extents[term]
            extents[term] = max(rows, int(row_lag)), max(columns, abs(int(column_lag)))
        neighbours = "half-plane" if any(",-" in name for name in given) else "quarter-plane"
        order = Order.parse((extents["ar"], extents["ma"]), neighbours)
        n_covariates = sum(name.startswith("beta[") for name in given)
        names = order.names(n_covariates, law.has_scale)
        if unknown := [name for name in given if name not in names]:
            raise InputError(f"{law} has no parameter {unknown[0]!r}. This model takes {', '.join(names)}.")
        if missing := [name for name in ("alpha", "scale") if name in names and name not in given]:
            raise InputError(f"The parameter {missing[0]!r} is missing. This model takes {', '.join(names)}.")
        if given.get("scale", 1.0) <= 0:
            raise InputError(f"scale must be positive, not {given['scale']:g}.")
        units = checks.one_of("units", units, UNITS)
        if checks.finite_number("floor", floor) < 0:
            raise InputError(f"floor must be 0 or positive, not {floor:g}.")
        values = tuple(given.get(name, 0.0) for name in names)
        return cls(order, law, link_named(link).name, units, values, floor=float(floor), offset=offset, least=least)

    @property
    def neighbours(self) -> str:
        """The lags: "quarter-plane" for those up and to the left, or "half-plane", which adds those up and right."""
        return self.order.neighbours

    @property
    def n_covariates(self) -> int:
        """How many covariates the model needs."""
        return len(self._values) - len(self.order.names(0, self.family.has_scale))

    @property
    def params(self) -> dict[str, float]:
        """The values by name: ``alpha``, ``beta[k]``, ``ar[i,j]``, ``ma[i,j]``, ``scale`` (φ) and any ``offset``."""
        params = estimates_of(self)
        if self.offset:
            params["offset"] = self.offset
        return params

    @property
    def transform(self) -> Link:
        """The link with the offset, which takes pixels to the linear scale and back."""
        return link_named(self.link).with_offset(self.offset, self.least)

    @property
    def has_mean(self) -> bool:
        """Whether the family's tail is light enough for a pixel to have a `mean`. That of log-t never is."""
        return moments.has_moment(self.family, self.spread)

    @property
    def coefficients(self) -> Coefficients:
        """``alpha``, the vector ``beta``, and the arrays ``ar`` and ``ma`` indexed by (row lag, column lag)."""
        return Coefficients.unpack(np.array(self._values), self.order, self.n_covariates)

    @property
    def spread(self) -> float:
        """√φ, or 1 for a family without a scale."""
        return math.sqrt(self._values[-1]) if self.family.has_scale else 1.0

    @property
    def is_stationary(self) -> bool:
        """Whether the autoregression is stable, as `simulate` needs."""
        return stability.is_stable(self.coefficients.ar, right=self.order.right)

    @property
    def is_invertible(self) -> bool:
        """Whether the moving average is invertible, as `median` and `residuals` need."""
        return stability.is_stable(-self.coefficients.ma)

    def median(self, image: ArrayLike, covariates: pixels.Covariates = (), units: str | None = None) -> np.ndarray:
        """Return the conditional median of each pixel, given the pixels above it and to its left.

        Parameters
        ----------
        image : array, (H, W)
            Any image, not only the one that was fitted.
        covariates : sequence of arrays, each (H, W)
            The same ones as in the fit, in the same order.
        units
            The image's, where they differ from those the model was fitted in.

        Returns
        -------
        array, (H, W)
            In the image's units. NaN where the pixel or its causal window is invalid or outside the image.

        Examples
        --------
        >>> import napari_logsymarma as lsa
        >>> model = lsa.Model.from_params({"alpha": -1.0, "ar[0,1]": 0.4, "scale": 0.3})
        >>> model.median([[1.0, 1.0], [1.0, 1.0]]).round(3).tolist()
        [[nan, 0.368], [nan, 0.368]]
        """
        return _applied(self, "median", image, covariates, units)

    def mean(self, image: ArrayLike, covariates: pixels.Covariates = (), units: str | None = None) -> np.ndarray:
        """Return the conditional mean of each pixel, given those above it and to its left: the fitted backscatter.

        It is η E exp(√φ z), less any offset. Speckle is skewed, so it lies above the `median`.

        Parameters
        ----------
        image : array, (H, W)
            Any image, not only the one that was fitted.
        covariates : sequence of arrays, each (H, W)
            The same ones as in the fit, in the same order.
        units
            The image's, where they differ from those the model was fitted in.

        Returns
        -------
        array, (H, W)
            The mean of the image's own values or, for dB, the mean intensity in dB. NaN where the `median` is.

        Raises
        ------
        InputError
            If the family has no mean. See `has_mean`.

        Examples
        --------
        >>> import napari_logsymarma as lsa
        >>> model = lsa.Model.from_params({"alpha": -1.0, "ar[0,1]": 0.4, "scale": 0.3})
        >>> model.mean([[1.0, 1.0]]).round(3).tolist()
        [[nan, 0.427]]
        """
        return _applied(self, "mean", image, covariates, units)

    def residuals(
        self, image: ArrayLike, kind: str = "deviance", covariates: pixels.Covariates = (), units: str | None = None
    ) -> np.ndarray:
        """Return the residuals, which are positive where a pixel is brighter than expected.

        Parameters
        ----------
        image : array, (H, W)
            Any image, not only the one that was fitted.
        kind : {"deviance", "quantile"}
            With z = log(t/η)/√φ, the first is sign(z − mode) √(2 (max log f − log f(z))) and the second Φ⁻¹(F(z)). Only
            the second is standard normal, so thresholds apply to that one.
        covariates : sequence of arrays, each (H, W)
            The same ones as in the fit, in the same order.
        units
            The image's, where they differ from those the model was fitted in.

        Returns
        -------
        array, (H, W)
            NaN where the `median` is.

        Examples
        --------
        >>> import napari_logsymarma as lsa
        >>> model = lsa.Model.from_params({"alpha": -1.0, "ar[0,1]": 0.4, "scale": 0.3})
        >>> residuals = model.residuals(model.simulate((128, 128), seed=0), "quantile")
        >>> print(residuals[1:, 1:].std().round(1))
        1.0
        """
        return _applied(self, checks.one_of("kind of residual", kind, RESIDUAL_KINDS), image, covariates, units)

    def simulate(
        self, shape: tuple[int, int], seed: checks.Seed = None, covariates: pixels.Covariates = ()
    ) -> np.ndarray:
        """Draw a stationary texture.

        Parameters
        ----------
        shape
            (rows, columns).
        seed
            An integer or a NumPy generator. The same integer gives the same draw.
        covariates : sequence of arrays, each of that shape
            One per ``beta``.

        Returns
        -------
        array, (rows, columns)
            In the model's units.

        Examples
        --------
        >>> import napari_logsymarma as lsa
        >>> model = lsa.Model.from_params({"alpha": -1.0, "ar[0,1]": 0.4, "scale": 0.3})
        >>> model.simulate((32, 48), seed=0).shape
        (32, 48)
        """
        shape = simulation.check_shape(shape)
        canvas = simulation.canvas_for([self], shape)
        memory.check_room(_CANVASES_IN_MEMORY * 8 * math.prod(canvas.shape), "This draw", "Choose a smaller size.")
        z = self.family.from_normal(checks.generator(seed).standard_normal(canvas.shape))
        return simulation.run(self, z, canvas, _checked_covariates(self, covariates, shape))

    def __str__(self) -> str:
        text = f"{self.family} ARMA{self.order.label}"
        if self.link != "log":
            text += f", {self.link} link"
        return f"{text}, offset {self.offset:.3g}" if self.offset else text

    def __repr__(self) -> str:
        options = f"family={self.family!r}, link={self.link!r}, units={self.units!r}"
        if self.floor:
            options += f", floor={self.floor!r}"
        if self.offset:
            options += f", least={self.least!r}"
        return f"Model.from_params({self.params}, {options})"


def _checked_offset(offset: float, least: float | None, link: Link, law: Family) -> tuple[float, float]:
    """Validate an offset and its `least`, and return both, with the default for a `least` that is not given."""
    if offset < 0:
        raise InputError(f"offset must be 0 or positive, not {offset:g}.")
    if not offset:
        return 0.0, 0.0
    check_offset(link, law)
    if least is None:
        return offset, _LEAST_OVER_OFFSET * offset
    if checks.finite_number("least", least) <= 0:
        raise InputError(f"least must be positive, not {least:g}.")
    return offset, float(least)


def estimates_of(model: Model) -> dict[str, float]:
    """Return the parameters that have standard errors: all but the offset."""
    return dict(zip(model.order.names(model.n_covariates, model.family.has_scale), model._values, strict=True))


def offset_in(model: Model, units: str) -> float:
    """Return a model's offset in an image's units."""
    return float(pixels.convert(np.array(model.offset), pixels.modelled_units(model.units), units))


def with_params(model: Model, changes: Mapping[str, float]) -> Model:
    """Return `model` with other values for some of its parameters."""
    return replace(model, _values=tuple((estimates_of(model) | dict(changes)).values()))


def reach_of(model: Model) -> int:
    """Return the distance in pixels beyond which others affect a pixel's error by under `FORGOTTEN` of their own."""
    return max(model.order.window) + max(stability.memory(-model.coefficients.ma, FORGOTTEN, _LONGEST_REACH))


def residual_transform(law: Family, kind: str) -> Callable[[np.ndarray], np.ndarray]:
    """Return the function from z to a residual of that kind."""
    return law.deviance if checks.one_of("kind of residual", kind, RESIDUAL_KINDS) == "deviance" else law.to_normal


def residual_at_median(law: Family) -> float:
    """Return the deviance residual of a pixel that equals its median. It is 0 at the mode, so not for a skewed law."""
    return 0.0 if law.median == law.mode else float(law.deviance(np.array([law.median]))[0])


def standardised(model: Model, values: np.ndarray, medians: np.ndarray, units: str) -> np.ndarray:
    """Return the standardised innovations z of pixels with those conditional medians, both in `units`."""
    t, eta = (pixels.convert(x, units, pixels.modelled_units(model.units)) for x in (values, medians))
    return model.transform.log_ratio_to(np.where(t == 0, model.floor, t), eta) / model.spread + model.family.median


def tiled_map(
    model: Model, what: str, image: Any, covariates: Any, units: str | None, dtype: type = float
) -> tiling.Tiled:
    """Return the map of the median, the mean or a kind of residual, once its inputs are checked."""
    image = pixels.as_image(image)
    if not model.is_invertible:
        raise InputError(
            "The moving average is not invertible, so its errors grow without bound on an image. "
            "Make the ma coefficients smaller."
        )
    band = Band.prepare(image, units or model.units, "missing").with_floor(model.floor, model.units)
    rasters = (band.data, *_checked_covariates(model, covariates, image.shape))
    map_tile = partial(_map_tile, model, _mapping(model, what, band.units), band, dtype)
    return tiling.Tiled(map_tile, rasters, reach_of(model), dtype)


def _checked_covariates(model: Model, covariates: Any, shape: tuple[int, ...]) -> list[Any]:
    layers = pixels.as_covariates(covariates, shape)
    if len(layers) != model.n_covariates:
        raise InputError(
            f"This model has {model.n_covariates} covariate(s), but {len(layers)} were given. "
            "Give the same ones as in the fit, in the same order."
        )
    return layers


def _applied(model: Model, what: str, image: Any, covariates: Any, units: str | None) -> Any:
    """Return the map that `what` names: as a dask array for a lazy image, and otherwise computed in full."""
    tiled = tiled_map(model, what, image, covariates, units)
    if tiling.is_lazy(tiled.rasters[0]):
        return tiling.as_dask(tiled)
    return tiled.compute_tile([pixels.in_memory(raster) for raster in tiled.rasters])


def _median(model: Model, units: str, strip: Strip) -> np.ndarray:
    medians = model.transform.inverse(strip.y - strip.error, math.exp(model.family.median * model.spread))
    return pixels.convert(medians, pixels.modelled_units(model.units), units)


def _mean(mean_of: Callable[[np.ndarray], np.ndarray], units: str, strip: Strip) -> np.ndarray:
    return pixels.convert(mean_of(strip.y - strip.error), pixels.modelled_units(units), units)


def _residual(model: Model, kind: str, strip: Strip) -> np.ndarray:
    z = model.transform.log_ratio(strip.y, strip.error) * (1 / model.spread)
    return residual_transform(model.family, kind)(z)


def _mapping(model: Model, what: str, units: str) -> Callable[[Strip], np.ndarray]:
    """Return the function from a strip of the recursion to its medians, its means or a kind of residual."""
    if what == "median":
        return partial(_median, model, units)
    if what == "mean":
        power = _POWERS[pixels.modelled_units(units)] / _POWERS[pixels.modelled_units(model.units)]
        return partial(_mean, moments.conditional_moment(model.family, model.spread, model.transform, power), units)
    return partial(_residual, model, what)


def _map_tile(
    model: Model, value: Callable[[Strip], np.ndarray], band: Band, dtype: type, rasters: list[np.ndarray]
) -> np.ndarray:
    modelled = pixels.modelled_units(model.units)
    linked = LinkedImage(band.with_data(rasters[0]), rasters[1:], modelled, model.transform, model.order.footprint)
    return map_strips(linked, model.coefficients, value, dtype)
