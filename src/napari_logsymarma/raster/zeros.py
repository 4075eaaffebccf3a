"""What a pixel of 0 stands for: missing data, or ground too dark to record."""

import numpy as np

from ..checks import one_of

ZEROS = ("auto", "dark", "missing")
NOTABLE_ZEROS = 0.1  # the share from which leaving zeros out would change what the ROI describes
HALF_A_GREY_LEVEL = 0.5


def darkest_level(values: np.ndarray) -> float:
    """Half of the smallest step above 0, which is what a dark 0 stands for."""
    return HALF_A_GREY_LEVEL * float(values[values > 0].min(initial=1))


def floor_of_roi(box: np.ndarray, inside: np.ndarray, units: str, zeros: str) -> float:
    """The value that a fit gives to zeros, or 0 if it leaves them out.

    They are left out unless an 8-bit ROI is so largely zeros that little else would remain.
    """
    if one_of("zeros", zeros, ZEROS) == "missing" or units == "db" or box.dtype.kind == "c":
        return 0.0
    if zeros == "auto" and box.dtype != np.uint8:
        return 0.0
    values = np.ma.compressed(box[inside])
    share = np.count_nonzero(values == 0) / max(1, values.size)
    return darkest_level(values) if share > (NOTABLE_ZEROS if zeros == "auto" else 0) else 0.0
