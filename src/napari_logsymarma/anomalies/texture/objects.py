"""Outlining patches of other texture, and saying in a word how each differs."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...raster.region import Region
from ...raster.scene import Scene
from ..rule import Rule
from ..shapes.masking import Cutout
from . import responses
from .detector import TextureDetector, levelled, lifted_logs, modelled_values
from .responses import CELL, N_FILTERS, N_SCALES

# A window that is half on a patch has a quarter of its squared distance, which lowers the score by about this much.
_DROP_AT_EDGE = 4.0
_GAP = 3 * CELL + 1  # Pixels. Flagged cells this close share most of their windows, so they are one patch.


def _anisotropy(logs: np.ndarray) -> float:
    """Return how unequal the responses across and down, or along the diagonals, are at the most unequal scale."""
    return float(np.hypot(logs[:, 0] - logs[:, 1], logs[:, 2] - logs[:, 3]).max())


def _word(own: np.ndarray, usual: np.ndarray) -> tuple[float, str]:
    """Return the largest difference between two sets of log responses, each (scale, filter), and its name."""
    by_scale = (own - usual).mean(axis=1)
    coarseness = by_scale[1:].mean() - by_scale[0]
    strength = by_scale.mean()
    return max(
        (_anisotropy(own - usual), "directional" if _anisotropy(own) > _anisotropy(usual) / 2 else "less directional"),
        (abs(coarseness), "coarser" if coarseness > 0 else "finer"),
        (abs(strength), "rougher" if strength > 0 else "smoother"),
    )


class TextureOutlines(NamedTuple):
    """The outliner of the texture method, which draws patches from the score."""

    detector: TextureDetector

    def reach(self, rule: Rule) -> int:
        return max(self.detector.sides) * CELL + _GAP

    def draw(self, scene: Scene, score: np.ndarray, rule: Rule) -> Cutout:
        """Return the flagged patches, trimmed at their edges and with narrow gaps closed.

        Windows spill over a strong patch's edge, so it is cut where the score has fallen from its height nearby.
        """
        highest = ndimage.maximum_filter(np.nan_to_num(score), 2 * max(self.detector.sides) * CELL + 1)
        inside = rule.flag(score) & (score >= highest - _DROP_AT_EDGE)
        return Cutout(ndimage.grey_closing(inside, _GAP))

    def steps_db(self, rule: Rule) -> list[float]:
        return []

    def difference(self, scene: Scene, patch: Region) -> str:
        """Say how the patch's pixels differ from the ground's, in the band where they differ most."""
        words = [(0.0, "other pattern")]
        part = scene.within(patch.box)
        laws = self.detector.laws[1::2]  # of the log pixels, and not of the residuals
        for band, own, law in zip(self.detector.bands, part.each_band(), laws, strict=True):
            with np.errstate(all="ignore"):
                relative = levelled(np.where(patch.inside, modelled_values(own) / band.level, np.nan))
                logs = responses.log_means(responses.in_cells(lifted_logs(relative)).sum(axis=(0, 1)))
            if law is not None and np.isfinite(logs).all():
                words.append(_word(logs.reshape(N_SCALES, N_FILTERS), law.centre.reshape(N_SCALES, N_FILTERS)))
        return max(words)[1]
