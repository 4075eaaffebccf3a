"""One pass over a large scene that finds its objects, joining those that cross a seam."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from ..raster import tiling
from ..raster.large.kept_tiles import KeptImage, KeptTile
from ..raster.large.runs import Runs
from ..raster.tiling import GRID, Box, Tile
from .calibration import Calibration
from .inventory import Inventory
from .shapes import background, objects
from .shapes.masking import Masking

_DRAWN_WIDTH = 2048  # pixels at a time, which bounds the memory


class _SurveyedBlock(NamedTuple):
    """What is kept of one block until the objects are joined across the seams."""

    mask: KeptTile
    totals: pd.DataFrame
    pixels: Runs
    links: np.ndarray
    edges: tuple[np.ndarray, ...]  # the labels along the top, bottom, left and right
    n_tested: int
    preview: np.ndarray


def _own_links(links: np.ndarray, tile: Tile, box: Box) -> np.ndarray:
    """Return the links of the pieces in the core of a tile of that box, in the whole image's pixels."""
    starts, stops = np.transpose([(side.start, side.stop) for side in tile.inner])
    is_own = ((links[:, :2] >= starts) & (links[:, :2] < stops)).all(axis=1)
    top, left = (outer.start + inner.start for outer, inner in zip(box, tile.padded, strict=True))
    return np.asarray(links[is_own] + [top, left, top, left, 0])


def _survey_block(calibration: Calibration, masking: Masking, reach: int, box: Box) -> _SurveyedBlock:
    """Score one block of the scene, draw its mask, and sum up its objects.

    The mask depends on scores up to `reach` beyond the block, and these on pixels that lie further out still.
    """
    drawn = Tile.around(box, reach, calibration.scene.shape)
    read = Tile.around(drawn.padded, calibration.overlap, calibration.scene.shape).on_grid()
    scene = calibration.scene.within(read.padded)
    score = scene.tiled(calibration.score, calibration.overlap, np.float32)[read.inner]
    scene = scene.within(read.inner)
    # Only the background of an object is read beyond the block, so the labels need a far narrower margin.
    measured = Tile.around(drawn.inner, background.REACH, score.shape)
    values = score[drawn.inner]
    mask = np.zeros(score[measured.padded].shape, dtype=bool)
    links = []
    for core in tiling.cores(drawn.inner, len(values), _DRAWN_WIDTH):
        tile = Tile.around(core, reach, score.shape)
        found = masking.draw(scene.within(tile.padded), score[tile.padded])
        mask[Tile(core, measured.padded).inner] = found.mask[tile.inner]
        links.append(_own_links(found.links, tile, drawn.padded))
    labels, count = objects.label(mask)
    corner = (box[0].start - measured.inner[0].start, box[1].start - measured.inner[1].start)
    totals = objects.sums(
        labels, count, score[measured.padded], scene.within(measured.padded), calibration.backgrounds, corner
    )
    mask, labels = mask[measured.inner], labels[measured.inner]
    preview = values[:: tiling.PREVIEW_STEP, :: tiling.PREVIEW_STEP]
    return _SurveyedBlock(
        mask=KeptTile.of(box, mask),
        totals=totals,
        pixels=Runs.of_array(labels, box[0].start, box[1].start),
        links=np.vstack(links),
        edges=tuple(edge.copy() for edge in (labels[0], labels[-1], labels[:, 0], labels[:, -1])),
        n_tested=int(values.size - np.count_nonzero(np.isnan(values))),
        preview=np.clip(preview, -6e4, 6e4).astype(np.float16),
    )


def _join(boxes: list[Box], blocks: list[_SurveyedBlock], starts: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Return for each object of each block the number of the whole object that it is a part of.

    The blocks' objects are counted in one sequence. `starts` has each block's first number, and then the total.
    """
    seams: dict[tuple[int, int], np.ndarray] = {}  # by axis and position: the labels just before it and just after
    for box, block, start in zip(boxes, blocks, starts, strict=False):
        for index, edge in enumerate(block.edges):
            axis, is_far = divmod(index, 2)
            position = box[axis].stop if is_far else box[axis].start
            seam = seams.setdefault((axis, position), np.full((2, shape[1 - axis]), -1))
            seam[1 - is_far, box[1 - axis]] = np.where(edge > 0, edge - 1 + start, -1)
    touching: list[list[np.ndarray]] = []
    for before, after in seams.values():  # straight across the seam, and along both diagonals
        touching += [[before, after], [before[1:], after[:-1]], [before[:-1], after[1:]]]
    pairs = np.concatenate(touching, axis=1)
    pairs = pairs[:, (pairs >= 0).all(axis=0)]
    n_parts = starts[-1]
    if n_parts == 0:
        return np.empty(0, dtype=int)
    graph = sparse.coo_array((np.ones(pairs.shape[1]), tuple(pairs)), shape=(n_parts, n_parts))
    return sparse.csgraph.connected_components(graph, directed=False)[1]


class Survey(NamedTuple):
    """The outcome of one pass over a large scene."""

    inventory: Inventory
    n_tested: int
    score_preview: np.ndarray

    @property
    def mask(self) -> Any:
        return self.inventory.mask


def survey(calibration: Calibration, masking: Masking) -> Survey:
    """Find the scene's objects block by block, join those that cross a seam, and keep a preview of the score."""
    shape = calibration.scene.shape
    boxes, blocks = [], []
    reach = -(-max(masking.reach, background.REACH) // GRID) * GRID
    preview = np.empty([-(-size // tiling.PREVIEW_STEP) for size in shape], dtype=np.float16)
    for box, block in calibration.scene.over_blocks(partial(_survey_block, calibration, masking, reach)):
        preview[tiling.on_preview(box)] = block.preview
        boxes.append(box)
        blocks.append(block._replace(preview=np.empty(0)))
    starts = np.cumsum([0, *(len(block.totals) for block in blocks)])
    owner = _join(boxes, blocks, starts, shape)
    parts = pd.concat([block.totals for block in blocks], ignore_index=True)
    totals = parts.groupby(owner).agg(dict.fromkeys(parts, "sum") | {"highest": "max", "lowest": "min"})
    owners = np.split(owner + 1, starts[1:-1])
    pixels = [block.pixels.relabelled(np.append(0, own)).runs for block, own in zip(blocks, owners, strict=True)]
    mask = KeptImage(shape, [block.mask for block in blocks])
    links = np.vstack([block.links for block in blocks])
    inventory = calibration.inventory(mask, totals, Runs.joined(pixels), links, masking.rule)
    return Survey(inventory, sum(block.n_tested for block in blocks), preview)
