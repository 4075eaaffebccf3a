"""Giving a model's texture the histogram and the correlation of the ROI that it was fitted to.

The recursion runs on normal noise and a short filter follows it, so the stationary law is normal and known exactly.
One fixed rising function takes that law to the ROI's. The filter makes the correlation right after that function.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.polynomial import hermite_e, polynomial
from scipy import fft, optimize, special

from ..model import simulation, stability
from ..model.inference import appearance
from ..model.inference.appearance import LAGS, Appearance
from ..model.model import Model, with_params
from ..raster import pixels
from .records import LARGEST_TILT, MATCHING_KEY, MatchingRecord, appearance_of

MARGIN = 3 * appearance.REACH  # the filter is the exponential of a kernel of that reach, so it fades soon after

_SIDE = 256  # of the grid of frequencies, and so the longest memory that it resolves
_FADED = 0.01  # of the impulse response at half that side, where it would start to wrap round
_PRIOR_PAIRS = 10  # what the model's own correlation counts for, against the ROI's pairs of pixels
_NO_PAIRS = 1e-3  # stands for 0, so that a lag which the ROI is too thin for is left to the model
_LONGEST_STEP = 4.0  # of the search for the tilt, which could otherwise overflow
_HERMITE_TERMS = 30  # the last counts for a twentieth of its weight even at a correlation of 0.9
_SCORES = np.linspace(-8, 8, 1601)
_CORRELATIONS = np.linspace(-1, 1, 401)
_BETWEEN_0_AND_1 = 0.5**0.5  # on the log scale, where a dark 0 stands for half a grey level


def _hermite(look: Appearance) -> np.ndarray:
    """Expand the map from normal scores to log pixels in normalised Hermite polynomials, once standardised."""
    weights = special.softmax(-(_SCORES**2) / 2)
    values = look.histogram.from_normal(_SCORES)
    values -= values @ weights
    terms = (values * weights) @ hermite_e.hermevander(_SCORES, _HERMITE_TERMS)
    return np.asarray(terms / np.sqrt(special.factorial(np.arange(terms.size)) * (values**2 @ weights)))


def normal_correlation(first: Appearance, second: Appearance, observed: Any) -> Any:
    """Return the correlation of normal scores that gives the logs the `observed` one, by Mehler's formula."""
    return np.interp(observed, polynomial.polyval(_CORRELATIONS, _hermite(first) * _hermite(second)), _CORRELATIONS)


def log_correlation(first: Appearance, second: Appearance, of_scores: float) -> float:
    """Return what the two rising functions make of a correlation of normal scores."""
    return float(polynomial.polyval(of_scores, _hermite(first) * _hermite(second)))


def _transform(lags: Any, values: Any) -> np.ndarray:
    """Return the Fourier transform of a kernel that has those values at those lags."""
    plane = np.zeros((_SIDE, _SIDE))
    plane[tuple(np.reshape(lags, (-1, 2)).astype(int).T)] = values
    return np.asarray(fft.rfft2(plane))


def _transfer(model: Model) -> np.ndarray:
    """Return the recursion's frequency response."""
    params, order = model.params, model.order
    ar = _transform(order.ar_lags, [params[f"ar[{i},{j}]"] for i, j in order.ar_lags])
    ma = _transform(order.ma_lags, [params[f"ma[{i},{j}]"] for i, j in order.ma_lags])
    return np.asarray((1 + ma) / (1 - ar))


def _faded(model: Model, fading: float) -> Model:
    """Return the model with a shorter memory: each AR coefficient is multiplied by a power of `fading`.

    Each row up counts for more than the reach to the right, which keeps it stationary.
    """
    params, order = model.params, model.order
    steps = {f"ar[{i},{j}]": (order.right + 1) * i + j for i, j in order.ar_lags}
    return with_params(model, {name: params[name] * fading**step for name, step in steps.items()})


def _level(model: Model) -> float:
    """Return the recursion's stationary mean, α / (1 − Σ ar)."""
    return float(model.coefficients.alpha / (1 - model.coefficients.ar.sum()))


def _tilt(spectrum: np.ndarray, look: Appearance) -> np.ndarray:
    """Return θ such that `spectrum` × exp(Σ θ cos(lag·ω)) has the ROI's correlations.

    That is the nearest such spectrum in relative entropy. It is positive whatever θ is, and the problem is convex.
    """
    lags = np.vstack([(0, 0), LAGS])
    wanted = np.append(1, normal_correlation(look, look, look.correlations))
    penalty = np.append(0, _PRIOR_PAIRS / np.maximum(look.pairs, _NO_PAIRS))
    spectrum = spectrum / fft.irfft2(spectrum)[0, 0]

    def covariance(theta: np.ndarray) -> np.ndarray:
        return np.asarray(fft.irfft2(spectrum * np.exp(_transform(lags, theta).real)))

    def loss(theta: np.ndarray) -> tuple[float, np.ndarray]:
        reached = covariance(theta)[tuple(lags.T)]
        return reached[0] - theta @ wanted + penalty @ theta**2 / 2, reached - wanted + penalty * theta

    def hessian(theta: np.ndarray) -> np.ndarray:
        plane = covariance(theta)
        at_sums = plane[tuple((lags[:, None] + lags).T)]
        at_differences = plane[tuple((lags[:, None] - lags).T)]
        return np.asarray((at_sums + at_differences) / 2 + np.diag(penalty))

    options = {"max_trust_radius": _LONGEST_STEP}
    found = optimize.minimize(loss, np.zeros(len(lags)), jac=True, hess=hessian, method="trust-exact", options=options)
    return np.asarray(np.clip(found.x[1:], -LARGEST_TILT, LARGEST_TILT))


class Channel:
    """A model that draws with the look of its ROI."""

    def __init__(self, model: Model, matching: MatchingRecord) -> None:
        self.model, self.matching = model, matching
        self.look = appearance_of(model)
        self.recursion = _faded(model, matching.fading)
        near = np.arange(-MARGIN, MARGIN + 1)
        self.kernel = fft.irfft2(np.exp(_transform(LAGS, matching.tilt).real / 2))[np.ix_(near, near)]
        # The response of recursion and filter together, less a shift that all channels share.
        response = fft.irfft2(_transfer(self.recursion) * fft.rfft2(self.kernel, (_SIDE, _SIDE)))
        self.gain = float(np.linalg.norm(response))
        self.response = response / self.gain
        # Edited estimates move the logs as they move the plain recursion's.
        self.shift = _level(model) - matching.level
        self.stretch = model.spread * self.gain / matching.spread

    @classmethod
    def of(cls, model: Model) -> "Channel | None":
        """Return the matched channel of a model, or None if it has no matching filter or is not stationary.

        Such a model is left to the plain recursion, which is also what refuses one that is not stationary.
        """
        is_matched = MATCHING_KEY in model.metadata and model.is_stationary
        return cls(model, MatchingRecord.of(model)) if is_matched else None

    def values(self, field: Any) -> np.ndarray:
        """Return the pixels, in the model's units, as a rising function of a standard normal `field`."""
        logs = self.look.histogram.from_normal(field)
        is_edited = not np.allclose((self.shift, self.stretch), (0, 1))
        if is_edited:
            logs = (logs - self.look.histogram.mean) * self.stretch + self.look.histogram.mean + self.shift
        values = np.exp(np.clip(logs, -simulation.LARGEST_LOG, simulation.LARGEST_LOG))
        if not is_edited and self.model.units != "db":
            values = self._as_recorded(values)
        return pixels.convert(values, pixels.modelled_units(self.model.units), self.model.units)

    def _as_recorded(self, values: np.ndarray) -> np.ndarray:
        """Give the values the zeros, the rounding and the ceiling of the ROI's."""
        if self.look.whole_numbers:
            values = np.where(values < _BETWEEN_0_AND_1, 0.0, np.rint(values))
        elif self.look.floor:
            values = np.where(values < self.look.floor / _BETWEEN_0_AND_1, 0.0, values)
        return values if self.look.ceiling is None else np.minimum(values, self.look.ceiling)


def matched(model: Model) -> Model:
    """Add the matching filter to a model that knows its ROI's appearance. It is found once, so that edits show."""
    if MATCHING_KEY in model.metadata or appearance.KEY not in model.metadata or not model.is_stationary:
        return model
    # With a longer memory each draw would have a level of its own.
    drifts = max(stability.memory(model.coefficients.ar, _FADED, 2 * _SIDE, model.order.right)) > _SIDE // 2
    fading = math.pow(_FADED, 2 / _SIDE) if drifts else 1.0
    tilt = _tilt(np.abs(_transfer(_faded(model, fading))) ** 2, appearance_of(model))
    matching = MatchingRecord(tilt=tilt.tolist(), fading=fading, level=_level(model), spread=1.0)
    matching = matching.model_copy(update={"spread": model.spread * Channel(model, matching).gain})
    return replace(model, metadata=model.metadata | {MATCHING_KEY: matching.written()})
