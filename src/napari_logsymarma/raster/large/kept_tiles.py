"""Keeping computed tiles, compressed if need be, and reading any box from them."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from zlib_ng import zlib_ng

from ..tiling import Box, Tile, shape_of
from ..views import View


class KeptTile(NamedTuple):
    """The pixels of one box, as an array or as compressed bytes."""

    box: Box
    dtype: np.dtype
    stored: np.ndarray | bytes

    @classmethod
    def of(cls, box: Box, values: np.ndarray, compress: bool = True) -> Self:
        if not compress:
            return cls(box, values.dtype, values)
        raw = np.packbits(values) if values.dtype == bool else np.ascontiguousarray(values)
        return cls(box, values.dtype, zlib_ng.compress(raw.data, 1))

    def values(self) -> np.ndarray:
        if isinstance(self.stored, np.ndarray):
            return self.stored
        height, width = shape_of(self.box)
        raw = np.frombuffer(zlib_ng.decompress(self.stored), np.uint8)
        if self.dtype == bool:
            raw = np.unpackbits(raw, count=height * width)
        return raw.view(self.dtype).reshape(height, width)


def assembled(tiles: Iterable[KeptTile], box: Box, dtype: Any) -> np.ndarray:
    """Return the pixels of the box, with 0 where no tile lies. Only the tiles that it touches are unpacked."""
    out = np.zeros(shape_of(box), dtype=dtype)
    for tile in tiles:
        rows, columns = (slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(tile.box, box, strict=True))
        if rows.start < rows.stop and columns.start < columns.stop:
            out[Tile((rows, columns), box).inner] = tile.values()[Tile((rows, columns), tile.box).inner]
    return out


@dataclass(frozen=True, eq=False)
class KeptImage(View):
    """An image whose tiles have all been computed."""

    shape: tuple[int, ...]
    tiles: list[KeptTile]

    @property
    def dtype(self) -> np.dtype:
        return self.tiles[0].dtype

    def read(self, rows: slice, columns: slice) -> np.ndarray:
        return assembled(self.tiles, (rows, columns), self.dtype)
