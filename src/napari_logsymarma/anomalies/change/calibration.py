"""From unchanged ground to the detector and the drawing of `change`."""

from dataclasses import replace
from typing import Any

import numpy as np

from ... import monitor, parallel
from ...errors import FalseAlarmWarning, InputError, RoiError
from ...model.inference.results import Fit
from ...model.model import Model
from ...raster import pixels
from ...raster.region import Region
from ...raster.tiling import Box
from ...raster.units import sample_patches
from ...raster.zeros import NOTABLE_ZEROS, darkest_level
from .. import quantised
from ..inputs import Inputs
from ..null import calibration, contrast_law, ground, pool, remembered
from ..null.calibration import Calibration, Method
from ..null.doubts import Evidence
from .drawing import ChangeOutlines
from .ratio import LogRatio, cells_of

_WHOLE = np.s_[:, :]
_COPIED = 1e-4  # a log ratio that varies less than this is rounding, not speckle


def _floor(inputs: Inputs, method: Method) -> float:
    """From all over both dates, since ground that went black need not lie in the ROI."""
    values = np.append(sample_patches(inputs.image), sample_patches(inputs.reference))
    with monitor.collect_warnings():
        is_dark = quantised.floor_for(inputs, values, method.zeros).value > 0
    # Never the raised floor of a clipped background, which would hide all that went dark.
    return darkest_level(values) if is_dark else 0.0


def _has_black_side(inputs: Inputs) -> bool:
    """Whether a whole side is 0 on one date and hardly anywhere on the other."""
    for side in (np.s_[:1, :], np.s_[-1:, :], np.s_[:, :1], np.s_[:, -1:]):
        shares = [np.mean(date[side] == 0) for date in (inputs.image, inputs.reference)]
        if max(shares) == 1 and min(shares) < NOTABLE_ZEROS:
            return True
    return False


def _warn_of_zeros(inputs: Inputs, local: Inputs, method: Method) -> None:
    share = max(np.mean(pixels.to_float(date)[local.search] == 0) for date in (local.image, local.reference))
    is_in_memory = all(isinstance(date, np.ndarray) for date in (inputs.image, inputs.reference))
    if share > NOTABLE_ZEROS:
        monitor.warn(
            FalseAlarmWarning(
                f"{share:.0%} of the unchanged ground is 0, taken to be dark pixels. Its speckle is lost, so the "
                "false-alarm rate cannot be promised. Mark brighter ground."
            )
        )
    elif method.zeros == "auto" and is_in_memory and _has_black_side(inputs):
        monitor.warn(
            FalseAlarmWarning(
                "One date is 0 along a whole side, which is taken for a change. If that is a no-data border, say "
                'that zeros are missing (zeros="missing").'
            )
        )


def _commonest_ground(inputs: Inputs, method: Method) -> Region:
    """Where the ratio of the dates has its commonest value, which is taken to be the gain."""
    ratio = LogRatio(method.windows, 0.0)

    def cells_in(box: Box) -> ground.Cells:
        measured = ratio.measure(inputs, box)
        return cells_of(measured.intensities[0], measured.kept)

    return calibration.commonest_of(inputs, cells_in) or Region.whole(inputs.shape)


def _unchanged_ground(inputs: Inputs, roi: Any, method: Method) -> Region:
    if isinstance(roi, Model | Fit):
        # A model of one date says nothing about the ratio, but its ROI serves if it was fitted to either.
        memory = remembered.memory_of(remembered.remembered(roi))
        dates = (inputs, replace(inputs, image=inputs.reference))
        roi = memory.roi if memory is not None and memory.probes.size and any(map(memory.is_of, dates)) else None
    return _commonest_ground(inputs, method) if roi is None else Region.of(roi, inputs.shape, "The ROI")


def _ratio(local: Inputs, method: Method) -> LogRatio:
    after, before, kept = LogRatio(method.windows, 0.0, (0.0,) * len(local.covariates)).dates(local, _WHOLE)
    if np.count_nonzero(kept) < calibration.FEWEST_SHARED_PIXELS:
        raise RoiError(
            f"Only {np.count_nonzero(kept)} pixels of the ROI are valid on both dates. Draw a larger ROI, where both "
            "images have data."
        )
    logs, beta = np.log(after[kept] / before[kept]), np.empty(0)
    if np.ptp(logs) < _COPIED:
        monitor.warn(
            FalseAlarmWarning(
                "The reference is a copy of the image in the ROI, so the least difference elsewhere counts as a "
                "change. Choose another date as the reference."
            )
        )
    if local.covariates:
        design = np.column_stack([layer[kept] for layer in local.covariates_in(_WHOLE)])
        beta = np.linalg.lstsq(design - design.mean(axis=0), logs, rcond=None)[0]
        logs = logs - design @ beta
    return LogRatio(method.windows, float(np.median(logs)), tuple(beta.tolist()))


def calibrated(inputs: Inputs, roi: Any, method: Method) -> Calibration:
    """`roi` is as for `detect`."""
    if inputs.reference is None:
        raise InputError("The change method compares two dates. Give the earlier one as the reference.")
    inputs = inputs.with_floor(_floor(inputs, method))
    region = _unchanged_ground(inputs, roi, method)
    local = calibration.roi_inputs(inputs, region.part(calibration.MOST_PIXELS)).with_floor(inputs.floor)
    calibration.check_both_units(local)
    if inputs.floor:
        _warn_of_zeros(inputs, local, method)
    ratio = _ratio(local, method)
    like = pool.like_ground(inputs, region, ratio, calibration.LEAST_SPREAD, cells_of)
    pooled = pool.without_targets(like._replace(is_log_ratio=True), method.windows.window)
    detector = contrast_law.calibrated(ratio, pooled)
    scores = parallel.each(lambda piece: detector.score_measured(piece.measured), pooled.pieces)
    evidence = Evidence(pooled.independent, np.count_nonzero(region.inside) / pooled.footprint)
    drawing = ChangeOutlines.calibrated(inputs, ratio, pooled.pieces, scores)
    return Calibration(detector, inputs.floor, evidence, scores[0] if len(scores) == 1 else None, drawing)
