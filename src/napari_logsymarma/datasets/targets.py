"""`Targets`: the ranges from which a scene's ships or vehicles are drawn."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import checks
from ..errors import InputError

SHORTEST = 3.0  # pixels
MOST_TARGETS = 1000  # in a scene

Range = tuple[float, float]


def _range(name: str, given: Any, lowest: float, highest: float) -> Range:
    """Return the two ends. One number stands for both."""
    ends = [given] * 2 if np.ndim(given) == 0 else list(given)
    if len(ends) != 2:
        raise InputError(f"{name} must be a range of two numbers, such as (8, 110), but got {given!r}.")
    low, high = (checks.finite_number(name, end) for end in ends)
    if not lowest <= low <= high <= highest:
        raise InputError(
            f"{name} must be a range within {lowest:g} to {highest:g}, the lower end first, not ({low:g}, {high:g})."
        )
    return low, high


@dataclass(frozen=True)
class Targets:
    """What `training_scenes` puts on its first class. Each value is a range to draw from, or one number.

    A target is a hull full of scatterers with random phases, a few of which are far brighter than the rest.

    Attributes
    ----------
    length
        In pixels, drawn evenly on the log scale. No target is longer than fits in the scene.
    contrast_db
        Its median intensity over the mean of the ground under it.
    count
        How many a scene has.
    heading
        Of its bow, in degrees anticlockwise from the direction of a row.
    aspect
        Its length over its width. Short targets take the lower part of the range, as real hulls do.
    scatterers
        How many very bright points it has, whose sidelobes may show as a cross.
    length_m
        In metres, in place of `length`. The scenes then need a `pixel_size`.
    name
        Of the targets' class in an exported set.

    Examples
    --------
    >>> import napari_logsymarma as lsa
    >>> lsa.Targets(length=(10, 40), count=3).count
    (3, 3)
    """

    length: Range = (8.0, 110.0)
    contrast_db: Range = (12.0, 26.0)
    count: tuple[int, int] = (0, 8)
    heading: Range = (0.0, 360.0)
    aspect: Range = (2.0, 7.0)
    scatterers: tuple[int, int] = (0, 4)
    length_m: Range | None = None
    name: str = "ship"

    def __post_init__(self) -> None:
        limits = {"length": (SHORTEST, 1e4), "contrast_db": (0, 60), "heading": (-360, 720), "aspect": (1, 30)}
        if self.length_m is not None:
            limits["length_m"] = (0.01, 1e5)
        for name, (lowest, highest) in limits.items():
            object.__setattr__(self, name, _range(name, getattr(self, name), lowest, highest))
        for name, most in (("count", MOST_TARGETS), ("scatterers", 100)):
            ends = _range(name, getattr(self, name), 0, most)
            if any(end % 1 for end in ends):
                raise InputError(f"{name} must be whole numbers, not ({ends[0]:g}, {ends[1]:g}).")
            object.__setattr__(self, name, tuple(map(int, ends)))
        if not isinstance(self.name, str) or not self.name.strip():
            raise InputError("The targets need a name, such as 'ship'.")
