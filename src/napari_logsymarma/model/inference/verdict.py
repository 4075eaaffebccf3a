"""From the checks of a fit to words: what is left over, how much, what it affects, and what would help."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...errors import OutlierWarning
from .descriptive import ChiSquareTest, skewness_and_kurtosis
from .results import Fit

_LEVEL = 0.01
# On a large ROI every test rejects, so a flaw must also be notable. From the second figure on it is serious.
_CORRELATION = (0.05, 0.2)
_DRIFT = (0.1, 0.25)
_SKEWNESS = (0.15, 0.8)
_KURTOSIS = (0.4, 3.0)
_SPREAD = (0.1, 0.25)
_CHANCE_DRIFT = 3.5  # over √n

_MASK = "The anomaly mask is not affected: its threshold comes from the pixels."
_OUTRANKED = "Other models ranked higher: try the first in the table."


class Flaw(NamedTuple):
    what: str
    is_serious: bool
    effect: str
    advice: str = ""
    wants_trend: bool = False


class Verdict(NamedTuple):
    grade: str
    headline: str
    details: str
    wants_trend: bool = False
    n_flaws: int = 0


def _of_level(fit: Fit, image: np.ndarray, drift: float) -> Iterator[Flaw]:
    if drift > max(_DRIFT[0], _CHANCE_DRIFT / math.sqrt(np.isfinite(image).sum())):
        effect = "A drift inflates the AR coefficients, and textures will not show it."
        yield Flaw(
            f"its brightness drifts (correlation {drift:.2f} with position)",
            drift > _DRIFT[1],
            effect,
            "Add a linear trend.",
            True,
        )
    elif not fit.model.is_stationary:
        effect = "Its intervals do not hold, and it cannot be simulated."
        yield Flaw("it is not stationary", True, effect, "Choose a more uniform region.")


def _of_outliers(fit: Fit) -> Iterator[Flaw]:
    if any(isinstance(warning, OutlierWarning) for warning in fit.warnings):
        yield Flaw("the ROI holds pixels unlike its ground", False, "Such pixels bias the estimates and the texture.")


def _of_correlation(fit: Fit, plane: np.ndarray, portmanteau: ChiSquareTest) -> Iterator[Flaw]:
    above = np.abs(plane.ravel()[: plane.size // 2])
    strongest, reach = np.nanmax(above), len(plane) // 2
    if not (portmanteau.p_value < _LEVEL and strongest > _CORRELATION[0]):
        return
    rows, columns = (reach - int(index) for index in divmod(np.nanargmax(above), len(plane)))
    is_serious = strongest > _CORRELATION[1]
    if fit.rank:
        advice = _OUTRANKED
    elif fit.selected:
        advice = "This model ranked first; a more uniform region may fit better." if is_serious else ""
    elif columns < 0 and not fit.order.right:
        advice = "It runs up and to the right: try half-plane neighbours."
    else:
        advice = "Try a higher order, or Automatic."
    effect = (
        f"The remaining correlation makes the confidence intervals {'far' if is_serious else 'somewhat'} too narrow, "
        "and can show in textures."
    )
    yield Flaw(f"the residuals correlate by {strongest:.2f} at lag ({rows}, {columns})", is_serious, effect, advice)


def _of_law(fit: Fit, residuals: np.ndarray, normality: ChiSquareTest) -> Iterator[Flaw]:
    (skewness, kurtosis), spread = skewness_and_kurtosis(residuals), residuals.std()
    is_serious = abs(skewness) > _SKEWNESS[1] or abs(kurtosis) > _KURTOSIS[1]
    if abs(spread - 1) > max(_SPREAD[0], 3 / math.sqrt(residuals.size)) and not fit.family.has_scale:
        what, advice = (
            f"{fit.family} has the wrong spread ({spread:.2f} instead of 1)",
            "Try generalized-gamma, which fits its scale.",
        )
        is_serious = abs(spread - 1) > _SPREAD[1]
    elif normality.p_value >= _LEVEL or (abs(skewness) <= _SKEWNESS[0] and abs(kurtosis) <= _KURTOSIS[0]):
        return
    elif skewness > _SKEWNESS[0]:
        what = f"it has more very bright pixels than the family allows (skewness {skewness:.2f})"
        advice = "Leave targets out of the ROI, or try heavier tails."
    elif skewness < -_SKEWNESS[0]:
        what = f"it has more very dark pixels than the family allows (skewness {skewness:.2f})"
        advice = "Try a smaller ζ." if fit.family.name == "generalized-gamma" else "Try generalized-gamma."
    else:
        tails = "heavier" if kurtosis > 0 else "lighter"
        what = f"its tails are {tails} than the family's (excess kurtosis {kurtosis:.2f})"
        advice = f"Try another ζ, or a family with {tails} tails."
    effect = "The misfit of the distribution does not harm the median or the textures' histogram"
    effect += "." if fit.cov_type == "sandwich" else "; sandwich standard errors allow for it."
    if fit.selected:
        advice = _OUTRANKED if fit.rank else ""
    yield Flaw(what, bool(is_serious), effect, advice)


def judge(
    fit: Fit, image: np.ndarray, drift: float, plane: np.ndarray, portmanteau: ChiSquareTest, normality: ChiSquareTest
) -> Verdict:
    """`image` holds the quantile residuals, `drift` their correlation with position, and `plane` their own."""
    if not fit.converged:
        details = "No estimate can be trusted. Try a lower order or another family."
        return Verdict("poor", "Poor: the fit did not converge.", f"{details} {_MASK}")
    flaws = [
        *_of_level(fit, image, drift),
        *_of_outliers(fit),
        *_of_correlation(fit, plane, portmanteau),
        *_of_law(fit, image[np.isfinite(image)], normality),
    ]
    if not flaws:
        if min(portmanteau.p_value, normality.p_value) < _LEVEL / 2:
            return Verdict(
                "good", "Good: the model describes the ROI, apart from flaws that are detectable but small.", ""
            )
        return Verdict("good", "Good: the model describes the ROI, and its residuals look like pure noise.", "")
    grade = "poor" if any(flaw.is_serious for flaw in flaws) else "fair"
    opening = (
        "Poor: the model misses much, because"
        if grade == "poor"
        else "Fair: the model explains most of the texture, but"
    )
    wants_trend = flaws[0].wants_trend
    # A drift causes other flaws, so it is mended first.
    advice = dict.fromkeys(flaw.advice for flaw in (flaws[:1] if wants_trend else flaws) if flaw.advice)
    headline = " ".join([f"{opening} {', and '.join(flaw.what for flaw in flaws)}.", *advice])
    return Verdict(grade, headline, " ".join([*(flaw.effect for flaw in flaws), _MASK]), wants_trend, len(flaws))
