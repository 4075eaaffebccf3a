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
    """Pixels that touch, even at a corner, are one object."""
    labels, rows = np.zeros(mask.shape, dtype=np.int32), np.asarray(mask.any(axis=1))
    rows[1:] |= rows[:-1].copy()  # Most rows are empty, and one empty row is enough to keep objects apart.
    if not rows.any():
        return labels, 0
    labels[rows], count = ndimage.label(mask[rows], NEIGHBOURS)
    return labels, count


def _against_background(
    scene: Scene, each: Background, score: np.ndarray, tiles: list[Tile], where: tuple[np.ndarray, ...]
) -> np.ndarray:
    """The intensity of one band at those pixels, and its background's. The tiles' cores cover the pixels."""
    out = np.zeros((2, where[0].size))
    for tile in tiles:
        (top, bottom), (left, right) = ((side.start, side.stop) for side in tile.core)
        first, stop = np.searchsorted(where[0], [top, bottom])
        own = first + np.flatnonzero((where[1][first:stop] >= left) & (where[1][first:stop] < right))
        inside = where[0][own] - tile.padded[0].start, where[1][own] - tile.padded[1].start
        with np.errstate(all="ignore"):
            out[:, own] = each.at(scene, tile.padded, score[tile.padded], inside)
    return out


def sums(
    labels: np.ndarray,
    count: int,
    score: np.ndarray,
    scene: Scene,
    backgrounds: list[Background],
    corner: tuple[int, int] = (0, 0),
) -> pd.DataFrame:
    """For each object, totals that can be added up across tiles, and its highest and lowest score.

    The labels, the score and the scene cover the same pixels, which start at `corner` of the whole image.
    """
    mask = labels != 0
    where = np.divmod(np.flatnonzero(mask), labels.shape[1])
    owner, (rows, columns) = labels[where] - 1, (index + float(at) for index, at in zip(where, corner, strict=True))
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
    """The object's own contrast is that of the band in which it stands out most, on its own side."""
    intensity, background = (
        np.array([totals[f"{what} {index}"].to_numpy() for index in range(len(names))])
        for what in ("intensity", "background")
    )
    with np.errstate(all="ignore"):
        contrasts, area = 10 * np.log10(intensity / background), totals.area.to_numpy()
        strongest = signs * np.fmax.reduce(signs * contrasts)
        level = 10 * np.log10(intensity.sum(axis=0) / np.count_nonzero(intensity, axis=0) / area)
    by_band = {f"contrast_db_{name}": each for name, each in zip(names, contrasts, strict=True) if len(names) > 1}
    return {"level_db": level, "contrast_db": strongest, "excess": area * (10 ** (strongest / 10) - 1)} | by_band


def measure(totals: pd.DataFrame, band_names: list[str], is_of_one_sign: bool) -> pd.DataFrame:
    """The object table, strongest first. Length and width are those of the rectangle with the same moments.

    If each object `is_of_one_sign`, its mean score tells which, since a faint one can have stray peaks either way.
    """
    area = totals.area.to_numpy()
    row, column, rr, cc, rc = (totals[name].to_numpy() / area for name in ("r", "c", "rr", "cc", "rc"))
    rr, cc, rc = rr - row**2, cc - column**2, rc - row * column
    middle, split = (rr + cc) / 2, np.hypot((cc - rr) / 2, rc)
    highest, lowest = totals.highest.to_numpy(), totals.lowest.to_numpy()
    peak = np.where(totals.score.to_numpy() > 0 if is_of_one_sign else highest > -lowest, highest, lowest)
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
