"""A score for other texture: how far the filter responses around a pixel lie from those of ground like the ROI.

Each band gives two planes. The residuals of its model show where the model stops holding, and its log pixels show the
coarse patterns that the model absorbs. Each plane is tested in three sizes of window, and the highest score counts.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from ... import parallel
from ...model.model import Model, reach_of
from ...raster import pixels
from ...raster.band import WHOLE
from ...raster.blocks import block_means, enlarged
from ...raster.region import Region
from ...raster.scene import Scene
from ...raster.tiling import Box
from ...raster.window_means import window_mean
from ..null.clumps import MEASURED_AT, Clumps
from ..statistic import Measured
from . import null, responses
from .null import ResponseLaw
from .responses import CELL, WindowResponses

_WINDOW_FACTORS = (0.6, 1.0, 1.65)
_CLIPPED_AT = 4.0  # standard deviations, so that one bright point does not pass for a texture
_LEVEL_SIDE = 61  # pixels, which is far wider than the coarsest filter
_LIFT = 0.5  # of the level, added before the log is taken, so that speckle's nulls do not rule the responses
_FILTER_REACH = 4 * CELL  # pixels, of the pyramid and its differences
# The largest mean area that a false object is taken to have at `MEASURED_AT`. A larger one lowers the threshold, and
# at 10 real seas gave over twice the false objects that were asked for.
_CLUMP_CELLS = 6.0


def sides_for(window: int) -> tuple[int, ...]:
    """Return the windows' odd sides in cells."""
    return tuple(sorted({max(3, 2 * int(factor * window / CELL / 2) + 1) for factor in _WINDOW_FACTORS}))


def units_of(scene: Scene) -> str:
    return pixels.modelled_units(scene.bands[0].units)


def modelled_values(scene: Scene) -> np.ndarray:
    """Return a scene of one band in the modelled units, with NaN where it is not valid or not searched."""
    values = scene.bands[0].read(WHOLE, units_of(scene))
    searched = scene.searched(WHOLE)
    is_valid = (values > 0) & (values < np.inf)
    if searched is not None:
        is_valid &= searched
    return np.where(is_valid, values, np.nan)


def levelled(values: np.ndarray) -> np.ndarray:
    """Divide by the geometric mean nearby, so that brightness alone is not taken for texture."""
    logs = np.log(values.astype(np.float32))
    return np.exp(logs - window_mean(logs, np.isfinite(logs), _LEVEL_SIDE))


def lifted_logs(relative: np.ndarray) -> np.ndarray:
    """Return the logs of levelled values, after adding a constant that keeps speckle's nulls from ruling them."""
    return np.log(relative + np.float32(_LIFT))


class BandTexture(NamedTuple):
    """What is known of one band's ground."""

    model: Model
    level: float  # the ROI's geometric mean, in the modelled units

    @classmethod
    def of(cls, ground: Scene, model: Model) -> "BandTexture":
        return cls(model, math.exp(np.nanmean(np.log(modelled_values(ground)))))

    def planes(self, scene: Scene) -> list[np.ndarray]:
        """Return the two planes that are tested: the model's clipped residuals, and the levelled log pixels."""
        values = modelled_values(scene)
        covariates = scene.covariates_in(WHOLE)
        relative = levelled(values / self.level)
        if not covariates:  # With them, the model itself accounts for the level.
            values = relative.astype(float) * self.level
        residuals = self.model.residuals(values, "quantile", covariates, units_of(scene))
        return [np.clip(residuals, -_CLIPPED_AT, _CLIPPED_AT, out=residuals), lifted_logs(relative)]


class _CellResponses(NamedTuple):
    """The filter responses, cell by cell, of each band's residuals and then its log pixels."""

    planes: list[np.ndarray]  # the responses of each
    is_valid: np.ndarray  # by pixel

    @classmethod
    def of(cls, bands: list[BandTexture], scene: Scene) -> "_CellResponses":
        planes = [plane for band, own in zip(bands, scene.each_band(), strict=True) for plane in band.planes(own)]
        is_valid = np.any([np.isfinite(logs) for logs in planes[1::2]], axis=0)
        return cls(parallel.each(responses.in_cells, planes), is_valid)


def _stacked(parts: list[np.ndarray], gap: int) -> np.ndarray:
    """Lay the cells of several boxes below each other, with empty rows between them."""
    if len(parts) == 1:
        return parts[0]
    width = max(part.shape[1] for part in parts)
    trailing = [(0, 0)] * (parts[0].ndim - 2)
    return np.concatenate([np.pad(part, [(0, gap), (0, width - part.shape[1]), *trailing]) for part in parts])


def _cell_scores(laws: list[ResponseLaw | None], planes: list[np.ndarray], sides: tuple[int, ...]) -> np.ndarray:
    """Return the highest of the tests' scores, made standard normal as if they were independent (Šidák)."""

    def test(job: tuple[ResponseLaw, np.ndarray, int]) -> np.ndarray:
        law, cells, side = job
        with np.errstate(all="ignore"):
            return law.scores(WindowResponses.of(cells, side), side)

    jobs = [(law, cells, side) for law, cells in zip(laws, planes, strict=True) if law for side in sides]
    highest = np.fmax.reduce(parallel.each(test, jobs)).astype(float)
    # Far out the product of the chances rounds to 1, and there Bonferroni's sum is the same.
    far_out = -special.ndtri_exp(np.minimum(special.log_ndtr(-highest) + math.log(len(jobs)), 0))
    central = special.ndtri_exp(len(jobs) * special.log_ndtr(highest))
    return np.where(np.isfinite(central) & (highest < 8), central, far_out).astype(np.float32)


def _by_pixel(cell_scores: np.ndarray, is_valid: np.ndarray) -> np.ndarray:
    """Return the cells' scores at each pixel, with NaN where it is not valid."""
    return np.where(is_valid, enlarged(cell_scores, CELL, is_valid.shape), np.float32(np.nan))


class LearnedTexture(NamedTuple):
    """A calibrated detector, with the amount of ground that it was calibrated on."""

    detector: "TextureDetector"
    n_like_pixels: int
    score: np.ndarray | None  # of the box, if there was only one


@dataclass(frozen=True, eq=False)
class TextureDetector:
    """The calibrated test for other texture.

    It scores all bands of a scene together. A part of a scene must start on a whole cell.
    """

    bands: list[BandTexture]
    laws: list[ResponseLaw | None]  # of each band's residuals and then its pixels
    sides: tuple[int, ...]
    clumps: Clumps

    @classmethod
    def learn(
        cls, bands: list[BandTexture], scene: Scene, roi: Region, boxes: list[Box], window: int
    ) -> LearnedTexture:
        """Calibrate on the ROI, and on the ground like it in those boxes of the scene."""
        sides = sides_for(window)
        in_roi = roi.as_raster(scene.shape)
        parts = [_CellResponses.of(bands, scene.within(box)) for box in boxes]
        planes = [_stacked(list(own), max(sides)) for own in zip(*(part.planes for part in parts), strict=True)]
        shares = [block_means(in_roi[box], np.ones_like(in_roi[box]), CELL) for box in boxes]
        like = null.learn(planes, _stacked(shares, max(sides)) >= 0.5, sides)
        scores = _cell_scores(like.laws, planes, sides)
        in_cells = Clumps.measured([(scores > MEASURED_AT) & like.pool], _CLUMP_CELLS)
        # A faint patch that stayed in the pool makes one large clump, which would lower the threshold.
        clumps = Clumps(min(in_cells.area, _CLUMP_CELLS) * CELL**2)
        score = _by_pixel(scores, parts[0].is_valid) if len(parts) == 1 else None
        detector = cls(bands, like.laws, sides, clumps)
        return LearnedTexture(detector, np.count_nonzero(like.pool) * CELL**2, score)

    @property
    def overlap(self) -> int:
        reach = max(reach_of(band.model) for band in self.bands) + _LEVEL_SIDE // 2
        reach += _FILTER_REACH + max(self.sides) // 2 * CELL
        return -(-reach // CELL) * CELL

    def score(self, scene: Scene, measured: Measured | None = None) -> np.ndarray:
        cells = _CellResponses.of(self.bands, scene)
        return _by_pixel(_cell_scores(self.laws, cells.planes, self.sides), cells.is_valid)
