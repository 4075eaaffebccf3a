"""Sparse labels, run-length encoded along the rows so that a huge scene needs little memory.

They hold whatever a user marks, such as the regions of each class, and the pixels of each object that was found.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError
from .. import tiling
from ..encoding.labels import LabelImage
from ..region import Region
from ..tiling import Box

_ROW = 2**32  # A pixel's position is encoded as row × _ROW + column, whatever the image's width.


@dataclass(frozen=True, eq=False)
class Runs:
    """Labelled pixels, as sorted runs.

    Each run holds an image row, its first column, the column after its last, and a label.
    """

    runs: np.ndarray = field(default_factory=lambda: np.empty((0, 4), dtype=np.int64))

    def __post_init__(self) -> None:
        runs = self.runs
        is_table = runs.shape[1:] == (4,) and runs.dtype == np.int64 and (runs >= 0).all() and (runs < _ROW).all()
        if not is_table or (self.lengths <= 0).any() or (self._starts[1:] < self._stops[:-1]).any():
            raise InputError("The marked pixels must be sorted runs: a row, two columns and a class each.")

    @classmethod
    def of_array(cls, labels: np.ndarray, top: int = 0, left: int = 0, step: int = 1) -> "Runs":
        """Encode an array of labels whose corner lies at that pixel.

        Each value stands for a square of `step` pixels.
        """
        used = np.flatnonzero(labels.any(axis=1))
        lines = np.pad(labels[used], ((0, 0), (1, 1)))
        line, start = np.nonzero(lines[:, 1:] != lines[:, :-1])
        value = lines[line, start + 1]
        runs = np.column_stack([used[line] * step + top, start * step + left, np.roll(start, -1) * step + left, value])
        runs = np.repeat(runs[value != 0].astype(np.int64), step, axis=0)
        runs[:, 0] += np.arange(len(runs)) % step
        return cls.joined([runs])

    @classmethod
    def of_region(cls, region: Region, number: int) -> "Runs":
        """Encode a region with one label."""
        return cls(cls.of_array(region.inside, region.top, region.left).runs * [1, 1, 1, number])

    @classmethod
    def of_pixels(cls, rows: np.ndarray, columns: np.ndarray, labels: np.ndarray) -> "Runs":
        """Encode pixels that are listed in reading order, each once."""
        places = rows.astype(np.int64) * _ROW + columns
        starts_a_run = (np.diff(places, prepend=-2) != 1) | (np.diff(labels, prepend=0) != 0)
        firsts = np.flatnonzero(starts_a_run)
        lengths = np.diff(firsts, append=len(places))
        runs = np.column_stack([rows[firsts], columns[firsts], columns[firsts] + lengths, labels[firsts]])
        return cls(runs[labels[firsts] != 0].astype(np.int64))

    @classmethod
    def of_labels(cls, labels: Any, shape: tuple[int, ...], name: str = "labels") -> "Runs":
        """Encode whole numbers on the image's grid, in memory or lazy."""
        if isinstance(labels, Runs):
            return labels.within(shape)
        labels = LabelImage.of(labels, name)
        if labels.shape != tuple(shape):
            raise InputError(f"{name} has shape {labels.shape}, but the image has {tuple(shape)}. Align them.")
        parts = []
        for rows, columns in tiling.blocks(labels.data):
            block = labels[rows, columns]
            if block.min() < 0 or block.max() >= 2**31:
                raise InputError(f"{name} must be whole numbers: a positive one for each class, and 0 elsewhere.")
            parts.append(cls.of_array(block, rows.start, columns.start).runs)
        return cls.joined(parts)

    @classmethod
    def joined(cls, parts: list[np.ndarray]) -> "Runs":
        """Join tables of runs that share no pixel, given in any order."""
        runs = np.vstack(parts)
        return cls(runs[np.lexsort((runs[:, 1], runs[:, 0]))])

    def __bool__(self) -> bool:
        return len(self.runs) > 0

    @property
    def lengths(self) -> np.ndarray:
        return np.asarray(self.runs[:, 2] - self.runs[:, 1])

    @property
    def _starts(self) -> np.ndarray:
        return np.asarray(self.runs[:, 0] * _ROW + self.runs[:, 1])

    @property
    def _stops(self) -> np.ndarray:
        return np.asarray(self.runs[:, 0] * _ROW + self.runs[:, 2])

    def counts(self) -> dict[int, int]:
        """Return the number of pixels of each label, in the labels' order."""
        numbers, owner = np.unique(self.runs[:, 3], return_inverse=True)
        return dict(zip(numbers.tolist(), np.bincount(owner, self.lengths).astype(int).tolist(), strict=True))

    def only(self, numbers: Any) -> "Runs":
        """Return the runs that have one of those labels."""
        return Runs(self.runs[np.isin(self.runs[:, 3], list(numbers))])

    def relabelled(self, labels: np.ndarray) -> "Runs":
        """Replace each label by the entry of `labels` at that index. Those that become 0 are dropped."""
        runs = np.column_stack([self.runs[:, :3], labels[self.runs[:, 3]].astype(np.int64)])
        return Runs(runs[runs[:, 3] != 0])

    def moved(self, down: int, right: int) -> "Runs":
        return Runs(self.runs + np.array([down, right, right, 0])) if down or right else self

    def by_label(self) -> Iterator[tuple[int, "Runs"]]:
        """Yield each label with its own runs, in the labels' order."""
        runs = self.runs[np.argsort(self.runs[:, 3], kind="stable")]
        labels, firsts = np.unique(runs[:, 3], return_index=True)
        return zip(labels.tolist(), map(Runs, np.split(runs, firsts[1:])), strict=False)

    def at(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Return the labels of those pixels."""
        return self._at(rows.astype(np.int64) * _ROW + columns)

    def overlaps(self, other: "Runs") -> pd.DataFrame:
        """Count the ``pixels`` that each pair of labels, ``own`` and ``other``, has in common."""
        edges = np.sort(np.concatenate([self._starts, self._stops, other._starts, other._stops]))
        spans = pd.DataFrame({"own": self._at(edges[:-1]), "other": other._at(edges[:-1]), "pixels": np.diff(edges)})
        return spans[(spans > 0).all(axis=1)].groupby(["own", "other"], as_index=False).sum()

    def _cut_to(self, box: Box) -> np.ndarray:
        """Return the rows, starts and stops within the box, counted from its corner."""
        rows, columns = box
        first, end = np.searchsorted(self.runs[:, 0], [rows.start, rows.stop])
        runs = self.runs[first:end, :3] - [rows.start, columns.start, columns.start]
        runs[:, 1:] = np.clip(runs[:, 1:], 0, columns.stop - columns.start)
        return runs[runs[:, 2] > runs[:, 1]]

    def touches(self, box: Box) -> bool:
        return len(self._cut_to(box)) > 0

    def painted(self, image: np.ndarray, box: Box, value: Any) -> np.ndarray:
        """Set these pixels of an image that covers the box, in place, and return it."""
        rows, starts, stops = self._cut_to(box).T
        used, line = np.unique(rows, return_inverse=True)
        steps = np.zeros((len(used), image.shape[1] + 1), dtype=np.int8)
        steps[line, starts] += 1
        steps[line, stops] -= 1
        image[used] = np.where(np.cumsum(steps[:, :-1], axis=1, dtype=np.int8) > 0, value, image[used])
        return image

    def within(self, shape: tuple[int, ...]) -> "Runs":
        """Return the runs that lie on an image of that shape, cut at its edge."""
        runs = self.runs[(self.runs[:, 0] < shape[0]) & (self.runs[:, 1] < shape[1])]
        runs[:, 2] = np.minimum(runs[:, 2], shape[1])
        return Runs(runs)

    def _at(self, places: np.ndarray) -> np.ndarray:
        """Return the label, or 0, at each position that is encoded as row × `_ROW` + column."""
        if not self:
            return np.zeros(places.shape, dtype=np.int64)
        run = np.searchsorted(self._starts, places, "right") - 1
        return np.where((run >= 0) & (places < self._stops[run]), self.runs[run, 3], 0)

    def _combined(self, other: "Runs", choose: Any) -> "Runs":
        """Return the runs whose label at each pixel is `choose(own label, other label)`, where 0 is no label."""
        edges = np.unique(np.concatenate([self._starts, self._stops, other._starts, other._stops]))
        values = choose(self._at(edges), other._at(edges))
        is_new = np.diff(values, prepend=0) != 0
        rows, starts = np.divmod(edges[is_new], _ROW)
        values = values[is_new]
        runs = np.column_stack([rows, starts, np.roll(starts, -1), values])
        return Runs(runs[values != 0].astype(np.int64))

    def under(self, later: "Runs") -> "Runs":
        """Return these regions with `later` drawn over them."""
        return self._combined(later, lambda own, new: np.where(new, new, own))

    def without(self, other: "Runs") -> "Runs":
        """Return these runs less every pixel that `other` marks."""
        return self._combined(other, lambda own, gone: np.where(gone, 0, own))

    def clashing(self, other: "Runs") -> "Runs":
        """Return the pixels that `other` assigns to another class."""
        return self._combined(other, lambda own, new: np.where((new != 0) & (new != own), own, 0))

    def sample(self, number: int, most: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the rows and columns of at most `most` of a class's pixels, spread evenly through them."""
        own = self.only([number])
        ends = np.cumsum(own.lengths)
        picks = np.linspace(0, ends[-1] - 1, min(most, ends[-1])).round().astype(np.int64)
        run = np.searchsorted(ends, picks, "right")
        return own.runs[run, 0], own.runs[run, 2] - (ends[run] - picks)

    def pixels(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the row, the column and the label of every marked pixel."""
        rows, _, stops, labels = np.repeat(self.runs, self.lengths, axis=0).T
        to_stop = np.repeat(np.cumsum(self.lengths), self.lengths) - np.arange(len(rows))
        return rows, stops - to_stop, labels

    def as_array(self, box: Box, step: int = 1, dtype: Any = np.int32) -> np.ndarray:
        """Return the labels in the box. With `step`, a square of that many pixels takes a label that touches it."""
        rows, columns = box
        shape = [-(-size // step) for size in tiling.shape_of(box)]
        out = np.zeros(shape, dtype=dtype)
        first, end = np.searchsorted(self.runs[:, 0], [rows.start, rows.stop])
        in_box = self.runs[first:end] - [rows.start, columns.start, columns.start, 0]
        for row, start, stop, value in in_box.tolist():
            out[row // step, max(start, 0) // step : max(-(-stop // step), 0)] = value
        return out
