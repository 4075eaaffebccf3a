"""Connected objects of a mask, and their measurements."""

import numpy as np
import pandas as pd
from scipy import ndimage

from ..inputs import Inputs

NEIGHBOURS = np.ones((3, 3), dtype=bool)


def label(mask: np.ndarray) -> tuple[np.ndarray, int]:
    """Pixels that touch, even at a corner, are one object."""
    labels, rows = np.zeros(mask.shape, dtype=np.int32), np.asarray(mask.any(axis=1))
    rows[1:] |= rows[:-1].copy()  # most rows are empty, and one of each gap is enough to keep objects apart
    if not rows.any():
        return labels, 0
    labels[rows], count = ndimage.label(mask[rows], NEIGHBOURS)
    return labels, count


def sums(
    labels: np.ndarray, count: int, score: np.ndarray, inputs: Inputs, corner: tuple[int, int] = (0, 0)
) -> pd.DataFrame:
    """Per object, totals that can be added up across tiles, and its highest and lowest score."""
    where = np.flatnonzero(labels != 0)
    owner = labels.ravel()[where] - 1
    rows, columns = (
        index + float(start) for index, start in zip(np.divmod(where, labels.shape[1]), corner, strict=True)
    )
    terms = {"area": None, "r": rows, "c": columns, "rr": rows * rows, "cc": columns * columns, "rc": rows * columns}
    box = np.s_[corner[0] : corner[0] + labels.shape[0], corner[1] : corner[1] + labels.shape[1]]
    terms["intensity"] = inputs.intensity_at(box, np.divmod(where, labels.shape[1])) if count else np.empty(0)
    totals = {name: np.bincount(owner, weights, count) for name, weights in terms.items()}
    for name, extreme, start in (("highest", np.maximum, -np.inf), ("lowest", np.minimum, np.inf)):
        totals[name] = np.full(count, start)
        extreme.at(totals[name], owner, score[np.divmod(where, labels.shape[1])].astype(float))
    return pd.DataFrame(totals)


def measure(totals: pd.DataFrame) -> pd.DataFrame:
    """The object table, strongest first. Length and width are those of the rectangle with the same moments."""
    area = totals.area.to_numpy()
    row, column, rr, cc, rc, intensity = (
        totals[name].to_numpy() / area for name in ("r", "c", "rr", "cc", "rc", "intensity")
    )
    rr, cc, rc = rr - row**2, cc - column**2, rc - row * column
    middle, split = (rr + cc) / 2, np.hypot((cc - rr) / 2, rc)
    peak = np.where(totals.highest > -totals.lowest, totals.highest, totals.lowest)
    table = pd.DataFrame(
        {
            "row": row,
            "column": column,
            "area": area.astype(int),
            "length": np.sqrt(12 * np.maximum(middle + split, 0) + 1),
            "width": np.sqrt(12 * np.maximum(middle - split, 0) + 1),
            # Rounded first, so that noise cannot tip a square or an upright object to the other end of the range.
            "orientation": np.degrees(np.arctan2(np.round(-2 * rc, 5) + 0.0, np.round(cc - rr, 5) + 0.0)) / 2,
            "peak_score": peak,
            "level_db": 10 * np.log10(intensity),
        },
        index=totals.index,
    )
    return table.iloc[np.lexsort((column, row, -np.abs(peak)))]
