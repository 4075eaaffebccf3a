"""All that a detection found: its objects and their pieces, each with an id, its measurements and its pixels."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import spatial

from ..raster.large.kept_tiles import KeptImage, KeptTile
from ..raster.large.runs import Runs
from ..raster.region import Region
from ..raster.tiling import Box, Tile
from .rule import Rule
from .shapes.folding import REASONS, SLIGHT

_PATCH_REACH = 128  # pixels to each side of its middle, which show enough of a large object


def _repainted(mask: Any, pixels: Runs, value: bool) -> Any:
    """Return the mask with those pixels set. Of a large one, only the tiles that hold any are unpacked."""
    if not pixels:
        return mask
    if isinstance(mask, np.ndarray):
        return pixels.painted(mask.copy(), np.s_[0 : mask.shape[0], 0 : mask.shape[1]], value)
    tiles = [
        KeptTile.of(tile.box, pixels.painted(tile.values(), tile.box, value)) if pixels.touches(tile.box) else tile
        for tile in mask.tiles
    ]
    return KeptImage(mask.shape, tiles)


def _hosts(links: np.ndarray, pixels: Runs, is_kept: np.ndarray, centres: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return for each label the object that it is a piece of, or 0, and the reason.

    `links` are rows as `shapes.folding` describes them. `is_kept` and `centres` are indexed by label.
    """
    own = pixels.at(links[:, 0], links[:, 1])
    hosts = pixels.at(links[:, 2], links[:, 3])
    parents = np.arange(len(is_kept))
    reasons = np.full(len(is_kept), "", dtype=object)
    is_slight = links[:, 4] == SLIGHT
    candidates = np.setdiff1d(np.flatnonzero(is_kept), own)
    if is_slight.any() and candidates.size:  # A slight change goes to the nearest object that has no link itself.
        _, nearest = spatial.KDTree(centres[candidates]).query(centres[own[is_slight]])
        hosts[is_slight] = candidates[nearest]
    is_link = (own > 0) & (hosts > 0) & (own != hosts)
    parents[own[is_link]] = hosts[is_link]
    reasons[own[is_link]] = np.array(REASONS, dtype=object)[links[is_link, 4]]
    roots = parents
    for _ in range(len(parents).bit_length()):  # A piece of a piece belongs to the first object up the chain.
        roots = roots[roots]
    # What the limits on area have dropped can host nothing, so its pieces are objects.
    is_piece = (roots != np.arange(len(roots))) & (parents[roots] == roots) & is_kept[roots]
    return np.where(is_piece, roots, 0), np.where(is_piece, reasons, "")


@dataclass(frozen=True, eq=False)
class Inventory:
    """The objects and pieces that were found, as a mask, a table and runs of pixels."""

    mask: Any  # of the objects, without the pieces: an array, or a `KeptImage`
    table: pd.DataFrame  # indexed by id, strongest first. ``part_of`` is 0 for an object.
    pixels: Runs  # labelled by id

    @classmethod
    def of(cls, mask: Any, measured: pd.DataFrame, pixels: Runs, links: np.ndarray, rule: Rule) -> "Inventory":
        """Number the connected parts of the mask, objects first. A label is an index of `measured`, plus 1."""
        labels = measured.index.to_numpy() + 1
        is_kept = np.zeros(len(measured) + 1, dtype=bool)
        is_kept[labels] = rule.keeps(measured.area.to_numpy())
        centres = np.zeros((len(is_kept), 2))
        centres[labels] = np.column_stack([measured.row, measured.column])
        hosts, reasons = _hosts(links, pixels, is_kept, centres)
        labels = labels[is_kept[labels]]
        labels = labels[np.argsort(hosts[labels] > 0, kind="stable")]
        ids = np.zeros(len(is_kept), dtype=np.int64)
        ids[labels] = np.arange(1, len(labels) + 1)
        rows = measured.index.get_indexer(labels - 1)
        columns = {name: values.to_numpy()[rows] for name, values in measured.items()}
        columns["part_of"] = ids[hosts[labels]]
        columns["reason"] = reasons[labels]
        table = pd.DataFrame(columns, index=ids[labels])
        hidden = pixels.relabelled(~is_kept | (hosts > 0))
        return cls(_repainted(mask, hidden, False), table, pixels.relabelled(ids))

    @property
    def n_objects(self) -> int:
        return int(np.count_nonzero(self.table.part_of.to_numpy() == 0))

    @property
    def pieces(self) -> pd.DataFrame:
        return self.table[self.table.part_of != 0]

    def without(self, ids: Any) -> "Inventory":
        """Return the inventory with those objects taken out of the mask and the table."""
        mask = _repainted(self.mask, self.pixels.only(ids), False)
        return replace(self, mask=mask, table=self.table.drop(ids))

    def with_pieces_as_objects(self, ids: Any) -> "Inventory":
        """Return the inventory with those pieces made objects of their own, and added to the mask."""
        table = self.table.copy()
        table.loc[ids, ["part_of", "reason"]] = 0, ""
        table = table.sort_values("peak_score", key=np.abs, ascending=False, kind="stable")
        return replace(self, mask=_repainted(self.mask, self.pixels.only(ids), True), table=table)

    def numbered_like(self, earlier: "Inventory") -> "Inventory":
        """Give each object of an edited mask the id that its pixels had, and keep the earlier pieces that are left."""
        shared = self.pixels.overlaps(earlier.pixels).sort_values("pixels", ascending=False, kind="stable")
        # An earlier id passes to the object that holds most of its pixels. One that gets several keeps the lowest.
        heirs = shared.drop_duplicates("other").sort_values("other").drop_duplicates("own")
        ids = np.zeros(len(self.table) + 1, dtype=np.int64)
        ids[heirs.own] = heirs.other
        new = 1 + np.flatnonzero(ids[1:] == 0)
        ids[new] = len(earlier.table) + 1 + np.arange(len(new))
        pieces = earlier.pieces[~earlier.pieces.index.isin(shared.other)]
        table = self.table.set_axis(ids[self.table.index])
        if len(pieces):
            table = pd.concat([table, pieces])
        pixels = self.pixels.relabelled(ids).under(earlier.pixels.only(pieces.index))
        return Inventory(self.mask, table, pixels)

    def patches(self, shape: tuple[int, ...], margin: int) -> Iterator[tuple[int, Region]]:
        """Yield each id with the middle of its pixels. One that is narrower than twice the margin is widened by it."""
        for number, own in self.pixels.by_label():
            rows, starts, stops, _ = own.runs.T
            middle = len(rows) // 2
            row = int(rows[middle])
            column = int(starts[middle] + stops[middle]) // 2
            near = Tile.around(np.s_[row : row + 1, column : column + 1], _PATCH_REACH, shape).padded
            patch = Region(near[0].start, near[1].start, own.as_array(near) > 0).trimmed()
            if patch.size < (2 * margin) ** 2 or min(patch.inside.shape) < 2 * margin:
                widened: Box = Tile.around(patch.box, margin, shape).padded
                patch = Region.of_box(widened)
            yield number, patch
