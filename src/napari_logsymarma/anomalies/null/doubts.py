"""When the false-alarm rate cannot be promised, and by how much it may be off."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from ...errors import RateWarning, SmallRoiWarning

# The error of a threshold, in scores, has two parts, as benchmarks/detection.py measures them.
_SAMPLING = 0.3  # The sample's noise gives this times the squared score, over the root of the number of windows.
_WELL_KNOWN = 3.0
_EXTRAPOLATION = 0.03  # The fitted tail gives this times the squared distance beyond the score `_WELL_KNOWN`.
_NOTABLE_FACTOR = 10.0
_FEWEST_ROI_WINDOWS = 20


class Evidence(NamedTuple):
    """How many independent windows a null distribution was estimated from, and how many of them lie in the ROI."""

    independent: float
    roi_independent: float = math.inf

    def factor(self, threshold: float) -> float:
        """Return the factor by which the rate at that score may be off, either way."""
        sampling_error = _SAMPLING * threshold**2 / math.sqrt(max(self.independent, 1))
        extrapolation_error = _EXTRAPOLATION * max(0, threshold - _WELL_KNOWN) ** 2
        error = math.hypot(sampling_error, extrapolation_error)
        return math.exp(min(threshold * error, math.log(1000)))

    def doubts(self, threshold: float) -> Iterator[RateWarning]:
        """Yield a warning if the ROI or the sample is too small for the rate at that threshold."""
        factor = self.factor(threshold)
        to_one_digit = float(f"{max(factor, 2):.1g}")
        off = f"may be off by a factor of about {to_one_digit:,.0f}"
        if self.roi_independent < _FEWEST_ROI_WINDOWS:
            yield SmallRoiWarning(
                f"The ROI holds only about {self.roi_independent:.0f} independent windows, too few to recognise "
                f"similar ground reliably. The false-alarm rate {off} or more. Draw a larger ROI."
            )
        elif factor > _NOTABLE_FACTOR:
            yield RateWarning(
                f"The false-alarm rate is extrapolated from only {self.independent:,.0f} independent windows of "
                f"background, so it {off}. Ask for a higher rate, or mark more background."
            )
