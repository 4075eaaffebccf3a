"""Running a model forward on fresh innovations."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from .. import monitor
from ..checks import whole_number
from ..errors import InputError, RangeWarning, SimulationError
from ..raster import pixels
from . import kernels, stability
from .links import link_named
from .order import Coefficients, Order

MAX_PIXELS = 400_000_000

_FORGOTTEN = 1e-3  # what is left of the start, in standard deviations, once the margin is discarded
_MAX_MARGIN = 2048
_ROWS_AT_ONCE = 256
_LARGEST_LOG = 700.0


class Process(Protocol):
    """What a simulation needs of a model."""

    @property
    def order(self) -> Order: ...

    @property
    def coefficients(self) -> Coefficients: ...

    @property
    def spread(self) -> float: ...

    @property
    def link(self) -> str: ...

    @property
    def units(self) -> str: ...


def check_shape(shape: Any, n_images: int = 1) -> tuple[int, int]:
    if not isinstance(shape, tuple | list | np.ndarray) or len(shape) != 2:
        raise InputError(f"The size must be a pair (rows, columns), not {shape!r}.")
    rows, columns = (whole_number("Each side of the texture", side, 1) for side in shape)
    if n_images * rows * columns > MAX_PIXELS:
        raise InputError(
            f"{n_images}×{rows:,}×{columns:,} is over the limit of {MAX_PIXELS:,} values. Choose a smaller size."
        )
    return rows, columns


def padded_shape(models: Sequence[Process], shape: tuple[int, int]) -> tuple[int, int]:
    """`shape` with a margin above and to the left in which every model forgets its start."""
    margins = []
    for model in models:
        if not stability.is_stable(model.coefficients.ar):
            raise SimulationError(
                "This model is not stationary: its AR coefficients make a texture grow without bound. "
                "Make them smaller, or fit a more uniform region."
            )
        decay = stability.memory(model.coefficients.ar, _FORGOTTEN, _MAX_MARGIN)
        margins.append(np.add(decay, np.multiply(2, model.order.window)))
    rows, columns = np.max(margins, axis=0) + shape
    return int(rows), int(columns)


def filtered(coefficients: Coefficients, shocks: np.ndarray, trend: np.ndarray | None = None) -> np.ndarray:
    """h(t) − x·β from the shocks, which it overwrites with the errors. The first causal window holds the mean."""
    alpha, _, ar, ma = coefficients
    (height, width), (halo, margin) = shocks.shape, np.maximum(ar.shape, ma.shape) - 1
    shocks[:halo] = shocks[:, :margin] = 0
    u = np.full(shocks.shape, alpha and alpha / (1 - ar.sum()))
    flat_trend = np.empty(0) if trend is None else trend
    for top in range(halo, height, _ROWS_AT_ONCE):
        monitor.report(top / height)
        so_far = u.reshape(-1)[: (top + _ROWS_AT_ONCE) * width]
        kernels.generate(so_far, shocks.reshape(-1), flat_trend, alpha, ar, ma, width, top * width + margin)
    return u


def impulse_response(ar: np.ndarray, ma: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """The effect of one unit error, indexed by lag."""
    halo, margin = np.maximum(ar.shape, ma.shape) - 1
    shocks = np.zeros((halo + shape[0], margin + shape[1]))
    shocks[halo, margin] = 1
    with monitor.without_progress():
        return filtered(Coefficients(0.0, np.empty(0), ar, ma), shocks)[halo:, margin:]


def run(model: Process, z: np.ndarray, shape: tuple[int, int], covariates: Sequence[np.ndarray] = ()) -> np.ndarray:
    """The texture, in the model's units, driven by innovations `z` of the padded shape."""
    beta = model.coefficients.beta
    link = link_named(model.link)
    height, width = z.shape
    kept = np.s_[height - shape[0] :, width - shape[1] :]
    trend: Any = sum(weight * pixels.to_float(layer) for weight, layer in zip(beta, covariates, strict=True))
    if not np.isfinite(trend).all():
        raise InputError("A covariate has NaN or infinite values. Fill them before simulating.")

    with np.errstate(all="ignore"):
        shocks, padded_trend = z * model.spread, None
        if not link.is_log:
            shocks = np.expm1(link.power * shocks)
            padding = ((height - shape[0], 0), (width - shape[1], 0))
            padded_trend = np.pad(np.broadcast_to(trend, shape).astype(float), padding, mode="edge").ravel()
        u = filtered(model.coefficients, shocks, padded_trend)
        y = u[kept] + trend if beta.size else u[kept]
        log_t = link.log_inverse(y)
        low, high = log_t.min(), log_t.max()

    if np.isnan(low):
        raise SimulationError(
            f"Under the {link.name} link this model reached a median that is not positive and finite, so it "
            "cannot be simulated. Use the log link."
        )
    if max(-low, high) > _LARGEST_LOG:
        monitor.warn(RangeWarning(f"Some pixels of {model} are too extreme to store, and were clipped."))
        log_t = np.clip(log_t, -_LARGEST_LOG, _LARGEST_LOG)
    return pixels.convert(np.exp(log_t), pixels.modelled_units(model.units), model.units)
