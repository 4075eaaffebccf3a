"""White noise that is a fixed function of the seed, the channel and the position.

So another margin, size or model leaves the noise under each pixel as it was, and a small edit makes a small change.
"""

from typing import NamedTuple

import numpy as np

SQUARE = 128  # pixels across. Each square of the plane has a random stream of its own.

_ORIGIN = 2**30  # makes the squares' indices positive


class WhiteNoise(NamedTuple):
    key: int

    @classmethod
    def drawn_from(cls, random: np.random.Generator) -> "WhiteNoise":
        return cls(int(random.integers(2**63)))

    def _square(self, channel: int, row: int, column: int, n_rows: int) -> np.ndarray:
        stream = np.random.default_rng([self.key, channel, _ORIGIN + row, _ORIGIN + column])
        return stream.standard_normal((n_rows, SQUARE))

    def rows(self, channel: int, rows: range, columns: range) -> np.ndarray:
        """Return standard normal noise. The rows lie in one row of squares, and either index may be negative."""
        row, first = divmod(rows.start, SQUARE)
        squares = range(columns.start // SQUARE, (columns.stop - 1) // SQUARE + 1)
        if row < 0:  # Squares above the image are filled upwards, since only their lowest rows may be needed.
            parts = [self._square(channel, row, each, SQUARE - first)[::-1][: len(rows)] for each in squares]
        else:
            parts = [self._square(channel, row, each, first + len(rows))[first:] for each in squares]
        return np.hstack(parts)[:, columns.start % SQUARE :][:, : len(columns)]


def strips(rows: range) -> list[range]:
    """Cut rows at the edges of the squares."""
    starts = range(rows.start // SQUARE * SQUARE, rows.stop, SQUARE)
    return [range(max(start, rows.start), min(start + SQUARE, rows.stop)) for start in starts]
