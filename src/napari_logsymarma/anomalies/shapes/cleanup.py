"""Morphological clean-up of a mask of flagged pixels."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import ndimage

from ... import monitor
from ...checks import one_of, whole_number
from ...errors import InputError

Steps = tuple[tuple[str, int], ...]

OPERATIONS = {"open": ndimage.grey_opening, "close": ndimage.grey_closing, "dilate": ndimage.grey_dilation}
MAX_SIDE = 101

# The last two are the recipes of Palm, Bayer and Cintra (2022).
RECIPES: dict[str, Steps] = {
    "none": (),
    "vehicles": (("open", 3), ("dilate", 7)),
    "land": (("close", 10), ("open", 10)),
}


def parse_steps(cleanup: Any) -> Steps:
    """Return checked steps, from a recipe's name or from pairs (operation, side of the square)."""
    if cleanup is None:
        return ()
    if isinstance(cleanup, str):
        return RECIPES[one_of("clean-up recipe", cleanup, RECIPES)]
    if not isinstance(cleanup, Sequence) or not all(
        isinstance(step, tuple | list) and len(step) == 2 for step in cleanup
    ):
        raise InputError(f'cleanup must be a recipe or steps like [("open", 3), ("dilate", 7)], not {cleanup!r}.')
    return tuple(
        (one_of("clean-up step", name, OPERATIONS), whole_number("A clean-up size", side, 1, MAX_SIDE))
        for name, side in cleanup
    )


def clean(flagged: np.ndarray, steps: Steps) -> np.ndarray:
    """Apply the steps in order. The mask is mirrored at the edges, so a region there is not eaten away."""
    mask = flagged
    for name, side in steps:
        monitor.checkpoint()
        mask = OPERATIONS[name](mask, size=(side, side))
    return mask
