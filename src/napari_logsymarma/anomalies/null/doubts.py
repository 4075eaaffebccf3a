"""When the false-alarm rate cannot be promised, and by how much it may be off."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from ...errors import RateWarning

# The error of a threshold, in scores, as benchmarks/detection.py measures it.
_SAMPLING = 0.3  # times score² / √windows, from the sample's noise
_WELL_KNOWN = 3.0
_EXTRAPOLATION = 0.03  # times the squared distance past that score
_POWER_TAILS = 0.5  # times that distance, where a few huge pixels decide the rate
_NOTABLE_FACTOR_IF_HEAVY = 3.0
_NOTABLE_FACTOR = 10.0
_FEWEST_ROI_WINDOWS = 20


class Evidence(NamedTuple):
    """What a law was read from."""

    independent: float  # windows
    roi_independent: float = math.inf
    is_heavy: bool = False

    def factor(self, threshold: float) -> float:
        """By how much the rate at that score may be off, either way."""
        of_sample = _SAMPLING * threshold**2 / math.sqrt(max(self.independent, 1))
        beyond = max(0, threshold - _WELL_KNOWN)
        error = math.hypot(of_sample, _POWER_TAILS * beyond if self.is_heavy else _EXTRAPOLATION * beyond**2)
        return math.exp(min(threshold * error, math.log(1000)))

    def doubts(self, threshold: float) -> Iterator[RateWarning]:
        factor = self.factor(threshold)
        off = f"may be off by a factor of about {float(f'{max(factor, 2):.1g}'):,.0f}"
        if self.roi_independent < _FEWEST_ROI_WINDOWS:
            yield RateWarning(
                f"The ROI holds only about {self.roi_independent:.0f} independent windows, too few to tell surely what "
                f"ground is like it. The false-alarm rate {off} or more. Draw a larger ROI."
            )
        elif self.is_heavy and factor > _NOTABLE_FACTOR_IF_HEAVY:
            yield RateWarning(f"The clutter has power tails, so at this threshold the false-alarm rate {off}.")
        elif factor > _NOTABLE_FACTOR:
            yield RateWarning(
                f"This rate lies far beyond what the {self.independent:,.0f} independent windows of background can "
                f"show, so it {off}. Ask for a higher rate, or mark more background."
            )
