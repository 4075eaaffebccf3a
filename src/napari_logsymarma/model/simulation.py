"""Running a model forward on fresh innovations."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from .. import monitor
from ..checks import whole_number
from ..errors import InputError, RangeWarning, SimulationError
from ..raster import pixels
from . import kernels, stability
from .links import Link
from .order import Coefficients, Order

MAX_PIXELS = 400_000_000

_FORGOTTEN = 1e-3  # what is left of the start, in standard deviations, once the margin is discarded
_MAX_MARGIN = 2048
_MOST_DRAWN = MAX_PIXELS * 5 // 4  # with the margins
_MOST_MARGINS = 4  # times the size asked for, beyond which a canvas is nearly all margin
_MOST_THIN_PIXELS = 40_000_000  # of such a canvas: about a gigabyte, and more than the widest margins need alone
_ROWS_AT_ONCE = 256
LARGEST_LOG = 700.0  # whose exponential a float can hold


class Process(Protocol):
    """What a simulation needs of a model."""

    @property
    def order(self) -> Order: ...

    @property
    def coefficients(self) -> Coefficients: ...

    @property
    def spread(self) -> float: ...

    @property
    def transform(self) -> Link: ...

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


class Canvas(NamedTuple):
    """What is drawn, and the part of it that is kept."""

    shape: tuple[int, int]
    kept: tuple[slice, slice]


def canvas_for(models: Sequence[Process], shape: tuple[int, int]) -> Canvas:
    """Return a canvas of `shape` with margins in which every model forgets its start."""
    margins = []
    for model in models:
        _, _, ar, _, right = model.coefficients
        if not stability.is_stable(ar, right=right):
            raise SimulationError(
                "This model is not stationary: its AR coefficients make a texture grow without bound. "
                "Make them smaller, or fit a more uniform region."
            )
        memory = stability.memory(ar, _FORGOTTEN, _MAX_MARGIN, right)
        margins.append(np.add(memory, np.multiply(2, model.order.footprint)))
    top, left, right = np.max(margins, axis=0).tolist()
    drawn = (top + shape[0], left + shape[1] + right)
    n_drawn = drawn[0] * drawn[1]
    is_mostly_margin = n_drawn > max(_MOST_THIN_PIXELS, _MOST_MARGINS * shape[0] * shape[1])
    if is_mostly_margin or len(models) * n_drawn > _MOST_DRAWN:
        raise InputError(
            f"With the margins in which the model forgets its start, {shape[0]:,}×{shape[1]:,} pixels take "
            f"{drawn[0]:,}×{drawn[1]:,}, which is over the limit. Choose a smaller or squarer size."
        )
    return Canvas(drawn, np.s_[top : top + shape[0], left : left + shape[1]])


def _stationary_mean(coefficients: Coefficients) -> float:
    """Return α / (1 − Σ ar). Where α is 0 the mean is too, even if the AR coefficients sum to 1."""
    if not coefficients.alpha:
        return coefficients.alpha
    return coefficients.alpha / (1 - coefficients.ar.sum())


class Recursion:
    """Runs a model down a canvas, a strip of rows at a time.

    The first causal window holds the mean. So does all beyond the right edge, which wraps round to that window.
    """

    def __init__(self, coefficients: Coefficients, width: int) -> None:
        self._coefficients = coefficients
        self._mean = _stationary_mean(coefficients)
        self._last_values = np.full((coefficients.window.up, width), self._mean)
        self._last_errors = np.zeros(self._last_values.shape)

    def next_rows(self, shocks: np.ndarray, trend: np.ndarray | None = None) -> np.ndarray:
        """Return h(t) − x·β for the next rows. Only a power link needs their `trend`, which is x·β."""
        alpha, _, ar, ma, right = self._coefficients
        halo, margin, _ = self._coefficients.window
        width = shocks.shape[1]
        errors = np.vstack([self._last_errors, shocks])
        errors[:, :margin] = 0
        values = np.empty(errors.shape)
        values[:halo] = self._last_values
        values[halo:, :margin] = self._mean
        flat_trend = np.empty(0) if trend is None else np.pad(trend, ((halo, 0), (0, 0))).ravel()
        start = halo * width + margin
        kernels.generate(values.reshape(-1), errors.reshape(-1), flat_trend, alpha, ar, ma, right, width, start)
        self._last_values = values[len(shocks) :].copy()
        self._last_errors = errors[len(shocks) :].copy()
        return values[halo:]


def filtered(coefficients: Coefficients, shocks: np.ndarray, trend: np.ndarray | None = None) -> np.ndarray:
    """Return h(t) − x·β over a whole canvas, whose first rows hold the mean."""
    recursion = Recursion(coefficients, shocks.shape[1])
    height = len(shocks)
    out = np.full(shocks.shape, _stationary_mean(coefficients))
    for top in range(coefficients.window.up, height, _ROWS_AT_ONCE):
        monitor.report(top / height)
        rows = slice(top, top + _ROWS_AT_ONCE)
        out[rows] = recursion.next_rows(shocks[rows], None if trend is None else trend[rows])
    return out


def impulse_response(ar: np.ndarray, ma: np.ndarray, right: int, reach: int) -> np.ndarray:
    """Return the effect of one unit error at the lags under `reach`.

    The shape is (reach, 2 reach − 1), with lag 0 in the middle column.
    """
    coefficients = Coefficients(0.0, np.empty(0), ar, ma, right)
    halo, margin, _ = coefficients.window
    before = reach - 1 if right else 0
    shocks = np.zeros((halo + reach, margin + before + reach))
    shocks[halo, margin + before] = 1
    with monitor.without_progress():
        return np.pad(filtered(coefficients, shocks)[halo:, margin:], ((0, 0), (reach - 1 - before, 0)))


def shocks_of(model: Process, z: np.ndarray) -> np.ndarray:
    """Return the errors under the log link, and under a power link their ratio to the linear predictor."""
    link = model.transform
    with np.errstate(all="ignore"):
        return z * model.spread if link.is_log else np.expm1(link.power * model.spread * z)


def pixels_of(model: Process, y: np.ndarray) -> np.ndarray:
    """Return the pixels, in the model's units, from simulated values of h(t)."""
    link = model.transform
    with np.errstate(all="ignore"):
        log_t = link.log_shifted(y)
        low = log_t.min()
        high = log_t.max()
    if np.isnan(low):
        raise SimulationError(
            f"Under the {link.name} link this model reached a median that is not positive and finite, so it "
            "cannot be simulated. Use the log link."
        )
    if max(-low, high) > LARGEST_LOG:
        monitor.warn(RangeWarning(f"Some pixels of {model} are too extreme to store, and were clipped."))
        log_t = np.clip(log_t, -LARGEST_LOG, LARGEST_LOG)
    return pixels.convert(link.drawn_pixels(np.exp(log_t)), pixels.modelled_units(model.units), model.units)


def run(model: Process, z: np.ndarray, canvas: Canvas, covariates: Sequence[np.ndarray] = ()) -> np.ndarray:
    """Return the texture, in the model's units, that innovations `z` over the canvas give."""
    beta, kept = model.coefficients.beta, canvas.kept
    trend: Any = sum(weight * pixels.to_float(layer) for weight, layer in zip(beta, covariates, strict=True))
    if not np.isfinite(trend).all():
        raise InputError("A covariate has NaN or infinite values. Fill them before simulating.")
    padded_trend = None
    if not model.transform.is_log:
        padding = [(part.start, size - part.stop) for part, size in zip(kept, z.shape, strict=True)]
        padded_trend = np.pad(np.broadcast_to(trend, z[kept].shape).astype(float), padding, mode="edge")
    u = filtered(model.coefficients, shocks_of(model, z), padded_trend)
    return pixels_of(model, u[kept] + trend if beta.size else u[kept])
