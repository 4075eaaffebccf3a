"""Choosing and adjusting a channel's model so that its long run looks like the ROI."""

import math
from dataclasses import replace

import numpy as np

from .. import monitor
from ..errors import FidelityWarning
from ..model import simulation, stability
from ..model.fitting.selection import Selection, candidates_of
from ..model.inference.correlation import autocorrelation, lagged_pair
from ..model.inference.results import Fit, solution_of
from ..model.model import Model, with_params
from ..raster import pixels
from .texture import Texture

_ALIKE, _UNLIKE = 0.05, 0.1  # Kolmogorov-Smirnov distances
_TRIAL_SIDE = 384
_LONGEST_MEMORY = 256


def ks_distance(a: np.ndarray, b: np.ndarray) -> float:
    """Of two sorted samples."""
    points = np.concatenate([a, b])
    return float(
        np.abs(np.searchsorted(a, points, "right") / a.size - np.searchsorted(b, points, "right") / b.size).max()
    )


def _mismatch(fitted: Fit, logs: np.ndarray) -> float:
    """How far the model's stationary spread and lag-1 correlations are from the ROI's, in units of what is fine."""
    response = simulation.impulse_response(*fitted.model.coefficients[2:], 96)
    energy, observed = np.sum(response**2), autocorrelation(logs, 1)[0]
    lags = [
        np.sum(np.multiply(*lagged_pair(response, (i, j)))) / energy - observed[1 + i, 1 + j]
        for i, j in ((0, 1), (1, 0))
    ]
    spread = math.log(energy * np.nanvar(solution_of(fitted).log_ratios()) / np.nanvar(logs)) / 2
    return float(np.nanmax([abs(spread) / 0.06, *np.abs(lags) / 0.03]))


def most_faithful(found: Selection, logs: np.ndarray) -> Fit | None:
    """The best-ranked stationary model whose long run looks like the ROI; failing that, the one that comes nearest.

    The likelihood only asks how well a pixel follows from its neighbours, which a nearly non-stationary model can do
    and still wander far when left to itself.
    """
    mismatches = {}
    for row, candidate in enumerate(candidates_of(found)):
        is_plausible = candidate.law.name in (found.best.family.name, "log-normal")
        if is_plausible and candidate.fit is not None and candidate.fit.model.is_stationary:
            mismatches[row] = _mismatch(candidate.fit, logs)
            if mismatches[row] <= 1:
                break
    good_enough = max(1.0, 1.25 * min(mismatches.values(), default=0))
    fits = (found.fit(row) for row in sorted(mismatches, key=lambda row: max(mismatches[row], good_enough)))
    return next((each for each in fits if each.model.is_stationary), None)


def _trial(model: Model) -> np.ndarray:
    """The sorted logs of a texture."""
    with monitor.without_progress(), monitor.collect_warnings():
        (values,) = Texture((model,)).simulate((_TRIAL_SIDE, _TRIAL_SIDE), 0)
    return np.sort(pixels.log_values(values[::2, ::2], model.units), axis=None)


def _with(model: Model, changes: dict[str, float]) -> Model:
    """The fit's statistics no longer describe it."""
    kept = {key: value for key, value in model.metadata.items() if key not in ("statistics", "std_errors")}
    return replace(with_params(model, changes), metadata=kept)


def _drifts(model: Model) -> bool:
    """Whether it forgets so slowly that each texture has a level of its own."""
    return (
        max(stability.memory(model.coefficients.ar, 0.01, 4 * _LONGEST_MEMORY, model.order.right)) > 2 * _LONGEST_MEMORY
    )


def _damped(model: Model) -> Model:
    """Its impulse response fades to a hundredth within the longest memory."""
    fading, params = 0.01 ** (1 / _LONGEST_MEMORY), model.params
    kinds = (("ar", model.order.ar_lags), ("ma", model.order.ma_lags))
    distances = {f"{kind}[{i},{j}]": i + abs(j) for kind, lags in kinds for i, j in lags}
    return _with(model, {name: params[name] * fading**distance for name, distance in distances.items()})


def _rescaled(model: Model, real: np.ndarray) -> Model:
    """With the scale that brings its histogram nearest to `real`."""
    if not model.family.has_scale:
        return model
    level = model.metadata["mean"]
    deviations, factors = _trial(model) - level, np.geomspace(0.5, 2, 29)
    factor = min(factors, key=lambda each: ks_distance(real, level + each * deviations))
    return _with(model, {"scale": float(model.params["scale"] * factor**2)})


def checked_against(logs: np.ndarray, model: Model, may_adjust: bool) -> Model:
    """`model`, adjusted if its texture has another histogram than the ROI, with a warning if it still has."""
    real = np.sort(logs[np.isfinite(logs)])
    chance = 1.6 / math.sqrt(real.size) if real.size < 1000 else 0.0
    ties = np.unique(real, return_counts=True)[1].max() / real.size / 2  # no continuous law comes nearer than this
    real = real[:: 1 + real.size // 20_000]
    drifts = may_adjust and _drifts(model)
    # A drifting model's trial says nothing about its next texture.
    distance = math.inf if drifts else ks_distance(real, _trial(model))
    if may_adjust and distance > max(_ALIKE + ties, chance):
        adjusted = _rescaled(_damped(model) if drifts else model, real)
        if (nearer := ks_distance(real, _trial(adjusted))) < distance:
            model, distance = adjusted, nearer
    if distance > max(_UNLIKE + ties, chance):
        monitor.warn(
            FidelityWarning(
                f"The texture's histogram is unlike the ROI's (KS distance {distance:.2f}). The ROI may hold a trend "
                "or several kinds of ground: choose a more uniform region."
            )
        )
    return model
