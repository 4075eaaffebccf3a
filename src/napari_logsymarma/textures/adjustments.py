"""Changing a texture's look: its brightness, contrast and grain, and edits of the estimates that keep its level."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import scipy  # which loads `signal` on first use, since that takes half a second

from .. import checks
from ..errors import InputError
from ..model.model import Model
from ..model.simulation import LARGEST_LOG, impulse_response
from . import fidelity
from .records import MATCHING_KEY

LIMITS = {"brightness": (-60.0, 60.0), "contrast": (0.1, 4.0), "grain": (0.5, 4.0)}
NEUTRAL = {"brightness": 0.0, "contrast": 1.0, "grain": 1.0}

_PIXELS_AT_ONCE = 2**18
_RINGING = 4  # pixels at each edge that Fourier resampling spoils
_RESPONSE_SIDE = 128


def checked(name: str, value: object) -> float:
    number = checks.finite_number(name, value)
    low, high = LIMITS[name]
    if not low <= number <= high:
        raise InputError(f"{name} must be from {low:g} to {high:g}, not {number:g}.")
    return number


def tone(values: np.ndarray, units: str, brightness: float, contrast: float) -> None:
    """Stretch an image about its median by `contrast` and raise it by `brightness`, on the dB scale and in place."""
    if (brightness, contrast) == (0, 1) or (units != "db" and not values.any()):
        return
    if units == "db":
        median = np.median(values)
        values -= median
        values *= contrast
        values += median + brightness
        return
    logs = values[values != 0]
    median = np.median(np.log(np.abs(logs, out=logs), out=logs), overwrite_input=True)
    db_per_decade = 20 if units == "amplitude" else 10
    shift = median * (1 - contrast) + brightness * math.log(10) / db_per_decade
    with np.errstate(divide="ignore"):  # A 0 stays 0.
        for rows in np.array_split(values, math.ceil(values.size / _PIXELS_AT_ONCE)):
            rows[...] = np.sign(rows) * np.exp(np.minimum(np.log(np.abs(rows)) * contrast + shift, LARGEST_LOG))


def shape_for_grain(shape: tuple[int, int], grain: float) -> tuple[int, int]:
    """Return the shape of the field that `enlarged` needs in order to fill `shape` at that grain."""
    rows, columns = (side if grain == 1 else math.ceil(side / grain) + 2 * _RINGING + 2 for side in shape)
    return rows, columns


def enlarged(field: np.ndarray, grain: float, shape: tuple[int, int]) -> np.ndarray:
    """Magnify `field` `grain` times by Fourier resampling, and return a part of that shape.

    Splines would leave a grid in the variance.
    """
    for axis, (side, needed) in enumerate(zip(shape, shape_for_grain(shape, grain), strict=True)):
        field = scipy.signal.resample(field.take(range(needed), axis), round(needed * grain), axis=axis)
        field = field.take(np.arange(side) + int(_RINGING * grain), axis)
    return field


def by_rank(values: np.ndarray, field: np.ndarray) -> np.ndarray:
    """Return the same values, rearranged so that they rise where `field` does."""
    out = np.empty(field.size)
    out[np.argsort(field, axis=None)] = np.sort(values, axis=None)
    return out.reshape(field.shape)


def _with(model: Model, changes: Mapping[str, float]) -> Model:
    changed = Model.from_params(model.params | dict(changes), model.family, model.link, model.units)
    return replace(changed, metadata=model.metadata, least=model.least)


def _gain(model: Model) -> float:
    """Return the norm of the impulse response: the stationary standard deviation under errors of unit variance."""
    _, _, ar, ma, right = model.coefficients
    return float(np.linalg.norm(impulse_response(ar, ma, right, _RESPONSE_SIDE)))


def _keeping_the_level(old: Model, new: Model, noise_mean: float) -> Model:
    """Return `new` with the α and the scale that give it the stationary mean and variance of `old`."""
    if old.family.has_scale:  # Rayleigh has none, so only a matched draw of it keeps its spread.
        new = _with(new, {"scale": old.params["scale"] * (_gain(old) / _gain(new)) ** 2})
    before, after = (noise_mean * x.spread * (1 + x.coefficients.ma.sum()) for x in (old, new))
    mean = (old.params["alpha"] + before) / (1 - old.coefficients.ar.sum())
    new = _with(new, {"alpha": float(mean * (1 - new.coefficients.ar.sum()) - after)})
    was = fidelity.Channel.of(old)
    if was is None:
        return new
    now = fidelity.Channel.of(new)
    if now is None:
        return new
    level = now.matching.level + now.shift - was.shift
    spread = now.matching.spread * now.stretch / was.stretch
    matching = now.matching.model_copy(update={"level": level, "spread": spread})
    return replace(new, metadata=new.metadata | {MATCHING_KEY: matching.written()})


def edited(model: Model, changes: Mapping[str, float], noise_mean: float) -> Model:
    """Return the model with other values for some estimates.

    A change of AR or MA coefficients keeps the brightness and the spread.

    `noise_mean` is the mean of the innovations, which is not quite 0 for resampled residuals.
    """
    if "offset" in changes:
        raise InputError("The offset cannot be edited, since the other estimates depend on it. Fit again with another.")
    if unknown := [name for name in changes if name not in model.params]:
        raise InputError(f"The model has no estimate {unknown[0]!r}. It has {', '.join(model.params)}.")
    dependence = {name: value for name, value in changes.items() if name.startswith(("ar[", "ma["))}
    new = _with(model, dependence)
    if dependence and model.is_stationary and new.is_stationary:
        new = _keeping_the_level(model, new, noise_mean)
    return _with(new, changes)
