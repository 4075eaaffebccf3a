"""From an ROI to a detector whose scores are standard normal on ordinary background."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ... import checks, monitor, parallel
from ...errors import FalseAlarmWarning, InputError
from ...model.fitting.estimation import fit_sample
from ...model.fitting.sample import Sample
from ...model.fitting.search import Scope, rank
from ...model.laws.families import LogNormal
from ...model.laws.law import Family
from ...model.links import LINKS
from ...model.order import Order
from ...raster import pixels
from ...raster.region import Region
from ...raster.tiling import Box
from ...raster.units import check_units, has_db_negatives, sample_patches
from .. import chart, quantised
from ..contrast import ContrastDetector, Reference, Statistic, read_intensities
from ..inputs import Inputs
from ..shapes.masking import Drawing
from ..windows import Contrast, Windows
from . import contrast_law, ground, pool
from .doubts import Evidence

Detector = chart.ChartDetector | ContrastDetector

METHODS = ("region", "target", "residual", "change")

MOST_PIXELS = 250_000  # of an ROI, for its level and the chart's fits
_MOST_PUBLISHED_PIXELS = 1_000_000
_PIXELS_TO_CHOOSE_ORDER = 10_000
FEWEST_SHARED_PIXELS = 50
_FEWEST_GROUND_PIXELS = 5000  # for ground that was not drawn to serve as an ROI
_LEAST_WEIGHT = 0.5  # of a reference: dates that look unrelated in the ROI still share their features elsewhere
_SPREAD_OF_A_GREY_LEVEL = 0.6  # of the log intensity of amplitudes rounded to the floor
_PAPERS_SEARCH = Scope(max_half_plane=0, edge="zero")  # four turns see all neighbours already
LEAST_SPREAD = 1e-3
_WHOLE = np.s_[:, :]


@dataclass(frozen=True)
class Method:
    """All that shapes the score."""

    name: str
    windows: Windows
    order: Order | None  # None to choose it by BIC
    family: Family
    is_calibrated: bool = True
    zeros: str = "auto"
    seed: checks.Seed = 0


class Calibration(NamedTuple):
    detector: Detector
    floor: float  # what zeros stand for
    evidence: Evidence | None = None
    score: np.ndarray | None = None  # of the whole image, if the calibration went over all of it
    drawing: Drawing | None = None  # if the method has its own


def roi_inputs(inputs: Inputs, roi: Region) -> Inputs:
    """The ROI's box in memory, with the ROI as its search mask."""
    reference = None if inputs.reference is None else roi.crop(inputs.reference)
    covariates = tuple(roi.crop(layer) for layer in inputs.covariates)
    return Inputs(roi.crop(inputs.image), inputs.units, reference, roi.inside, covariates)


def check_both_units(local: Inputs) -> None:
    image = pixels.to_float(local.image)[local.search]
    check_units(image, local.units)
    if local.reference is None:
        return
    reference = pixels.to_float(local.reference)[local.search]
    if has_db_negatives(reference) != has_db_negatives(image) and not ((image < 0).any() and (reference < 0).any()):
        raise InputError("Of the image and the reference, one is in dB and the other is not. Give both in one unit.")


def _covariate_effects(local: Inputs) -> tuple[float, ...]:
    """By least squares on log intensity. It also refuses an ROI that is empty, constant or too small."""
    values = local.values(local.image, _WHOLE, "intensity")
    sample = Sample.gather(values, local.search, local.covariates, LINKS["log"], "intensity")
    with monitor.without_progress():
        beta = fit_sample(sample, Order(0, 0), LogNormal()).model.coefficients.beta
    if sample.saturation is not None:
        monitor.warn(sample.saturation)
    return tuple(beta.tolist())


def _statistic(local: Inputs, windows: Windows) -> Statistic:
    beta = _covariate_effects(local)
    intensities, kept = read_intensities(local, _WHOLE, beta)
    if local.reference is None:
        return Statistic(windows, float(np.log(np.median(intensities[0][kept]))), beta)
    if np.count_nonzero(kept) < FEWEST_SHARED_PIXELS:
        raise InputError(
            "The reference has too few valid pixels in the ROI. Move the ROI to where both images have data."
        )
    # Against the windows' median, so that an ordinary window of the reference explains nothing.
    plain, levels, logs = Windows(windows.window), [], []
    for intensity in intensities:
        rough = float(np.log(np.median(intensity[kept])))
        logs.append(np.log(Contrast.of(intensity, rough, kept, plain).ratio[kept]))
        levels.append(rough + float(np.median(logs[-1])))
    covariance = np.cov(logs, bias=True)
    if not covariance[1, 1] > 1e-8:
        raise InputError("The reference is constant in the ROI, or the ROI is too small to compare the two images in.")
    if covariance[0, 1] > 0.99999 * math.sqrt(covariance[0, 0] * covariance[1, 1]):
        raise InputError("The reference is the image itself in the ROI. Choose another date as the reference.")
    weight = float(np.clip(covariance[0, 1] / covariance[1, 1], _LEAST_WEIGHT, 1))
    return Statistic(windows, levels[0], beta, Reference(levels[1], weight))


def _chart(local: Inputs, method: Method) -> chart.ChartDetector:
    units = pixels.modelled_units(local.units)
    values, covariates = chart.read_values(replace(local, search=None), _WHOLE, units)
    sample = Sample.gather(values, local.search, covariates, LINKS["log"], units)
    with monitor.without_progress():
        order = method.order or rank(sample, [LogNormal], _PAPERS_SEARCH, _PIXELS_TO_CHOOSE_ORDER)[0].order
    # A moving average starts afresh at every hole, where its residuals spread more and the rate would not hold.
    order = Order.parse((order.window, 0)) if method.is_calibrated else order
    return chart.ChartDetector(chart.fit_rotations(sample, order, method.family))


def _targets_in(roi: Region, piece: pool.Piece) -> np.ndarray:
    """Over the ROI's box."""
    rows, columns = piece.box
    targets = Region(rows.start - roi.top, columns.start - roi.left, piece.pooled & ~piece.clutter)
    return targets.as_raster(roi.inside.shape)[:, :] & roi.inside


def from_roi(inputs: Inputs, roi: Region, method: Method, is_drawn: bool = True) -> Calibration:
    part = roi.part(MOST_PIXELS if method.is_calibrated else _MOST_PUBLISHED_PIXELS)
    local = roi_inputs(inputs, part)
    check_both_units(local)
    floor = quantised.floor_for(inputs, pixels.to_float(local.image)[local.search], method.zeros)
    if floor.value:
        inputs = replace(inputs, floor=floor.value)
        local = quantised.dithered(local, floor.value, checks.generator(method.seed))
    if not method.is_calibrated:
        return Calibration(_chart(local, method), floor.value)
    statistic = _statistic(local, method.windows)
    least_spread = _SPREAD_OF_A_GREY_LEVEL / method.windows.window if floor.is_clipped else LEAST_SPREAD
    pooled = pool.gather(inputs, roi, statistic, least_spread)
    evidence = Evidence(pooled.independent, np.count_nonzero(roi.inside) / pooled.footprint, pooled.is_heavy)
    targets = _targets_in(part, pooled.pieces[0])
    # A target's own pixels, without the windows that touch it and the margin around those.
    side = method.windows.window + 2 * max(method.windows.window, ground.CELL)
    if is_drawn and targets.any() and (count := ndimage.minimum_filter(targets, side).sum()):
        monitor.warn(
            FalseAlarmWarning(f"{count:,} pixels of the ROI look like targets, and were not taken as background.")
        )
    if method.name == "residual":
        charted = _chart(replace(local, search=local.search & ~targets), method).calibrated(inputs, pooled)
        return Calibration(charted, floor.value, evidence)
    detector = contrast_law.calibrated(statistic, pooled)
    score = detector.score_measured(pooled.pieces[0].measured) if len(pooled.pieces) == 1 else None
    return Calibration(detector, floor.value, evidence, score)


def floor_of_scene(inputs: Inputs, method: Method) -> quantised.Floor:
    patches = sample_patches(inputs.image)
    check_units(patches, inputs.units)
    with monitor.collect_warnings():
        return quantised.floor_for(inputs, patches.ravel(), method.zeros)


def commonest_ground(
    inputs: Inputs, method: Method, beta: tuple[float, ...] = (), near: float = 0.0, within: float = math.inf
) -> Region | None:
    """An ROI on the scene's commonest smooth ground, of the ground whose log intensity is `within` of `near`."""
    inputs = replace(inputs, floor=floor_of_scene(inputs, method).value)

    def cells_in(box: Box) -> ground.Cells:
        intensities, kept = read_intensities(inputs, box, beta)
        return pool.cells_of(intensities[0], kept)

    return commonest_of(inputs, cells_in, near, within)


def commonest_of(
    inputs: Inputs, cells_in: Callable[[Box], ground.Cells], near: float = 0.0, within: float = math.inf
) -> Region | None:
    """The same for any quantity, of which `cells_in` gives the cells."""
    boxes = ground.piece_boxes(inputs.shape)
    chosen = ground.commonest(parallel.each(cells_in, boxes), near, within)
    (rows, columns), blocks = max(zip(boxes, chosen, strict=True), key=lambda pair: pair[1].sum())
    inside = ground.on_pixels(blocks, (rows.stop - rows.start, columns.stop - columns.start))
    if (searched := inputs.searched((rows, columns))) is not None:
        inside = inside & searched
    return Region(rows.start, columns.start, inside).trimmed() if inside.sum() >= _FEWEST_GROUND_PIXELS else None


def from_scene(inputs: Inputs, method: Method) -> Calibration:
    """With no ROI. Covariates are estimated from all levels, and the published chart fits all that it is given."""
    roi = commonest_ground(inputs, method) if method.is_calibrated and not inputs.covariates else None
    return from_roi(inputs, roi or Region.whole(inputs.shape), method, is_drawn=False)
