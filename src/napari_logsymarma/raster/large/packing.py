"""Moving the far-apart pieces of an ROI together, so that its cost follows its pixels and not its bounding box."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..region import Region

GAP = 16  # pixels between packed pieces: beyond every lag at which a correlation is measured

_SQUARE = 64  # pixels across a sampled piece: many of them make a sample, and each is far wider than any lag
_PLASTIC = 1.324717957244746
_WORTH_PACKING = 2  # the bounding box over the packed area


def _spans(is_used: ArrayLike) -> list[slice]:
    """Return the runs of used rows or columns, joined across gaps too narrow to save anything."""
    used = np.flatnonzero(is_used)
    breaks = np.flatnonzero(np.diff(used) > 2 * GAP)
    firsts = used[np.append(0, breaks + 1)]
    lasts = used[np.append(breaks, -1)]
    return [slice(int(first), int(last) + 1) for first, last in zip(firsts, lasts, strict=True)]


def _cut(region: Region) -> Iterator[Region]:
    """Cut a region along its empty rows and columns, again and again."""
    for rows in _spans(region.inside.any(axis=1)):
        band = region.inside[rows]
        spans = _spans(band.any(axis=0))
        for columns in spans:
            piece = Region(region.top + rows.start, region.left + columns.start, band[:, columns])
            if len(spans) > 1:
                yield from _cut(piece)
            else:
                yield piece


class Placement(NamedTuple):
    """One piece of a region, and its place in the packed array."""

    source: Region  # in the image
    top: int  # in the packed array
    left: int

    @property
    def box(self) -> tuple[slice, slice]:
        return Region(self.top, self.left, self.source.inside).box


def _on_shelves(sources: Sequence[Region]) -> Iterator[Placement]:
    """Lay the pieces in rows, the tallest first, so that together they are about square."""
    shapes = [source.inside.shape for source in sources]
    area = sum((height + GAP) * (width + GAP) for height, width in shapes)
    room = max(math.isqrt(area), *(width for _, width in shapes))
    top = left = bottom = 0
    for source in sorted(sources, key=lambda each: -len(each.inside)):
        height, width = source.inside.shape
        if left + width > room:
            top, left = bottom + GAP, 0
        yield Placement(source, top, left)
        left += width + GAP
        bottom = max(bottom, top + height)


def _evenly_ordered_squares(region: Region) -> Iterator[Region]:
    """Yield the squares of a grid, so that those yielded so far always cover its rows and its columns evenly."""
    height, width = region.inside.shape
    rows, columns = np.indices((-(-height // _SQUARE), -(-width // _SQUARE))).reshape(2, -1)
    order = np.argsort((rows / _PLASTIC + columns / _PLASTIC**2) % 1)  # Roberts' low-discrepancy sequence
    for top, left in zip((_SQUARE * rows[order]).tolist(), (_SQUARE * columns[order]).tolist(), strict=True):
        yield Region(region.top + top, region.left + left, region.inside[top : top + _SQUARE, left : left + _SQUARE])


@dataclass(frozen=True, eq=False)
class Packing:
    """A region's pieces, laid close together in one array.

    A compact region is one piece, which is its own bounding box.
    """

    region: Region
    pieces: tuple[Placement, ...]

    @classmethod
    def of(cls, region: Region) -> "Packing":
        """Pack the region's pieces if that saves enough of its bounding box, or else keep it as one piece."""
        whole = cls(region, (Placement(region, 0, 0),))
        if region.inside.strides == (0, 0) or not region.inside.any():  # The first is all of a box.
            return whole
        packed = cls(region, tuple(_on_shelves(list(_cut(region)))))
        is_worth_it = len(packed.pieces) > 1 and region.inside.size > _WORTH_PACKING * math.prod(packed.shape)
        return packed if is_worth_it else whole

    @classmethod
    def spread_over(cls, region: Region, n_pixels: int, count: Callable[[Region], int] | None = None) -> "Packing":
        """Pack squares from all over the region, until they hold `n_pixels` of those that `count` finds usable."""
        squares = []
        total = 0
        for square in _evenly_ordered_squares(region):
            usable = square.size
            if usable and count is not None:
                usable = count(square)
            if usable:
                squares.append(square)
                total += usable
            if total >= n_pixels:
                break
        return cls(region, tuple(_on_shelves(squares or [region.part(_SQUARE**2)])))

    @property
    def shape(self) -> tuple[int, int]:
        return max(piece.box[0].stop for piece in self.pieces), max(piece.box[1].stop for piece in self.pieces)

    @property
    def inside(self) -> np.ndarray:
        """The region's mask in the packed array."""
        return self.joined([piece.source.inside for piece in self.pieces])

    def joined(self, parts: Sequence[np.ndarray]) -> np.ndarray:
        """Return one array from the box of each piece, with zeros between them."""
        if len(parts) == 1:
            return parts[0]
        zeros = np.ma.zeros if any(map(np.ma.isMaskedArray, parts)) else np.zeros
        packed: np.ndarray = zeros(self.shape, parts[0].dtype)
        for piece, part in zip(self.pieces, parts, strict=True):
            packed[piece.box] = part
        return packed

    def read(self, image: np.ndarray) -> np.ndarray:
        """Return the pieces of an image, packed."""
        return self.joined([piece.source.crop(image) for piece in self.pieces])

    def unpacked(self, values: np.ndarray, fill: float) -> np.ndarray:
        """Return packed values over the region's bounding box."""
        if values.shape == self.region.inside.shape and len(self.pieces) == 1:
            return values
        out = np.full(self.region.inside.shape, fill, values.dtype)
        for piece in self.pieces:
            out[piece.source.moved(-self.region.top, -self.region.left).box] = values[piece.box]
        return out

    def as_region(self, mask: np.ndarray) -> Region:
        """Return a packed mask as a region of the image."""
        return Region(self.region.top, self.region.left, self.unpacked(mask, False))

    def in_image(self, rows: np.ndarray, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return where pixels of the packed array lie in the image."""
        if len(self.pieces) == 1:
            return rows + self.region.top, columns + self.region.left
        owners = self.joined([np.full(piece.source.inside.shape, index) for index, piece in enumerate(self.pieces)])
        shifts = np.array([(piece.source.top - piece.top, piece.source.left - piece.left) for piece in self.pieces])
        down, right = shifts[owners[rows, columns]].T
        return rows + down, columns + right
