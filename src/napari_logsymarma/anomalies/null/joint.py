"""One score from several bands' scores.

The joint statistic is the most extreme of the bands' scores and of their standardised sum. The sum finds a target that
is faint in every band, and the single scores find one that shows in one band only.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from ...jit import kernel
from . import score_kernels, tails
from .pool import FURTHEST, Pool

_COPY = 0.9999  # Bands whose scores correlate more than this on clutter count as one.
_NEARLY_NORMAL = tails.Prior(0.0, 0.1)  # Texture that the bands share fattens their sum's tails.


def weights_of(scores: list[np.ndarray]) -> np.ndarray:
    """Return for each band 1 over the number of bands that are copies of it, itself included."""
    is_copy = np.nan_to_num(np.corrcoef(scores)) > _COPY
    return 1 / np.maximum(is_copy.sum(axis=1), 1)


@kernel
def _keep_more_extreme(so_far: np.ndarray, scores: np.ndarray) -> None:
    """Overwrite `so_far` with `scores` wherever these lie further from 0, or `so_far` is NaN."""
    for index in range(so_far.size):
        if not abs(so_far[index]) >= abs(scores[index]) and not np.isnan(scores[index]):
            so_far[index] = scores[index]


def _extreme(scores: list[np.ndarray]) -> np.ndarray:
    """Return the score that lies furthest from 0 at each pixel, with its sign. It is NaN only where all are."""
    out = np.array(scores[0], order="C")
    for score in scores[1:]:
        _keep_more_extreme(out.reshape(-1), score.ravel())
    return out


def _weighted_sum(scores: list[np.ndarray], weights: np.ndarray) -> np.ndarray:
    return np.asarray(sum(np.float32(weight) * score for weight, score in zip(weights, scores, strict=True)))


def _normal_scores(values: np.ndarray, scale: tails.Scale) -> np.ndarray:
    return score_kernels.read_scores(values.ravel(), *scale).reshape(values.shape)


def _upper_quantiles(observed: np.ndarray, independent: float, n_tests: int) -> np.ndarray:
    """Return the upper quantiles of the largest of several standard normal scores.

    Beyond the sample, its tail is a multiple of the normal's.
    """
    last = tails.last_reliable_knot(independent, FURTHEST)
    scores = tails.KNOTS[tails.MIDDLE :]
    multiple = np.clip(special.ndtr(-scores[last]) / special.ndtr(-observed[last]), 1, n_tests)
    beyond = -special.ndtri(special.ndtr(-scores[last:]) / multiple)
    return np.append(observed[:last] + beyond[0] - observed[last], beyond)


@dataclass(frozen=True, eq=False)
class Joint:
    """The bands' weights, and the null distributions that make their joint statistic standard normal."""

    weights: np.ndarray
    scales: tuple[tails.Scale, tails.Scale] | None  # of the sum and of the extreme; None if all bands are copies of one

    @classmethod
    def of(cls, maps: list[list[np.ndarray]], pool: Pool) -> tuple["Joint", list[np.ndarray]]:
        """Calibrate the joint score, and return it with its value in each piece of the pool.

        `maps` has each band's scores, by piece. The pool's clutter must be clutter in every band.
        """
        scores = [pool.sampled(band) for band in maps]
        joint = cls(weights_of(scores), None)
        if joint.weights.sum() > 1.5:  # The weights add up to the number of distinct bands.
            total = _weighted_sum(scores, joint.weights)
            observed = tails.observed_quantiles(total)
            quantiles = tails.extended(observed, pool.independent, _NEARLY_NORMAL, _NEARLY_NORMAL, FURTHEST, 1e-3)
            sum_scale = tails.Scale.of(quantiles[None])
            extremes = _extreme([*scores, _normal_scores(total, sum_scale)])
            observed = tails.observed_quantiles(extremes)
            n_tests = len(scores) + 1
            bright = _upper_quantiles(observed[tails.MIDDLE :], pool.independent, n_tests)
            dark = _upper_quantiles(-observed[tails.MIDDLE :: -1], pool.independent, n_tests)
            # The extreme is seldom near 0, so its median could be far to either side.
            quantiles = np.concatenate([-dark[:0:-1], [0], bright[1:]])
            joint = cls(joint.weights, (sum_scale, tails.Scale.of(quantiles[None])))
        return joint, [joint.score(list(piece)) for piece in zip(*maps, strict=True)]

    @property
    def is_of_copies(self) -> bool:
        """Whether all the bands are copies of one."""
        return self.scales is None

    def score(self, scores: list[np.ndarray]) -> np.ndarray:
        """Combine the bands' scores into one that is standard normal on background."""
        if self.scales is None:
            return _extreme(scores)
        sum_scale, extreme_scale = self.scales
        total = _normal_scores(_weighted_sum(scores, self.weights), sum_scale)
        extreme = _extreme([*scores, total])
        joint = _normal_scores(extreme, extreme_scale)
        lacks_a_band = np.isnan(total)
        if lacks_a_band.any():  # Where one band is left, its own score is standard normal already.
            n_bands = sum(np.isfinite(score).view(np.uint8) for score in scores)
            np.copyto(joint, extreme, where=lacks_a_band & (n_bands == 1))
        return joint
