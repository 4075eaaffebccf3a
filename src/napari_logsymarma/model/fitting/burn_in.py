"""The band at edges and holes in which a moving average forgets that its errors started at 0.

Counting those pixels biases the fit, and in two dimensions the bias shrinks no faster than the standard error.
"""

import numpy as np

from ...errors import EdgeWarning
from ..order import Order
from ..simulation import impulse_response
from .sample import Sample

FIRST_BAND = 2
LEAST_SHARE = 0.45  # of the pixels that the zero edge would use; beyond that, the lost precision outweighs the bias

_LEFT_OVER = 0.1  # of the error's variance, which the start may still contribute
_WIDEST = 24
# A moving average that needs more is biased whatever the band: at 0.9, which needs 17, intervals cover 50 to 70%.
LONGEST_SOUND = 12


def needed(ma: np.ndarray) -> int:
    """Return the width of the burn-in band that a moving average needs.

    It is the smallest beyond which the inverse's squared impulse response sums to `_LEFT_OVER`, kept between
    `FIRST_BAND` and `_WIDEST`.
    """
    squares = impulse_response(-ma, np.zeros((1, 1)), 0, 2 * _WIDEST)[:, 2 * _WIDEST - 1 :] ** 2
    beyond = squares.sum() - squares.cumsum(axis=0).cumsum(axis=1).diagonal()
    return int(np.clip(np.count_nonzero(beyond > _LEFT_OVER), FIRST_BAND, _WIDEST))


def with_band(sample: Sample, order: Order, band: int) -> Sample:
    """Return the sample with that burn-in band, or else with the widest that leaves enough pixels."""
    window = order.footprint
    plain = sample.with_window(window)
    fewest = max(LEAST_SHARE * plain.n_obs, 2 * len(order.names(len(sample.x), True)) + 10)
    for width in range(band, 0, -1):
        banded = sample.with_window(window, window.widened(width))
        if banded.n_obs >= fewest:
            return banded
    return plain


def too_narrow(band: int, wanted: int) -> EdgeWarning:
    return EdgeWarning(
        f"The moving average needs a burn-in band of {wanted} pixels at every edge and hole, but the ROI leaves room "
        f"for {band}. So the estimates are biased, and their intervals cover too little. Use a pure autoregression, or "
        "a larger ROI with fewer holes."
    )


def too_long_a_memory() -> EdgeWarning:
    return EdgeWarning(
        "The moving average is so close to non-invertible that no burn-in band removes the effect of the edges. The "
        "estimates are biased towards 0, and their intervals may miss the true values. Treat them as lower bounds, or "
        "use a pure autoregression."
    )
