"""What a fit does about its ROI's outliers: it leaves them out if asked to, and otherwise says that they are there."""

import math
from dataclasses import replace

import numpy as np

from ... import checks
from ...errors import OutlierWarning
from ...raster.blocks import block_sums
from ...raster.region import Region
from ..laws.law import Family
from .outliers import CLEAN_SHARE, FENCE, find_outliers, patches
from .sample import Sample
from .solution import Solution

_NOTABLE_CHANGE = 0.1  # in the number of looks, from which even a few outliers matter
_HEAVY = 1.1  # a law's quantile at four standard deviations, over a normal law's with the same body
_EXAMINED = 100  # pixels to each side of the outliers' densest place, within which residuals are examined
_SHIP = 15  # pixels across the blocks in which that density is counted
_LOPSIDED = 4.0  # standard deviations of a sign test, which a symmetric law passes in about 1 ROI of 500
_STEP_PIXELS = 100  # a side of this many pixels is sampled in full, and a longer one in steps


def _every(sample: Sample) -> tuple[slice, slice]:
    """Return the strides that thin a large sample to at most 200 pixels a side."""
    return np.s_[:: 1 + sample.shape[0] // (2 * _STEP_PIXELS), :: 1 + sample.shape[1] // (2 * _STEP_PIXELS)]


def _logs(sample: Sample) -> np.ndarray:
    """Return the log pixels less the covariates' least-squares effect: what a covariate explains is no outlier."""
    with np.errstate(all="ignore"):
        logs = sample.link.log_shifted(sample.y)
    every = _every(sample)
    valid = sample.valid[every]
    if len(sample.x) and valid.any():
        design = np.column_stack([layer[every][valid] for layer in sample.x])
        beta = np.linalg.lstsq(design - design.mean(axis=0), logs[every][valid], rcond=None)[0]
        logs = logs - np.tensordot(beta, sample.x, 1)
    return logs


def _matter(outliers: np.ndarray, sample: Sample, logs: np.ndarray) -> bool:
    """Return whether the outliers are more than clean ground has, or change the number of looks."""
    share = np.count_nonzero(outliers) / np.count_nonzero(sample.valid)
    every = _every(sample)
    ground = logs[every][sample.valid[every] & ~outliers[every]]
    if share > CLEAN_SHARE or ground.size == 0:
        return True
    power = 2 if sample.units == "amplitude" else 1
    with np.errstate(all="ignore"):
        ground, odd = (np.exp(power * (values - ground.mean())) for values in (ground, logs[outliers]))
        return bool(share * np.mean((odd - ground.mean()) ** 2) > _NOTABLE_CHANGE * ground.var())


def screened(sample: Sample, robust: bool) -> Sample:
    """Return the sample with its outliers left out if `robust`, or else with those that matter noted."""
    robust = checks.flag("robust", robust)
    logs = _logs(sample)
    found = find_outliers(logs, sample.valid)
    if not found.any():
        return sample
    if not robust:
        return replace(sample, kept_outliers=found) if _matter(found, sample, logs) else sample
    outliers = sample.as_region(found)
    ground = Region(outliers.top, outliers.left, sample.region.inside & ~outliers.inside)
    return replace(sample, valid=sample.valid & ~found, region=ground, outliers=outliers)


def _has_heavy_tails(law: Family) -> bool:
    near, far = law.from_normal(np.array([1.0, 4.0])) - law.median
    return bool(far > _HEAVY * 4 * near)


def _is_symmetric(values: np.ndarray) -> bool:
    """Return whether the k values furthest from the median lie as often above it as below, for every k."""
    centred = values - np.median(values)
    signs = np.sign(centred[np.argsort(-np.abs(centred))])
    return bool((np.abs(np.cumsum(signs)) < _LOPSIDED * np.sqrt(np.arange(1, signs.size + 1))).all())


def _are_explained(outliers: np.ndarray, solution: Solution, is_family_given: bool) -> bool:
    """Return whether the law has heavy tails, under which the outliers have ordinary residuals.

    A search would choose such a law because of the outliers. So its choice counts only if the dark tail is as heavy.
    """
    law = solution.likelihood.law
    if not _has_heavy_tails(law):
        return False
    density = block_sums(solution.sample.y, outliers, _SHIP, math.inf)[1]
    centre = (np.array(np.unravel_index(density.argmax(), density.shape)) * _SHIP).tolist()
    rows, columns = (slice(max(0, middle - _EXAMINED), middle + _EXAMINED) for middle in centre)
    with np.errstate(all="ignore"):
        z = solution.on(solution.sample.cropped((rows, columns))).z()
        scores = law.to_normal(z)
        used = np.isfinite(z)
    is_extreme = (scores > FENCE) | patches(scores, used)
    if not used.any() or (is_extreme & outliers[rows, columns]).any():
        return False
    return is_family_given or _is_symmetric(z[used])


def outlier_warning(count: int, total: int) -> OutlierWarning:
    percent = 100 * count / total
    decimals = max(0, 1 - math.floor(math.log10(percent)))  # for two significant digits
    share = f"{percent:.{decimals}f}%"
    noun = "pixels" if count > 1 else "pixel"
    return OutlierWarning(
        f"The ROI holds {count:,} {noun} ({share}) unlike its ground, such as a ship, a slick or "
        "spikes, which can spoil the estimates and the texture. Leave them out (robust=True, --robust), unless they "
        "belong to the texture, as a city's bright points do."
    )


def warning_of_outliers(solution: Solution, is_family_given: bool) -> OutlierWarning | None:
    """Return a warning of the outliers that were kept in a fit, or None if there are none or its law explains them."""
    outliers = solution.sample.kept_outliers
    if outliers is None or _are_explained(outliers, solution, is_family_given):
        return None
    return outlier_warning(int(np.count_nonzero(outliers)), int(np.count_nonzero(solution.sample.valid)))
