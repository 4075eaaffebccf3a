"""Drawing the changes of a scene. Its steps are found once, for the whole of it, so that tiles agree."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np
from scipy import ndimage

from ... import monitor
from ...raster.region import Region
from ...raster.scene import Scene
from ...raster.tiling import Box, Tile
from ...raster.window_means import window_mean
from ..rule import Rule
from ..shapes.background import Background
from ..shapes.masking import Cutout
from . import difference, places, step
from .difference import Difference, combined
from .ratio import LogRatio
from .search import find_steps
from .step import ChangeStep

_DB_PER_NEPER = 10 / math.log(10)  # of intensity
_NOISE_SIDE = 7  # The noise is measured on means this wide, so that correlated speckle counts for more.
DRIFT_SIDE = 31  # What varies more slowly than this is drift, and not noise.
_LEAST_NOISE = 1e-3  # for dates that are copies of each other


class _Steps(NamedTuple):
    """The steps of change that a scene holds."""

    steps: list[ChangeStep]  # the dominant one first
    sizes_db: list[float]  # as the pixels themselves show them, with no lift and no blur
    typical: ChangeStep  # the dominant one or, if there is none, one to size by hand
    nepers_per_db: float  # for that one


@dataclass(frozen=True, eq=False)
class ChangeDrawing:
    """The outliner of the change method."""

    scene: Scene
    roi: Region
    backgrounds: list[Background]
    sampled: list[Box]  # of the scene, for its mean amplitude

    @cached_property
    def _differences(self) -> list[Difference]:
        pairs = zip(self.scene.each_band(), self.backgrounds, strict=True)
        return [Difference.of(cast(LogRatio, each.statistic), band, self.sampled) for band, each in pairs]

    def _ratios(self, scene: Scene, box: Box = np.s_[:, :]) -> list[np.ndarray]:
        """Return each band's blurred log ratio in that box."""
        return [each.blurred(band, box) for band, each in zip(scene.each_band(), self._differences, strict=True)]

    def _unchanged(self) -> list[ChangeStep]:
        """Measure in the ROI the noise and the centre of each band, and of the mean of the bands that have noise."""
        tile = Tile.around(self.roi.box, difference.REACH, self.scene.shape)
        ratios = self._ratios(self.scene, tile.padded)

        def measured(weights: tuple[float, ...]) -> ChangeStep:
            ratio = combined(ratios, weights)
            valid = np.isfinite(ratio)
            in_roi = self.roi.inside & valid[tile.inner]
            means = window_mean(ratio, valid, _NOISE_SIDE)[tile.inner][in_roi]
            drift = window_mean(ratio, valid, DRIFT_SIDE)[tile.inner][in_roi]
            noise = float(np.std(means - drift)) / math.sqrt(_NOISE_SIDE**-2 - DRIFT_SIDE**-2)
            return ChangeStep(weights, max(noise, _LEAST_NOISE), float(means.mean()))

        steps = [measured(tuple(row)) for row in np.eye(len(ratios)).tolist()]
        shares = [each.weight * (own.noise > _LEAST_NOISE) for each, own in zip(self.backgrounds, steps, strict=True)]
        if np.count_nonzero(shares) > 1:
            steps.append(measured(tuple(shares)))
        return steps

    def _plain_ratios(self, boxes: list[Box]) -> list[np.ndarray]:
        """Return each band's log ratio of intensities, pixel by pixel, less that of unchanged ground."""
        out = []
        for band, each in zip(self.scene.each_band(), self.backgrounds, strict=True):
            planes = (each.statistic.planes(band, box) for box in boxes)
            logs = [np.where(valid, plane, np.nan) for (plane,), valid in planes]
            out.append(places.stacked(logs) - math.log(each.gain))
        return out

    @cached_property
    def _found(self) -> _Steps:
        """The scene's steps, as they are found in the places that changed most."""
        with np.errstate(all="ignore"), monitor.without_progress():
            boxes = places.most_changed(self.scene, self._differences)
            unchanged = self._unchanged()
            ratios_by_box = [self._ratios(self.scene, box) for box in boxes]
            ratios = [places.stacked(list(band)) for band in zip(*ratios_by_box, strict=True)]
            found = find_steps(ratios, unchanged)
            if not found:
                return _Steps([], [], unchanged[-1], 1 / (2 * _DB_PER_NEPER * (1 + difference.LIFT)))
            plain = self._plain_ratios(boxes)
            means = [np.nanmean((combined(plain, each.weights) * signs)[signs != 0]) for each, signs in found]
        sizes_db = [_DB_PER_NEPER * float(mean) for mean in means]
        dominant = found[0].step
        return _Steps([each.step for each in found], sizes_db, dominant, dominant.size / sizes_db[0])

    def _steps(self, rule: Rule) -> list[ChangeStep]:
        """Return the steps to draw: the one that the rule sets, or else those that were found.

        The largest comes first, since a smaller step would draw its changes too wide.
        """
        found = self._found
        if rule.step_db is not None:
            return [found.typical._replace(size=rule.step_db * found.nepers_per_db)]
        return sorted(found.steps, key=lambda each: -each.size)

    def steps_db(self, rule: Rule) -> list[float]:
        return self._found.sizes_db if rule.step_db is None else [rule.step_db]

    def reach(self, rule: Rule) -> int:
        return difference.REACH + sum(each.reach + step.WIDE + step.HIDING_REACH for each in self._steps(rule))

    def draw(self, scene: Scene, score: np.ndarray, rule: Rule) -> Cutout:
        """Draw the changes of each step in turn, and return those on the rule's side."""
        brighter, darker = np.zeros((2, *score.shape), dtype=bool)
        steps = self._steps(rule)
        ratios = self._ratios(scene) if steps else []
        for index, each in enumerate(steps):
            monitor.checkpoint()
            ratio = combined(ratios, each.weights)
            denoised = each.denoised(ratio)
            brighter |= each.objects(ratio, denoised, 1, rule.threshold, score)
            darker |= each.objects(ratio, denoised, -1, rule.threshold, score)
            if index < len(steps) - 1:  # Parts of a smaller step's changes may have been drawn, and must stay in them.
                ratios = [step.hidden(band, brighter | darker, steps[index + 1].size) for band in ratios]
        if brighter.any() and darker.any():  # A gap where they touch gives every object one sign.
            darker &= ~ndimage.maximum_filter(brighter, 3)
        return Cutout((brighter & (1 in rule.signs)) | (darker & (-1 in rule.signs)), is_of_steps=True)
