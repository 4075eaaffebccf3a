"""From a score to a mask, for a whole image or one tile of it."""

from typing import NamedTuple, Protocol

import numpy as np

from ... import monitor
from ...raster import tiling
from ...raster.scene import Scene
from ..rule import Rule
from . import folding, outlines
from .background import Background
from .cleanup import clean
from .objects import label

_ROWS_AT_ONCE = 256  # which bounds the memory for values in double precision


class Cutout(NamedTuple):
    """The objects as an `Outliner` draws them, before the clean-up."""

    mask: np.ndarray
    intensity: np.ndarray | None = None  # relative to the ROI's, if bright objects may be pieces of brighter ones
    is_of_steps: bool = False  # whether all that is not drawn falls short of the scene's steps of change


class Drawn(NamedTuple):
    """The mask after the clean-up, with the links that tell its pieces from its objects."""

    mask: np.ndarray  # of the objects and their pieces
    links: np.ndarray = folding.NO_LINKS  # from each piece to its host


class Outliner(Protocol):
    """A way to draw, from the pixels, the objects that the score has found."""

    def reach(self, rule: Rule) -> int:
        """Return how far away a pixel or a score can still affect the mask."""

    def draw(self, scene: Scene, score: np.ndarray, rule: Rule) -> Cutout:
        """Return the mask of a scene, or of a part of it, which `score` covers."""

    def steps_db(self, rule: Rule) -> list[float]:
        """Return the sizes of the changes that it draws, if it draws changes."""


class Outlines(NamedTuple):
    """The outliner of bright and dark objects, which cuts them from the intensity relative to the ROI's."""

    backgrounds: list[Background]
    is_local: bool

    def reach(self, rule: Rule) -> int:
        return outlines.REACH

    def _relative_intensity(self, scene: Scene) -> np.ndarray:
        """Return the weighted mean, over the valid bands, of the intensity relative to the ROI's."""
        relative = np.empty(scene.shape, dtype=np.float32)
        for box in tiling.cores(np.s_[0 : scene.shape[0], 0 : scene.shape[1]], _ROWS_AT_ONCE, scene.shape[1]):
            total, weights = np.zeros((2, *relative[box].shape), dtype=np.float32)
            for band, background in zip(scene.each_band(), self.backgrounds, strict=True):
                (intensity, *_), valid = band.intensities(box)
                weighted = intensity * (background.weight / background.of_roi(band, box))
                np.add(total, weighted, out=total, where=valid)
                weights += np.float32(background.weight) * valid
            relative[box] = total / weights
        return relative

    def draw(self, scene: Scene, score: np.ndarray, rule: Rule) -> Cutout:
        flagged = rule.flag(score)
        if not flagged.any():
            return Cutout(flagged)
        intensity = self._relative_intensity(scene)
        return Cutout(outlines.draw(intensity, score, rule.threshold, rule.signs, self.is_local), intensity)

    def steps_db(self, rule: Rule) -> list[float]:
        return []


def _untouched(groups: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """Return the connected groups that have no pixel in the mask."""
    labels, count = label(groups)
    is_untouched = np.ones(count + 1, dtype=bool)
    is_untouched[labels[groups & mask]] = False
    out = groups.copy()
    out[groups] = is_untouched[labels[groups]]
    return out


def _missed(flagged: np.ndarray, outlined: np.ndarray) -> np.ndarray:
    """Return the flagged groups that no outline covers. Where possible they keep a pixel clear of the outlines."""
    missed = _untouched(flagged, outlined)
    apart = missed.copy()
    rows, columns = np.divmod(np.flatnonzero(missed), missed.shape[1])
    for down in (-1, 0, 1):
        for across in (-1, 0, 1):
            beside = np.clip(rows + down, 0, len(missed) - 1), np.clip(columns + across, 0, missed.shape[1] - 1)
            apart[rows, columns] &= ~outlined[beside]
    if np.count_nonzero(apart) == rows.size:
        return missed
    return apart | _untouched(missed, apart)


def _slight_links(labels: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    """Return links that mark the groups of those (row, column) pixels as slight changes.

    A group may be larger than a tile, so it gets a link from the first pixel of each of its rows.
    """
    labels_and_rows = np.column_stack([labels[tuple(pixels.T)], pixels[:, 0]])
    _, first_indices = np.unique(labels_and_rows, axis=0, return_index=True)
    firsts = pixels[first_indices]
    return np.column_stack([firsts, firsts, np.full(len(firsts), folding.SLIGHT)])


def _linked(cutout: Cutout, missed: np.ndarray, score: np.ndarray) -> Drawn:
    """Join the outlines and the flagged groups that they `missed` in one mask, and link each piece to its host."""
    outlined, intensity, is_of_steps = cutout
    mask = outlined | missed
    labels, count = label(mask)
    links = np.full((count + 1, folding.NO_LINKS.shape[1]), -1)
    pixels = np.column_stack(np.divmod(np.flatnonzero(missed), mask.shape[1]))
    if len(pixels):
        is_outlined = np.zeros(count + 1, dtype=bool)
        is_outlined[labels[outlined]] = True
        pixels = pixels[~is_outlined[labels[tuple(pixels.T)]]]
        folding.link_edges(outlined, labels, pixels, links)
    if is_of_steps:
        is_unlinked = links[labels[tuple(pixels.T)], -1] < 0
        links = np.vstack([links, _slight_links(labels, pixels[is_unlinked])])
    if intensity is not None and count > 1:
        outlines.link_pieces(intensity, score, labels, links)
    return Drawn(mask, links[links[:, -1] >= 0])


class Masking(NamedTuple):
    """A rule with the outliner that draws its objects."""

    rule: Rule
    drawing: Outliner

    @property
    def reach(self) -> int:
        """The distance within which a pixel or a score can still affect the mask."""
        reach = sum(side for _, side in self.rule.cleanup)
        if self.rule.outline == "object":
            reach += self.drawing.reach(self.rule) + 2 * folding.EDGE_REACH
        return reach

    def draw(self, scene: Scene, score: np.ndarray) -> Drawn:
        """Outline and clean up what is flagged. The limits on area are applied later."""
        rule = self.rule
        flagged = rule.flag(score)
        if rule.outline == "window":
            return Drawn(self._cleaned(flagged, score))
        with np.errstate(all="ignore"), monitor.without_progress():
            cutout = self.drawing.draw(scene, score, rule)
            outlined = cutout.mask & ~np.isnan(score)
            missed = self._cleaned(_missed(flagged, outlined), score)
            return _linked(cutout._replace(mask=self._cleaned(outlined, score)), missed, score)

    def _cleaned(self, mask: np.ndarray, score: np.ndarray) -> np.ndarray:
        if not (self.rule.cleanup and mask.any()):
            return mask
        return clean(mask, self.rule.cleanup) & ~np.isnan(score)
