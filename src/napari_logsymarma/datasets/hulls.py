"""The shapes of targets, and places for them on open ground."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..errors import InputError
from ..raster.region import Region
from .targets import SHORTEST, Range, Targets

CLEARANCE = 3  # pixels between a hull and another, or the scene's edge, which leave room for what glows around it

_NARROWEST = 2.5  # pixels
_BOW = 0.22  # of the length, over which a hull narrows
_TRIES = 60  # for each target. The later ones are shorter.
_MOORED = 0.3  # the share of targets that try a berth along the shore first
_FULLEST = 0.4  # of the open ground, that randomly placed hulls can be sure to cover
_SLENDER_FROM = 60.0  # pixels of length, from which a hull may have the whole range of aspects


class Hull(NamedTuple):
    """A target's place, size and heading. Sizes are in units of the pixel's geometric mean side."""

    row: float
    column: float
    length: float
    width: float
    heading: float  # in radians, anticlockwise from a row
    stretch: float = 1.0  # a pixel's height on the ground over its mean side

    def axes(self, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return how far those pixels lie towards the bow, and to port."""
        up = (self.row - rows) * self.stretch
        right = (columns - self.column) / self.stretch
        cosine, sine = math.cos(self.heading), math.sin(self.heading)
        return right * cosine + up * sine, up * cosine - right * sine

    def pixels_at(self, along: np.ndarray, across: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the rows and the columns there: the inverse of `axes`."""
        cosine, sine = math.cos(self.heading), math.sin(self.heading)
        up, right = along * sine + across * cosine, along * cosine - across * sine
        return self.row - up / self.stretch, self.column + right * self.stretch

    @property
    def reach(self) -> tuple[int, int]:
        """The rows and the columns from its middle to the edge of its box, with the clearance."""
        cosine, sine = abs(math.cos(self.heading)), abs(math.sin(self.heading))
        rows, columns = self.length * sine + self.width * cosine, self.length * cosine + self.width * sine
        return math.ceil(rows / 2 / self.stretch) + CLEARANCE, math.ceil(columns / 2 * self.stretch) + CLEARANCE

    def region(self, margin: float = 0.0) -> Region:
        """Return its pixels in its box, with a pointed bow and a rounded stern, and grown by `margin`."""
        down, across = self.reach
        row, column = round(self.row), round(self.column)
        along, aside = self.axes(*np.ogrid[row - down : row + down + 1, column - across : column + across + 1])
        half = self.length / 2 + margin
        bow = (half - along) / (_BOW * self.length)
        stern = (half + along) / (0.4 * self.width)
        fullness = np.sqrt(np.clip(np.minimum(bow, stern), 0.2, 1))
        inside = (np.abs(along) <= half) & (np.abs(aside) <= self.width / 2 * fullness + margin)
        return Region(row - down, column - across, inside)


def check_room(targets: Targets, lengths: Range, is_open: np.ndarray) -> None:
    """Refuse targets that could not be placed on that ground."""
    if targets.count[1] == 0:
        return
    shortest = lengths[0]
    height, width = is_open.shape
    if shortest < SHORTEST:
        raise InputError(f"The shortest targets would be {shortest:.1f} pixels long, and need at least {SHORTEST:g}.")
    if not is_open.any():
        raise InputError("The layout has no pixel of the first class, on which the targets lie.")
    if shortest + 2 * CLEARANCE + 3 > max(height, width) or min(height, width) < _NARROWEST + 2 * CLEARANCE + 3:
        raise InputError(
            f"Targets of {shortest:.0f} pixels cannot fit in a scene of {height}×{width}. Make the scenes larger."
        )
    footprint = (shortest + CLEARANCE) * (max(_NARROWEST, shortest / targets.aspect[0]) + CLEARANCE)
    if targets.count[0] * footprint > _FULLEST * np.count_nonzero(is_open):
        raise InputError(_too_many(targets))


def _too_many(targets: Targets) -> str:
    return f"{targets.count[0]} targets of that length cannot fit on the first class. Ask for fewer or shorter ones."


def _drawn_hull(targets: Targets, lengths: Range, stretch: float, random: np.random.Generator) -> Hull:
    length = math.exp(random.uniform(*np.log(lengths)))
    stubby, slender = targets.aspect
    aspect = stubby + (slender - stubby) * min(1, length / _SLENDER_FROM) * random.uniform(0.25, 1)
    heading = math.radians(random.uniform(*targets.heading))
    return Hull(0, 0, length, max(_NARROWEST, length / aspect), heading, stretch)


def _berths(is_open: np.ndarray) -> np.ndarray:
    """Return the open pixels that lie a few pixels off the shore."""
    return np.argwhere(is_open & ~ndimage.minimum_filter(is_open, 15) & ndimage.minimum_filter(is_open, 5))


def placed_hulls(
    targets: Targets, lengths: Range, stretch: float, is_open: np.ndarray, random: np.random.Generator
) -> list[Hull]:
    """Return hulls that lie wholly on open ground and touch no other. A crowded scene gets fewer or shorter ones."""
    hulls = []
    is_taken = np.zeros(is_open.shape, bool)
    height, width = is_open.shape
    places = np.flatnonzero(is_open)
    berths = np.empty((0, 2)) if places.size == is_open.size else _berths(is_open)
    count = random.integers(*targets.count, endpoint=True) if places.size else 0
    for _ in range(count):
        is_moored = len(berths) > 0 and random.random() < _MOORED
        for attempt in range(_TRIES):
            # The second half of the attempts tries ever shorter hulls.
            longest = lengths[0] * (lengths[1] / lengths[0]) ** min(1, 2 - 2.2 * attempt / _TRIES)
            hull = _drawn_hull(targets, (lengths[0], max(lengths[0], longest)), stretch, random)
            row, column = divmod(int(places[random.integers(places.size)]), width)
            if is_moored and attempt < _TRIES // 4:
                row, column = berths[random.integers(len(berths))].tolist()
            down, across = hull.reach
            if 2 * down >= height or 2 * across >= width:
                continue
            row = min(max(row, down), height - 1 - down)
            column = min(max(column, across), width - 1 - across)
            hull = hull._replace(row=row + random.uniform(-0.49, 0.49), column=column + random.uniform(-0.49, 0.49))
            body = hull.region(1.0)
            if not is_open[body.box][body.inside].all():
                continue
            zone = hull.region(CLEARANCE)
            if not is_taken[zone.box][zone.inside].any():
                hulls.append(hull)
                is_taken[zone.box] |= zone.inside
                break
    if len(hulls) < targets.count[0]:
        raise InputError(_too_many(targets))
    return hulls
