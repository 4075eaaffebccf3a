"""Connected objects of a mask, and their measurements."""

import numpy as np
import pandas as pd
from scipy import ndimage

from ...raster.scene import Scene
from ...raster.tiling import Tile, tiles_around
from . import background
from .background import Background

NEIGHBOURS = np.ones((3, 3), dtype=bool)


def label(mask: np.ndarray) -> tuple[np.ndarray, int]:
    """Return the labels of the mask's objects, and their number.

    Pixels that touch, even at a corner, are one object.
    """
    labels = np.zeros(mask.shape, dtype=np.int32)
    rows = np.asarray(mask.any(axis=1))
    rows[1:] |= rows[:-1].copy()  # Most rows are empty, and one empty row is enough to keep objects apart.
    if not rows.any():
        return labels, 0
    labels[rows], count = ndimage.label(mask[rows], NEIGHBOURS)
    return labels, count


def _against_background(
    scene: Scene, band_background: Background, score: np.ndarray, tiles: list[Tile], where: tuple[np.ndarray, ...]
) -> np.ndarray:
    """Return the intensity of one band at those pixels, and its background's. The tiles' cores cover the pixels."""
    out = np.zeros((2, where[0].size))
    for tile in tiles:
        (top, bottom), (left, right) = ((side.start, side.stop) for side in tile.core)
        first, stop = np.searchsorted(where[0], [top, bottom])
        own = first + np.flatnonzero((where[1][first:stop] >= left) & (where[1][first:stop] < right))
        inside = where[0][own] - tile.padded[0].start, where[1][own] - tile.padded[1].start
        with np.errstate(all="ignore"):
            out[:, own] = band_background.at(scene, tile.padded, score[tile.padded], inside)
    return out


def sums(
    labels: np.ndarray,
    count: int,
    score: np.ndarray,
    scene: Scene,
    backgrounds: list[Background],
    corner: tuple[int, int] = (0, 0),
) -> pd.DataFrame:
    """Return for each object the totals that can be added up across tiles, and its highest and lowest score.

    The labels, the score and the scene cover the same pixels, which start at `corner` of the whole image.
    """
    mask = labels != 0
    where = np.divmod(np.flatnonzero(mask), labels.shape[1])
    owner = labels[where] - 1
    rows = where[0] + float(corner[0])
    columns = where[1] + float(corner[1])
    terms = {"area": None, "r": rows, "c": columns, "rr": rows * rows, "cc": columns * columns, "rc": rows * columns}
    terms["score"] = score[where]
    tiles = tiles_around(mask, 0, background.REACH)
    for index, (band, each) in enumerate(zip(scene.each_band(), backgrounds, strict=True)):
        terms[f"intensity {index}"], terms[f"background {index}"] = _against_background(band, each, score, tiles, where)
    totals = {name: np.bincount(owner, weights, count) for name, weights in terms.items()}
    for name, extreme, start in (("highest", np.maximum, -np.inf), ("lowest", np.minimum, np.inf)):
        totals[name] = np.full(count, start)
        extreme.at(totals[name], owner, score[where].astype(float))
    return pd.DataFrame(totals)


def _radiometry(totals: pd.DataFrame, signs: np.ndarray, names: list[str]) -> dict[str, np.ndarray]:
    """Return the columns of the objects' level, contrast and excess.

    An object's own contrast is that of the band in which it stands out most, on its own side.
    """
    intensity = np.array([totals[f"intensity {index}"].to_numpy() for index in range(len(names))])
    expected = np.array([totals[f"background {index}"].to_numpy() for index in range(len(names))])
    area = totals.area.to_numpy()
    with np.errstate(all="ignore"):
        contrasts = 10 * np.log10(intensity / expected)
        strongest = signs * np.fmax.reduce(signs * contrasts)
        level = 10 * np.log10(intensity.sum(axis=0) / np.count_nonzero(intensity, axis=0) / area)
    columns = {"level_db": level, "contrast_db": strongest, "excess": area * (10 ** (strongest / 10) - 1)}
    if len(names) > 1:
        for name, contrast in zip(names, contrasts, strict=True):
            columns[f"contrast_db_{name}"] = contrast
    return columns


def measure(totals: pd.DataFrame, band_names: list[str], is_of_one_sign: bool) -> pd.DataFrame:
    """Return the object table, strongest first. Length and width are those of the rectangle with the same moments.

    If each object `is_of_one_sign`, its mean score tells which, since a faint one can have stray peaks either way.
    """
    area = totals.area.to_numpy()
    row, column, rr, cc, rc = (totals[name].to_numpy() / area for name in ("r", "c", "rr", "cc", "rc"))
    rr, cc, rc = rr - row**2, cc - column**2, rc - row * column
    # The eigenvalues of the central second moments are `middle` ± `split`.
    middle = (rr + cc) / 2
    split = np.hypot((cc - rr) / 2, rc)
    highest = totals.highest.to_numpy()
    lowest = totals.lowest.to_numpy()
    is_bright = totals.score.to_numpy() > 0 if is_of_one_sign else highest > -lowest
    peak = np.where(is_bright, highest, lowest)
    columns = {
        "row": row,
        "column": column,
        "area": area.astype(int),
        "length": np.sqrt(12 * np.maximum(middle + split, 0) + 1),
        "width": np.sqrt(12 * np.maximum(middle - split, 0) + 1),
        # Rounded first, so that noise cannot tip a square or an upright object to the other end of the range.
        "orientation": np.degrees(np.arctan2(np.round(-2 * rc, 5) + 0.0, np.round(cc - rr, 5) + 0.0)) / 2,
        "peak_score": peak,
        **_radiometry(totals, np.where(peak < 0, -1, 1), band_names),
    }
    order = np.lexsort((column, row, -np.abs(peak)))
    return pd.DataFrame({name: values[order] for name, values in columns.items()}, totals.index[order])
