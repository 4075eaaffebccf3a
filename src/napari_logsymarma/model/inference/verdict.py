"""From the checks of a fit to words: what is left over, how much, what it affects, and what would help."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...errors import OutlierWarning
from .descriptive import ChiSquareTest, p_text, skewness_and_kurtosis
from .levels import LevelGroups
from .results import Fit
from .spectrum import Pattern

_LEVEL = 0.01
# On a large ROI every test rejects, so a flaw must also be notable. From the second figure on it is serious.
_CORRELATION = (0.05, 0.2)
_DRIFT = (0.1, 0.25)
_SKEWNESS = (0.15, 0.8)
_KURTOSIS = (0.4, 3.0)
_SPREAD = (0.1, 0.25)
OFF_A_HALF = (0.07, 0.2)
_PATTERN_SHARE = (0.01, 0.2)  # A wave's share of the variance is the correlation that it causes.
_CHANCE_DRIFT = 3.5  # over √n
_STD_ERRORS = 3

_MASK = "The anomaly mask is not affected: its threshold comes from the pixels."
_OUTRANKED = "Other models ranked higher: try the first in the table."
_MORE_UNIFORM = "This model ranked first; a more uniform region may fit better."


class Symptoms(NamedTuple):
    """What was measured on a fit's quantile residuals."""

    fit: Fit
    residuals: np.ndarray
    drift: float  # their correlation with position
    autocorrelation: np.ndarray
    tested: np.ndarray  # the same, with NaN at the lags that are not tested
    portmanteau: ChiSquareTest
    normality: ChiSquareTest
    levels: LevelGroups
    patterns: tuple[Pattern, ...] = ()
    absorbed_patterns: tuple[Pattern, ...] = ()  # in the ROI, but not in the residuals


class Check(NamedTuple):
    """The outcome of one check. It has passed unless it has an effect."""

    finding: str
    effect: str = ""
    advice: str = ""
    is_serious: bool = False
    is_worth_saying: bool = False  # although it has passed

    @property
    def is_flaw(self) -> bool:
        return bool(self.effect)

    @property
    def result(self) -> str:
        if not self.is_flaw:
            return "passed"
        return "serious" if self.is_serious else "flaw"


def _stability(found: Symptoms) -> Check:
    """Check that the fit converged to a stationary model."""
    if not found.fit.converged:
        advice = "Try a lower order or another family."
        return Check("the fit did not converge", "No estimate can be trusted.", advice, is_serious=True)
    if found.fit.model.is_stationary:
        return Check("it converged, and is stationary")
    effect = "Its intervals do not hold, and it cannot be simulated."
    return Check("it is not stationary", effect, "Choose a more uniform region.", is_serious=True)


def _drift(found: Symptoms) -> Check:
    """Check that the residuals do not correlate with position."""
    amount = f"correlation {found.drift:.2f} with position"
    if not found.drift > max(_DRIFT[0], _CHANCE_DRIFT / math.sqrt(found.residuals.size)):
        return Check(amount)
    effect = "A drift inflates the AR coefficients, and textures will not show it."
    return Check(f"its brightness drifts ({amount})", effect, "Add a linear trend.", found.drift > _DRIFT[1])


def _outliers(found: Symptoms) -> Check:
    if not any(isinstance(warning, OutlierWarning) for warning in found.fit.warnings):
        return Check("none that would bias the fit")
    effect = "Such pixels bias the estimates and the texture."
    return Check("the ROI holds pixels unlike its ground", effect, "Leave out the outliers, or move the ROI.")


def _correlation(found: Symptoms) -> Check:
    """Check that the residuals are uncorrelated, and name the lag at which they are least so."""
    fit, plane = found.fit, found.tested
    above = np.nan_to_num(np.abs(plane.ravel()[: plane.size // 2]))
    strongest = above.max()
    reach = len(plane) // 2
    rows, columns = (reach - int(index) for index in divmod(above.argmax(), len(plane)))
    amount = f"{strongest:.2f} at lag ({rows}, {columns})"
    if not (found.portmanteau.p_value < _LEVEL and strongest > _CORRELATION[0]):
        return Check(f"at most {amount}; {p_text(found.portmanteau.p_value, 'p')}")
    is_serious = bool(strongest > _CORRELATION[1])
    if fit.rank:
        advice = _OUTRANKED
    elif fit.selected:
        advice = _MORE_UNIFORM
    elif columns < 0 and not fit.order.right:
        advice = "It runs up and to the right: try half-plane neighbours."
    else:
        advice = "Try a higher order, or Automatic."
    effect = (
        f"The remaining correlation makes the confidence intervals {'far' if is_serious else 'somewhat'} too narrow, "
        "and can show in textures."
    )
    return Check(f"the residuals correlate by {amount}", effect, advice, is_serious)


def _patterns(found: Symptoms) -> Check:
    """Check that no periodic pattern holds a notable share of the residuals' variance."""
    if not found.patterns and not found.absorbed_patterns:
        return Check("no periodic pattern")
    repeats = " and ".join(map(str, found.patterns or found.absorbed_patterns))
    if not found.patterns:
        return Check(f"the ROI repeats {repeats}, which the model follows", is_worth_saying=True)
    share = sum(pattern.share for pattern in found.patterns)
    if share <= _PATTERN_SHARE[0]:
        return Check(f"the residuals repeat faintly {repeats}", is_worth_saying=True)
    effect = "Textures will lack that pattern, and it biases the coefficients."
    advice = "Add the pattern as a covariate, or correct the image if the sensor made it."
    return Check(f"the residuals repeat {repeats}", effect, advice, share > _PATTERN_SHARE[1])


def _median(found: Symptoms) -> Check:
    """Check that half of the pixels lie above the fitted median, both where it is lowest and where it is highest."""
    levels, model = found.levels, found.fit.model
    off = np.abs(levels.above - 0.5)
    is_off = off > np.maximum(OFF_A_HALF[0], _STD_ERRORS * levels.std_error)
    ends = {0: "lowest", -1: "highest"}
    failed = [end for end in ends if is_off[end]]
    if not failed:
        return Check(f"{levels.above[0]:.0%} lie above it where it is lowest, and {levels.above[-1]:.0%} where highest")
    worst = max(failed, key=lambda end: off[end])
    where = f" where it is {ends[worst]}" if len(off) > 1 else ""
    side = "low" if levels.above[worst] > 0.5 else "high"
    effect = f"The median is too {side} there, so the residual map shows more of the ground than it should."
    if found.fit.rank:
        advice = _OUTRANKED
    elif not model.offset and not found.fit.selected and model.link == "log":
        advice = "Try an offset, or Automatic."
    elif not model.offset and model.link == "log":
        advice = "Try an offset, or a more uniform region."
    else:
        advice = "Try a more uniform region."
    finding = f"{levels.above[worst]:.0%} of the pixels lie above the median{where}"
    return Check(finding, effect, advice, bool(off[worst] >= OFF_A_HALF[1]))


def _distribution(found: Symptoms) -> Check:
    """Check the quantile residuals' spread, skewness and kurtosis against those of a standard normal law."""
    fit, residuals = found.fit, found.residuals
    skewness, kurtosis = skewness_and_kurtosis(residuals)
    spread = residuals.std()
    is_serious = abs(skewness) > _SKEWNESS[1] or abs(kurtosis) > _KURTOSIS[1]
    if abs(spread - 1) > max(_SPREAD[0], 3 / math.sqrt(residuals.size)) and not fit.family.has_scale:
        finding = f"{fit.family} has the wrong spread ({spread:.2f} instead of 1)"
        advice = "Try generalized-gamma, which fits its scale."
        is_serious = abs(spread - 1) > _SPREAD[1]
    elif found.normality.p_value >= _LEVEL or (abs(skewness) <= _SKEWNESS[0] and abs(kurtosis) <= _KURTOSIS[0]):
        return Check(f"skewness {skewness:.2f}, excess kurtosis {kurtosis:.2f}")
    elif skewness > _SKEWNESS[0]:
        finding = f"it has more very bright pixels than the family allows (skewness {skewness:.2f})"
        advice = "Leave targets out of the ROI, or try heavier tails."
    elif skewness < -_SKEWNESS[0]:
        finding = f"it has more very dark pixels than the family allows (skewness {skewness:.2f})"
        advice = "Try a smaller ζ." if fit.family.name == "generalized-gamma" else "Try generalized-gamma."
    else:
        tails = "heavier" if kurtosis > 0 else "lighter"
        finding = f"its tails are {tails} than the family's (excess kurtosis {kurtosis:.2f})"
        advice = f"Try another ζ, or a family with {tails} tails."
    effect = "The misfit of the distribution does not harm the median or the textures' histogram"
    effect += "." if fit.cov_type == "sandwich" else "; sandwich standard errors allow for it."
    if fit.selected:
        advice = _OUTRANKED if fit.rank else _MORE_UNIFORM
    return Check(finding, effect, advice, bool(is_serious))


_CHECKS: dict[str, Callable[[Symptoms], Check]] = {
    "drift": _drift,
    "stability": _stability,
    "outliers": _outliers,
    "correlation": _correlation,
    "pattern": _patterns,
    "median": _median,
    "distribution": _distribution,
}


class Verdict(NamedTuple):
    grade: str
    headline: str
    effects: str
    checks: dict[str, Check]

    @property
    def n_flaws(self) -> int:
        return sum(check.is_flaw for check in self.checks.values())

    def table(self) -> pd.DataFrame:
        rows = [(name, each.result, each.finding, each.effect, each.advice) for name, each in self.checks.items()]
        return pd.DataFrame(rows, columns=["check", "result", "finding", "meaning", "advice"])


def _opening(found: Symptoms, flaws: list[Check]) -> tuple[str, str]:
    """Return the grade, and the sentence that gives it."""
    findings = ", and ".join(flaw.finding for flaw in flaws)
    if any(flaw.is_serious for flaw in flaws):
        return "poor", f"Poor: the model misses much, because {findings}."
    if flaws:
        return "fair", f"Fair: the model explains most of the texture, but {findings}."
    if found.patterns or min(found.portmanteau.p_value, found.normality.p_value) < _LEVEL / 2:
        return "good", "Good: the model describes the ROI, apart from flaws that are detectable but small."
    return "good", "Good: the model describes the ROI, and its residuals look like pure noise."


def judge(found: Symptoms) -> Verdict:
    """Run every check, and grade the fit."""
    checks = {name: check(found) for name, check in _CHECKS.items()}
    if not found.fit.converged:
        failure = checks["stability"]
        return Verdict("poor", f"Poor: {failure.finding}.", f"{failure.effect} {failure.advice} {_MASK}", checks)
    flaws = [check for check in checks.values() if check.is_flaw]
    grade, opening = _opening(found, flaws)
    # A drift causes other flaws, so it is mended first.
    to_mend = flaws[:1] if checks["drift"].is_flaw else flaws
    advice = dict.fromkeys(flaw.advice for flaw in to_mend)
    remarks = [f"{each.finding[0].upper()}{each.finding[1:]}." for each in checks.values() if each.is_worth_saying]
    effects = " ".join([*(flaw.effect for flaw in flaws), _MASK]) if flaws else ""
    return Verdict(grade, " ".join([opening, *advice, *remarks]), effects, checks)
