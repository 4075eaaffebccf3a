"""What the filter responses are on ground like the ROI, and how far a window lies from that."""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg, ndimage, special

from ... import parallel
from ...errors import RoiError
from . import responses
from .responses import N_RESPONSES, WindowResponses

STEP = 2  # Windows overlap so much that every other cell is enough for a sample of them.

_SMALL_SIDE = 3  # cells. An ROI holds too few large windows for a covariance, so its shape comes from these.
_FEWEST_WINDOWS = 2 * N_RESPONSES  # small ones, below which their covariance is mostly noise
_MOST_WINDOWS = 5000  # which fix a covariance or a quantile within a few percent
_RIDGE = 1e-4  # of the mean variance. Periodic ground makes some responses copies of each other.
_LEAST_SPREAD = math.sqrt(2 / N_RESPONSES)  # of the log of a χ² variable, as on perfectly even ground
# Ground is like the ROI where it scores less than these, round by round. The first round is lenient, since an ROI shows
# less than all of its ground's variety. If that lets other ground outvote the ROI, the next, stricter row is tried.
_LIMITS = ((7.0, 5.0, 4.5), (4.5, 4.5, 4.5), (3.0, 3.5, 3.5))
_TYPICAL = 2.2  # The ROI is outvoted if its own median score passes this. On even ground that is about 1.2.
_MARGIN = 9  # cells across, that are left out around ground which is not like the ROI

TOO_SMALL = (
    "The ROI is too small or too narrow to learn its texture. Draw at least 48 × 48 pixels of ground that has data, "
    "and better 120 × 120."
)


def _thinned(values: np.ndarray) -> np.ndarray:
    return values[:: 1 + len(values) // _MOST_WINDOWS]


def _whole_windows(pool: np.ndarray, side: int, windows: WindowResponses) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows and columns of the sampled windows that lie wholly in the pool."""
    is_inside = ndimage.minimum_filter(pool, side, mode="constant")[::STEP, ::STEP]
    rows, columns = np.nonzero(is_inside & np.isfinite(windows.share))
    return _thinned(rows), _thinned(columns)


class ResponseLaw(NamedTuple):
    """The null distribution of one plane's responses. The log of a window's squared distance is taken as normal."""

    centre: np.ndarray
    whitening: np.ndarray
    medians: dict[int, float]  # of the log distance, by the window's side in cells
    spreads: dict[int, float]

    @classmethod
    def of(cls, cells: np.ndarray, windows: dict[int, WindowResponses], pool: np.ndarray) -> "ResponseLaw | None":
        """Estimate the distribution from the pool's cells. Return None if the plane has too few values there."""
        small = windows[_SMALL_SIDE]
        where = _whole_windows(pool, _SMALL_SIDE, small)
        if where[0].size * STEP**2 < _FEWEST_WINDOWS or where[0].size <= N_RESPONSES:
            return None
        covariance = np.cov(small.logs[where], rowvar=False) * small.share[where].mean()
        covariance += (_RIDGE * np.trace(covariance) / N_RESPONSES + 1e-12) * np.eye(N_RESPONSES)
        whitening = linalg.inv(linalg.cholesky(covariance)).astype(np.float32)
        total = np.tensordot(pool.astype(np.float32), cells, 2)
        law = cls(responses.log_means(total), whitening, {}, {})
        for side, each in windows.items():
            # Independent cells would give this, the error of the centre included. Real ground can only give more.
            least = math.log(N_RESPONSES * _SMALL_SIDE**2 * (1 / side**2 + 1 / np.count_nonzero(pool)))
            where = _whole_windows(pool, side, each)
            median = upper = least
            if where[0].size:
                sample = law.log_distances(WindowResponses(each.logs[where], each.share[where]))
                median, upper = np.quantile(sample, special.ndtr([0, 1]))
            law.medians[side] = max(float(median), least)
            law.spreads[side] = max(float(upper - median), _LEAST_SPREAD)
        return law

    def log_distances(self, windows: WindowResponses) -> np.ndarray:
        """Return the logs of the windows' squared Mahalanobis distances from the centre.

        A window that an edge cuts varies more, so it counts by the share that is known.
        """
        away = (windows.logs - self.centre).reshape(-1, N_RESPONSES) @ self.whitening
        return np.log(np.einsum("ij,ij->i", away, away).reshape(windows.share.shape) * windows.share)

    def scores(self, windows: WindowResponses, side: int) -> np.ndarray:
        """Return the standardised log distances of windows of that side."""
        return (self.log_distances(windows) - self.medians[side]) / self.spreads[side]


class LikeGround(NamedTuple):
    """The ROI and the ground like it, with the null distributions that were estimated there."""

    laws: list[ResponseLaw | None]  # of each plane
    pool: np.ndarray  # the cells from which they were estimated


def learn(planes: list[np.ndarray], roi: np.ndarray, sides: tuple[int, ...]) -> LikeGround:
    """Estimate the laws in the ROI's cells, and again with the ground that they find to be like it."""

    def windows_of(cells: np.ndarray) -> dict[int, WindowResponses]:
        return {side: WindowResponses.of(cells, side, STEP) for side in (_SMALL_SIDE, *sides)}

    windows = parallel.each(windows_of, planes)

    def laws_in(pool: np.ndarray) -> list[ResponseLaw | None]:
        return [ResponseLaw.of(cells, own, pool) for cells, own in zip(planes, windows, strict=True)]

    def highest_scores(laws: list[ResponseLaw | None]) -> np.ndarray:
        scores = [law.scores(own[side], side) for law, own in zip(laws, windows, strict=True) if law for side in sides]
        by_cell = np.fmax.reduce(scores).repeat(STEP, 0).repeat(STEP, 1)
        return np.asarray(by_cell[: roi.shape[0], : roi.shape[1]])

    of_roi = LikeGround(laws_in(roi), roi)
    if not any(of_roi.laws):
        raise RoiError(TOO_SMALL)
    for limits in _LIMITS:
        like = of_roi
        for limit in limits:
            highest = highest_scores(like.laws)
            pool = roi | (np.isfinite(highest) & ~ndimage.maximum_filter(highest > limit, _MARGIN))
            like = LikeGround(laws_in(pool), pool)
        if np.nanmedian(highest_scores(like.laws)[roi]) < _TYPICAL:
            return like
    return of_roi
