"""The calibrator that all methods share: from an ROI to a score that is standard normal on ordinary background."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import ndimage

from .. import monitor, parallel
from ..errors import DarkZerosWarning, InputError, RoiError, SmallRoiWarning, TargetsInRoiWarning
from ..raster.blocks import enlarged
from ..raster.large.runs import Runs
from ..raster.large.sampling import sampled_boxes
from ..raster.region import Region
from ..raster.scene import Scene
from ..raster.tiling import Box, Tile
from ..raster.zeros import NOTABLE_ZEROS
from .change import unchanged
from .chart import ChartDetector
from .contrast import FEWEST_SHARED_PIXELS
from .inventory import Inventory
from .methods import BandDetector, Method, TextureMethod
from .null import ground, pool
from .null.clumps import Clumps
from .null.doubts import Evidence
from .null.joint import Joint
from .null.pool import Pool
from .rule import Rule
from .shapes import objects
from .shapes.background import Background
from .shapes.masking import Outliner, Outlines
from .statistic import Statistic
from .texture.detector import TextureDetector
from .texture.ground import check_searched, typical_square
from .texture.objects import TextureOutlines
from .windows import Windows

_ROI_PIXELS = 250_000  # of a large ROI are enough for its level and for the chart's fits.
_PUBLISHED_CHART_PIXELS = 1_000_000
_FEWEST_GROUND_PIXELS = 5000  # Less of the commonest ground than this cannot serve as an ROI.
_RARE_ZEROS, _MANY_ZEROS = 0.001, 0.02  # Speckle alone cannot give the first share in the ROI and the second overall.
_FEWEST_TEXTURE_WINDOWS = 8  # of ground like the ROI, below which its variety is not known
_LEAST_SPREAD = 1e-3  # of a statistic, which keeps its quantiles apart on data with no noise
_SPREAD_OF_A_GREY_LEVEL = 0.6  # of the log intensity of amplitudes that are rounded to the lowest level


class Calibration(NamedTuple):
    """A method calibrated on a scene: all that stays the same when only the threshold moves."""

    scene: Scene
    method: Method
    detectors: list[BandDetector]
    joint: Joint | None  # None if one detector reads all the bands
    clumps: Clumps
    backgrounds: list[Background]
    drawing: Outliner
    evidence: Evidence | None

    @classmethod
    def of_one_band(
        cls, scene: Scene, method: Method, detector: BandDetector, background: Background, evidence: Evidence | None
    ) -> "Calibration":
        """Return the calibration of a single band, whose objects are outlined against `background`."""
        drawing = Outlines([background], method.is_local)
        return cls(scene, method, [detector], None, detector.clumps, [background], drawing, evidence)

    @property
    def overlap(self) -> int:
        """The distance in pixels within which a pixel can still affect a score."""
        return max(detector.overlap for detector in self.detectors)

    def score(self, scene: Scene) -> np.ndarray:
        """Return the standard normal score of the scene, or of any part of it."""
        if self.joint is None:
            return self.detectors[0].score(scene)
        pairs = zip(self.detectors, scene.each_band(), strict=True)
        return self.joint.score([detector.score(band) for detector, band in pairs])

    def inventory(self, mask: Any, totals: pd.DataFrame, pixels: Runs, links: np.ndarray, rule: Rule) -> Inventory:
        """Measure and number the connected parts of a mask of the scene."""
        measured = objects.measure(totals, [band.name for band in self.scene.bands], self.method.compares_dates)
        found = Inventory.of(mask, measured, pixels, links, rule)
        if not isinstance(self.drawing, TextureOutlines):
            return found
        patches = found.patches(self.scene.shape, self.method.windows.window // 2)
        words = {number: self.drawing.difference(self.scene, patch) for number, patch in patches}
        return replace(found, table=found.table.assign(differs=pd.Series(words, dtype=object)))


class Calibrated(NamedTuple):
    """A calibration, with the scene's score if that was computed on the way."""

    calibration: Calibration
    score: np.ndarray | None = None  # of the whole scene, if the calibration went over all of it


class _CalibratedBand(NamedTuple):
    """One band's detector, with the sample of background that it was calibrated on."""

    scene: Scene
    pool: Pool
    detector: BandDetector
    n_target_pixels: int  # in the ROI


def _with_clipped_ground(scene: Scene, part: Region, method: Method) -> Scene:
    """Return the scene clipped at the ROI's usual level if the ROI holds many dark zeros, and warn about zeros.

    Contrast among the lowest grey levels means nothing there, so they become one level.
    """
    roi = scene.of_roi(part)
    share = max((band.share_of_zeros(part.inside) for band in roi.bands + roi.references if band.floor), default=0)
    image = scene.bands[0]
    roi_lacks_zeros = image.floor != 0 and share < _RARE_ZEROS
    checks_whole_image = roi_lacks_zeros and not scene.is_lazy and not method.compares_dates
    if checks_whole_image and image.share_of_zeros(np.broadcast_to(True, scene.shape)) > _MANY_ZEROS:
        monitor.warn(
            DarkZerosWarning(
                "The image has many zeros and the ROI almost none. They are taken to be dark pixels; if they are "
                'missing data, say so (zeros="missing").'
            )
        )
    if share <= NOTABLE_ZEROS:
        return scene
    monitor.warn(
        DarkZerosWarning(
            f"{share:.0%} of the background is 0, taken to be dark pixels. Its speckle is lost, so the false-alarm "
            'rate cannot be promised. If they are missing data, say so (zeros="missing").'
        )
    )
    if method.compares_dates or not image.floor:  # Raising the floor would hide all that went dark.
        return scene
    floor = roi.bands[0].usual_level(part.inside)
    bands = tuple(band.clipped_at(floor, image.units) for band in scene.bands)
    references = tuple(band.clipped_at(floor, image.units) for band in scene.references)
    return replace(scene, bands=bands, references=references)


def _calibrated_band(scene: Scene, roi: Region, boxes: list[Box], method: Method) -> _CalibratedBand:
    """Calibrate a scene of one band on the ROI and on the ground like it in `boxes`, with targets censored."""
    part = roi.part(_ROI_PIXELS)
    scene = _with_clipped_ground(scene, part, method)
    local = scene.of_roi(part)
    least_spread = _SPREAD_OF_A_GREY_LEVEL / method.windows.window if scene.bands[0].is_clipped else _LEAST_SPREAD
    statistic = method.statistic.of(local, method.windows)
    pooled = pool.gather(scene, roi, boxes, statistic, least_spread)
    first = pooled.pieces[0]
    censored_region = Region(
        first.box[0].start - part.top, first.box[1].start - part.left, first.pooled & ~first.clutter
    )
    censored = censored_region.as_raster(part.inside.shape)[:, :] & part.inside
    detector = method.detector(scene, replace(local, mask=part.inside & ~censored), pooled)
    # A target's own pixels are those censored, less the windows that touch it and the margin around these.
    targets = censored
    if censored.any():
        targets = ndimage.minimum_filter(censored, method.windows.window + 2 * pooled.margin)
    return _CalibratedBand(scene, pooled, detector, int(np.count_nonzero(targets)))


@contextmanager
def _naming_the_band(scene: Scene, index: int) -> Iterator[None]:
    """Put the band's name before the message of an `InputError`, if the scene has several bands."""
    try:
        yield
    except InputError as error:
        name = f"Band {scene.bands[index].name}: " if len(scene.bands) > 1 else ""
        raise type(error)(f"{name}{error}") from None


def _calibrated_bands(scene: Scene, roi: Region, boxes: list[Box], method: Method) -> list[_CalibratedBand]:
    bands = []
    for index in range(len(scene.bands)):
        with _naming_the_band(scene, index), monitor.stage(index / len(scene.bands), (index + 1) / len(scene.bands)):
            bands.append(_calibrated_band(scene.band(index), roi, boxes, method))
    return bands


def _scores_of_pieces(band: _CalibratedBand) -> list[np.ndarray]:
    """Return the band's score in each piece of its pool."""
    return parallel.each(
        lambda piece: band.detector.score(band.scene.within(piece.box), piece.measured), band.pool.pieces
    )


def _shared_clutter(pools: list[Pool], maps: list[list[np.ndarray]]) -> Pool:
    """Return the pool of the pixels that are clutter in every band. `maps` has each band's scores, by piece."""
    pieces = []
    for index, piece in enumerate(pools[0].pieces):
        in_each_band = [own.pieces[index].clutter for own in pools]
        is_scored = [np.isfinite(scores[index]) for scores in maps]
        pieces.append(piece._replace(clutter=np.all(in_each_band + is_scored, axis=0)))
    shared = pools[0]._replace(pieces=pieces, footprint=max(each.footprint for each in pools))
    if shared.independent < 1:
        raise RoiError("The bands share too few valid pixels in the ROI. Move it to where every band has data.")
    return shared


def _published_chart(scene: Scene, roi: Region, method: Method) -> Calibration:
    """Fit the residual chart as it was published: with a fixed control limit, and no calibrated rate."""
    if len(scene.bands) > 1:
        raise InputError("The chart with a fixed limit takes one band. Choose one, or use pfa in place of limit.")
    part = roi.part(_PUBLISHED_CHART_PIXELS)
    scene = _with_clipped_ground(scene, part, method)
    local = scene.of_roi(part)
    chart = ChartDetector.fitted(local, method.order, method.family, method.offset, with_moving_average=True)
    statistic = method.statistic.of(replace(local, references=()), method.windows)
    background = Background(statistic, method.is_local)
    return Calibration.of_one_band(scene, method, chart, background, None)


def _calibrated_texture(scene: Scene, roi: Region, boxes: list[Box], method: TextureMethod) -> Calibrated:
    """Calibrate the texture method, whose one detector reads all the bands."""
    check_searched(scene, roi)
    grounds = scene.of_roi(roi.part(_ROI_PIXELS)).each_band()
    window = method.windows.window
    bands = []
    for index, each in enumerate(grounds):
        with _naming_the_band(scene, index):
            bands.append(method.band_texture(each))
    learned = TextureDetector.learn(bands, scene, roi, boxes, window)
    if learned.n_like_pixels < _FEWEST_TEXTURE_WINDOWS * window**2:
        monitor.warn(
            SmallRoiWarning(
                f"Only {learned.n_like_pixels:,} pixels are like the ROI, too few to know how its texture varies. "
                "There may be many more false objects than were asked for. Draw a larger ROI, or use a smaller window."
            )
        )
    backgrounds = [Background.of_ground(method.statistic.of(each, Windows(1)), each) for each in grounds]
    detector = learned.detector
    drawing = TextureOutlines(detector)
    calibration = Calibration(scene, method, [detector], None, detector.clumps, backgrounds, drawing, None)
    return Calibrated(calibration, learned.score)


def _check_dates(scene: Scene, sample: Pool) -> None:
    """Warn if the ratio of the dates drifts across the scene, or if many pixels are 0 on one date alone."""
    boxes = [piece.box for piece in sample.pieces]
    cells = [sample.statistic.cell_levels(piece.measured.planes[0], piece.measured.valid) for piece in sample.pieces]
    unchanged.check_slope(cells, boxes, scene.shape)
    unchanged.check_zeros(scene, boxes)


def _warn_of_targets(n_pixels: int) -> None:
    """Warn that so many pixels of the ROI were censored as targets, if any were."""
    if n_pixels == 1:
        monitor.warn(TargetsInRoiWarning("One pixel of the ROI looks like a target, and was not taken as background."))
    elif n_pixels > 1:
        text = f"{n_pixels:,} pixels of the ROI look like targets, and were not taken as background."
        monitor.warn(TargetsInRoiWarning(text))


def from_roi(scene: Scene, roi: Region, method: Method, boxes: list[Box] | None = None) -> Calibrated:
    """Calibrate a method on an ROI and on the ground that is like it.

    `boxes` are given if the ROI was found in them, and not drawn by the user.
    """
    if method.limit is not None:
        return Calibrated(_published_chart(scene, roi, method))
    is_drawn = boxes is None
    boxes = boxes or sampled_boxes(scene)
    if isinstance(method, TextureMethod) and not is_drawn:  # It was found by its brightness, and may hold any texture.
        roi = typical_square(scene, roi, method.model)
        method = replace(method, model=None)
    is_whole = boxes[0] == np.s_[0 : scene.shape[0], 0 : scene.shape[1]]
    if not is_whole:
        around_roi = Tile.around(roi.part(_ROI_PIXELS).box, method.windows.overlap, scene.shape).padded
        boxes = [around_roi, *boxes]
    if isinstance(method, TextureMethod):
        return _calibrated_texture(scene, roi, boxes, method)
    bands = _calibrated_bands(scene, roi, boxes, method)
    if method.compares_dates:
        _check_dates(scene, bands[0].pool)
    elif is_drawn:
        _warn_of_targets(max(band.n_target_pixels for band in bands))
    scene = replace(
        scene,
        bands=tuple(band.scene.bands[0] for band in bands),
        references=tuple(reference for band in bands for reference in band.scene.references),
    )
    pools = [band.pool for band in bands]
    clumps = bands[0].detector.clumps
    if len(bands) == 1:
        shared = pools[0]
        joint = None
        scores = _scores_of_pieces(bands[0]) if is_whole else []
        weights = np.ones(1)
    else:
        maps = [_scores_of_pieces(band) for band in bands]
        shared = _shared_clutter(pools, maps)
        joint, scores = Joint.of(maps, shared)
        weights = joint.weights / joint.weights.sum()
        if not joint.is_of_copies:
            clumps = shared.clumps(scores)
    backgrounds = [Background.of(each, method.is_local, weight) for each, weight in zip(pools, weights, strict=True)]
    evidence = Evidence(shared.independent, roi.size / shared.footprint)
    detectors = [band.detector for band in bands]
    drawing = method.drawing(scene, backgrounds, roi.part(_ROI_PIXELS), boxes)
    calibration = Calibration(scene, method, detectors, joint, clumps, backgrounds, drawing, evidence)
    return Calibrated(calibration, scores[0] if is_whole else None)


def _cell_levels(scene: Scene, boxes: list[Box], statistic: Statistic) -> list[ground.CellLevels]:
    """Return each box's cells, as a mean over the bands."""

    def cells_in(box: Box) -> ground.CellLevels:
        bands = [statistic.planes(band, box) for band in scene.each_band()]
        levels = [statistic.cell_levels(planes[0], valid) for planes, valid in bands]
        return ground.CellLevels.of(np.mean(levels, axis=0))

    return parallel.each(cells_in, boxes)


def _roi_in_fullest_box(
    scene: Scene, boxes: list[Box], chosen: list[np.ndarray], side: int, fewest: int = _FEWEST_GROUND_PIXELS
) -> Region | None:
    """Return an ROI on the chosen squares of the box that has most, unless they are too few."""
    box, squares = max(zip(boxes, chosen, strict=True), key=lambda pair: pair[1].sum())
    inside = enlarged(squares, side, tuple(each.stop - each.start for each in box))
    searched = scene.searched(box)
    if searched is not None:
        inside = inside & searched
    if inside.sum() < fewest:
        return None
    return Region(box[0].start, box[1].start, inside).trimmed()


def commonest_ground(
    scene: Scene, boxes: list[Box], statistic: Statistic, near: float = 0.0, within: float = math.inf
) -> Region | None:
    """Return an ROI on the commonest smooth ground in those boxes, among the levels that are `within` of `near`."""
    blocks = ground.commonest(_cell_levels(scene, boxes, statistic), near, within)
    return _roi_in_fullest_box(scene, boxes, blocks, ground.BLOCK)


def _unchanged_ground(scene: Scene, boxes: list[Box], statistic: Statistic) -> Region | None:
    """Return an ROI on unchanged ground. A flood is smoother than land, so smoothness alone would often choose it."""
    cells = _cell_levels(scene, boxes, statistic)
    level = unchanged.UnchangedLevel.of([each.level for each in cells])
    blocks = ground.commonest(cells, level.level, level.tolerance)
    roi = _roi_in_fullest_box(scene, boxes, blocks, ground.BLOCK)
    if roi is not None or level.tolerance == math.inf:
        return roi
    unchanged_cells = [level.holds(each.level) for each in cells]
    return _roi_in_fullest_box(scene, boxes, unchanged_cells, ground.CELL, FEWEST_SHARED_PIXELS)


def from_scene(scene: Scene, method: Method) -> Calibrated:
    """Calibrate a method with no ROI, on the commonest ground or, between dates, on unchanged ground.

    Covariates and a fixed limit need all the usable ground of a sampled box. So does a scene where no such ground is
    found.
    """
    boxes = sampled_boxes(scene)
    roi = None
    if method.limit is None and not scene.covariates:
        find = _unchanged_ground if method.compares_dates else commonest_ground
        roi = find(scene, boxes, method.statistic(method.windows))
    if roi is None:
        regions = (Region(box[0].start, box[1].start, scene.usable(box)) for box in boxes)
        roi = max(regions, key=lambda region: region.size)
        if roi.size == 0:
            raise InputError(
                "No pixel can be tested: the search area is empty, or all of it is NaN, zero or negative. "
                "Check the search area and the units."
            )
    return from_roi(scene, roi.trimmed(), method, boxes)
