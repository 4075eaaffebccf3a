"""Drawing a change from the pixels, once the score has shown that it exists.

Between two real dates nearly everything differs a little, so being significant is not enough. A change starts from
a core, which is flagged and also stands out in the denoised difference, and grows to about half the core's contrast.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ... import monitor, parallel
from ...raster.band import WHOLE
from ...raster.scene import Scene
from ...raster.tiling import Box
from ...raster.window_means import window_mean
from ..null import ground
from ..null.pool import Piece, Pool
from ..null.window_detector import WindowDetector
from ..rule import Rule
from ..shapes.objects import NEIGHBOURS
from . import denoising
from .ratio import LogRatio, speckled

_BLUR, _BLUR_REACH = 0.8, 3  # pixels: enough to fill speckle's nulls before the log deepens them
_LIFT = 0.03  # of the mean amplitude; ground darker than that is noise, and its ratio means little
_NOISE_WINDOW = 5  # the noise is measured on means this wide, so that correlated speckle counts for more
_WEIGHT = 2.25  # of the denoising, in spreads of that noise; more wipes out strips three pixels wide
_LEAST_SPREAD = 1e-3  # for dates that are copies of each other
_SIGNIFICANT = 4.4  # the score of the pixels that tell the scene's typical change: the default threshold
_ROUNDS = 20  # of the search for that contrast, which settles in about ten

# A core reaches any of these, so a faint change is not lost beside strong ones, nor any in heavy speckle.
_CORE_SHARE = 0.875  # of the typical change's contrast
_CORE_SPREADS = 9.5  # of the unchanged ground, denoised
_WIDE_SPREADS, _WIDE_SIDE = 3.0, 15  # the same all over a square, which speckle is far too fine to fill

_CUT_SHARES = (1 / 3, 1 / 2)  # of the nearby cores' contrast, between which the scene's own cut is used
_CUT_SPREADS = 3.0  # below which a cut would follow the noise
_HIGHEST_CUT = 0.6  # of the cores' contrast; above it, avoiding the noise would eat into the change
_NEARBY = 32  # pixels to the cores that set a cut; those of a faint change lie far apart
_GROWTH = 48  # steps from a core, enough to get round a corner within that distance


class Difference(NamedTuple):
    """The log of the ratio of the two dates' amplitudes, at nearly full resolution."""

    ratio: LogRatio
    lift: float
    centre: float = 0.0
    weight: float = 0.0

    def noisy(self, scene: Scene, box: Box) -> tuple[np.ndarray, np.ndarray]:
        after, before, kept = self.ratio.dates(scene, box)
        # The lift is blurred with them, so both sums miss the same pixels at a hole and need no rescaling.
        later, earlier = (
            ndimage.gaussian_filter(
                np.where(kept, np.sqrt(date) / self.lift + 1, 0), _BLUR, output=np.float32, radius=_BLUR_REACH
            )
            for date in (after, before)
        )
        return np.log(later / earlier) - np.float32(self.centre), kept

    def denoised(self, scene: Scene, box: Box) -> np.ndarray:
        return denoising.denoised(*self.noisy(scene, box), self.weight)


def _typical_contrast(significant: np.ndarray) -> float:
    """The mean of the contrasts that lie above half of it. Unlike Otsu's split, it ignores how much changed."""
    contrast = 0.0
    for _ in range(_ROUNDS if significant.size else 0):
        contrast = float(significant[significant >= contrast / 2].mean())
    return contrast


class ChangeOutlines(NamedTuple):
    difference: Difference
    typical: float  # the contrast of the scene's changes; 0 if none was seen
    spread: float  # of its unchanged ground

    @classmethod
    def calibrated(cls, scene: Scene, pool: Pool) -> "ChangeOutlines":
        """All that depends on the whole scene is fixed here, so that tiles agree."""
        ratio, pieces, detector = pool.statistic, pool.pieces, WindowDetector.of(pool)
        assert isinstance(ratio, LogRatio)
        scores = [detector.score(scene, piece.measured) for piece in pieces]

        def amplitudes(piece: Piece) -> np.ndarray:
            after, before, kept = ratio.dates(scene, piece.box)
            return np.sqrt(np.append(after[kept], before[kept]))

        def unchanged_means(piece: Piece) -> np.ndarray:
            noisy, kept = plain.noisy(scene, piece.box)
            return window_mean(noisy, kept, _NOISE_WINDOW)[piece.clutter]

        levels = np.concatenate(parallel.each(amplitudes, pieces))
        plain = Difference(ratio, _LIFT * float(levels.mean()))
        means = np.concatenate(parallel.each(unchanged_means, pieces))
        difference = plain._replace(centre=float(np.median(means)), weight=_WEIGHT * _spread(means - np.median(means)))

        maps = parallel.each(lambda piece: difference.denoised(scene, piece.box), pieces)
        contrast, score = np.abs(np.concatenate(maps, axis=None)), np.abs(np.concatenate(scores, axis=None))
        typical = _typical_contrast(contrast[score >= _SIGNIFICANT])
        # All ground that is not drawn, since fields drift apart by more than the ROI shows.
        is_pooled = np.concatenate([piece.clutter for piece in pieces], axis=None)
        is_speckled = np.concatenate([speckled(p.measured.planes[0], p.measured.valid) for p in pieces], axis=None)
        return cls(difference, typical, _spread(contrast[is_speckled & (is_pooled | (contrast < typical / 2))]))

    @property
    def sign_reach(self) -> int:
        return _BLUR_REACH + denoising.STEPS

    @property
    def reach(self) -> int:
        return self.sign_reach + _WIDE_SIDE // 2 + _NEARBY + _GROWTH + 1

    def signs(self, scene: Scene, score: np.ndarray) -> np.ndarray:
        """Positive where brighter. Along an edge this is sharper than the score's window."""
        return self.difference.denoised(scene.band(0), WHOLE)

    def draw(self, scene: Scene, score: np.ndarray, rule: Rule) -> np.ndarray:
        if not rule.flag(score).any():
            return np.zeros(score.shape, dtype=bool)
        contrast = self.difference.denoised(scene.band(0), WHOLE)
        masks = [self._grown(sign * contrast, sign * score, rule.threshold) for sign in rule.signs]
        if len(masks) == 1:
            return masks[0]
        # A gap where they touch, so that every object has one sign.
        return masks[0] | (masks[1] & ~ndimage.maximum_filter(masks[0], 3))

    def _grown(self, contrast: np.ndarray, score: np.ndarray, threshold: float) -> np.ndarray:
        monitor.checkpoint()
        flagged = score >= threshold
        if not flagged.any():
            return flagged
        is_strong = contrast > min(_CORE_SHARE * self.typical, _CORE_SPREADS * self.spread)
        is_wide = ndimage.minimum_filter((contrast > _WIDE_SPREADS * self.spread) | np.isnan(score), _WIDE_SIDE)
        cores = flagged & (is_strong | is_wide)
        nearby = window_mean(contrast, cores, 2 * _NEARBY + 1)
        cut = np.clip(self.typical / 2, _CUT_SHARES[0] * nearby, _CUT_SHARES[1] * nearby)
        cut = np.maximum(cut, np.minimum(_CUT_SPREADS * self.spread, _HIGHEST_CUT * nearby))
        # No pixel that is flagged the other way, or an object's peak score could have the wrong sign.
        inside = (contrast > cut) & (score > -threshold)
        return ndimage.binary_dilation(cores & inside, NEIGHBOURS, _GROWTH, inside)


def _spread(centred: np.ndarray) -> float:
    return max(ground.MAD_TO_SPREAD * float(np.median(np.abs(centred))) if centred.size else 0, _LEAST_SPREAD)
