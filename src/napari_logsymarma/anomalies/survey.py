"""One pass over a large scene that finds its objects, joining those that cross a seam."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from ..raster import tiling
from ..raster.large.kept_tiles import KeptImage, KeptTile
from ..raster.tiling import Box, Tile
from .calibration import Calibration
from .shapes import background, objects
from .shapes.masking import Masking

_GRID = 8  # Tiles start on multiples of this, so that blocks of pixels in them are those of the whole image.
_DRAWN_WIDTH = 2048  # pixels at a time, which bounds the memory


class _SurveyedBlock(NamedTuple):
    mask: KeptTile
    totals: pd.DataFrame
    edges: tuple[np.ndarray, ...]  # the labels along the top, bottom, left and right
    n_tested: int
    preview: np.ndarray


def _survey_block(calibration: Calibration, masking: Masking, reach: int, box: Box) -> _SurveyedBlock:
    drawn = Tile.around(box, reach, calibration.scene.shape)
    read = Tile.around(drawn.padded, calibration.overlap, calibration.scene.shape)
    scene = calibration.scene.within(read.padded)
    score = scene.tiled(calibration.score, calibration.overlap, np.float32)[read.inner]
    scene = scene.within(read.inner)
    # Only the background of an object is read beyond the block, so the labels need a far narrower margin.
    measured = Tile.around(drawn.inner, background.REACH, score.shape)
    values = score[drawn.inner]
    mask = np.zeros(score[measured.padded].shape, dtype=bool)
    for core in tiling.cores(drawn.inner, len(values), _DRAWN_WIDTH):
        tile = Tile.around(core, reach, score.shape)
        mask[Tile(core, measured.padded).inner] = masking.mask(scene.within(tile.padded), score[tile.padded])[
            tile.inner
        ]
    labels, count = objects.label(mask)
    corner = (box[0].start - measured.inner[0].start, box[1].start - measured.inner[1].start)
    totals = objects.sums(
        labels, count, score[measured.padded], scene.within(measured.padded), calibration.backgrounds, corner
    )
    mask, labels = mask[measured.inner], labels[measured.inner]
    return _SurveyedBlock(
        KeptTile.of(box, mask),
        totals,
        tuple(edge.copy() for edge in (labels[0], labels[-1], labels[:, 0], labels[:, -1])),
        int(values.size - np.count_nonzero(np.isnan(values))),
        np.clip(values[:: tiling.PREVIEW_STEP, :: tiling.PREVIEW_STEP], -6e4, 6e4).astype(np.float16),
    )


def _join(boxes: list[Box], blocks: list[_SurveyedBlock], starts: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """For each object of each block, the number of the whole object that it is a part of."""
    seams: dict[tuple[int, int], np.ndarray] = {}  # by axis and position: the labels just before it and just after
    for box, block, start in zip(boxes, blocks, starts, strict=False):
        for index, edge in enumerate(block.edges):
            axis, is_far = divmod(index, 2)
            position = box[axis].stop if is_far else box[axis].start
            seam = seams.setdefault((axis, position), np.full((2, shape[1 - axis]), -1))
            seam[1 - is_far, box[1 - axis]] = np.where(edge > 0, edge - 1 + start, -1)
    pairs = np.concatenate(
        [
            touching
            for before, after in seams.values()
            for touching in ([before, after], [before[1:], after[:-1]], [before[:-1], after[1:]])
        ],
        axis=1,
    )
    pairs = pairs[:, (pairs >= 0).all(axis=0)]
    graph = sparse.coo_array((np.ones(pairs.shape[1]), tuple(pairs)), shape=(starts[-1],) * 2)
    return sparse.csgraph.connected_components(graph, directed=False)[1] if starts[-1] else np.empty(0, dtype=int)


class Survey(NamedTuple):
    mask: KeptImage
    totals: pd.DataFrame  # of the objects that are kept
    n_tested: int
    score_preview: np.ndarray
    owners: list[np.ndarray]  # per block, the object that each of its pieces belongs to

    def without(self, numbers: pd.Index) -> "Survey":
        """Return the survey with those objects taken out. Only the blocks that hold one are unpacked."""
        tiles, owners = list(self.mask.tiles), list(self.owners)
        for index, tile in enumerate(self.mask.tiles):
            is_kept = ~np.isin(owners[index], numbers)
            if not is_kept.all():
                labels, _ = objects.label(tile.values())
                tiles[index] = KeptTile.of(tile.box, np.append(False, is_kept)[labels])
                owners[index] = owners[index][is_kept]
        return self._replace(mask=replace(self.mask, tiles=tiles), totals=self.totals.drop(numbers), owners=owners)


def survey(calibration: Calibration, masking: Masking) -> Survey:
    shape, boxes, blocks = calibration.scene.shape, [], []
    reach = -(-max(masking.reach, background.REACH) // _GRID) * _GRID
    preview = np.empty([-(-size // tiling.PREVIEW_STEP) for size in shape], dtype=np.float16)
    for box, block in calibration.scene.over_blocks(partial(_survey_block, calibration, masking, reach)):
        preview[tiling.on_preview(box)] = block.preview
        boxes.append(box)
        blocks.append(block._replace(preview=np.empty(0)))
    starts = np.cumsum([0, *(len(block.totals) for block in blocks)])
    owner = _join(boxes, blocks, starts, shape)
    pieces = pd.concat([block.totals for block in blocks], ignore_index=True)
    totals = pieces.groupby(owner).agg(dict.fromkeys(pieces, "sum") | {"highest": "max", "lowest": "min"})
    mask = KeptImage(shape, [block.mask for block in blocks])
    whole = Survey(mask, totals, sum(block.n_tested for block in blocks), preview, np.split(owner, starts[1:-1]))
    return whole.without(totals.index[~masking.rule.keeps(totals.area)])
