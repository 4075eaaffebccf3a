"""From an ROI, or a saved model, to a detector whose scores are standard normal on ordinary background."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from .. import checks, monitor
from ..errors import FalseAlarmWarning, InputError
from ..model.fitting.sample import Sample
from ..model.fitting.selection import rank
from ..model.laws.families import LogNormal
from ..model.laws.law import Family
from ..model.links import LINKS
from ..model.model import Model
from ..model.order import Order
from ..raster import pixels
from ..raster.region import Region
from ..raster.units import check_not_db, has_db_negatives, sample_patches
from . import chart, contrast, contrast_null, quantised
from .background import Background
from .inputs import Inputs
from .windows import Windows

Detector = chart.ChartDetector | contrast.ContrastDetector

METHODS = ("region", "target", "residual")

_MOST_PIXELS = 1_000_000
_PIXELS_TO_CHOOSE_ORDER = 10_000
_STRAY_SCORE = 6.0
_WHOLE = (slice(None), slice(None))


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


def _roi_inputs(inputs: Inputs, roi: Region) -> Inputs:
    """The ROI's box in memory, with the ROI as its search mask."""
    reference = None if inputs.reference is None else roi.crop(inputs.reference)
    covariates = tuple(roi.crop(layer) for layer in inputs.covariates)
    return Inputs(roi.crop(inputs.image), inputs.units, reference, roi.inside, covariates)


def _without_targets(local: Inputs) -> Inputs:
    """A ship in the ROI would become the tail of the clutter, and hide every fainter one."""
    logs = np.where(local.search, pixels.log_values(local.image, local.units), np.nan)
    known = np.isfinite(logs)
    if known.sum() < 400:
        return local
    low, middle, high = np.quantile(logs[known], [0.16, 0.5, 0.84])
    # Clipped, so that only a clump stands out and never the single pixel of a heavy tail.
    reach = 1.5 * (high - low)
    clipped, stray = np.where(known, np.clip(logs - middle, -reach, reach), 0), np.zeros(logs.shape, dtype=bool)
    for side in (3, 7):
        means = ndimage.uniform_filter(clipped, side, mode="constant")
        low, middle, high = np.quantile(means[known], [0.16, 0.5, 0.84])
        stray |= np.abs(means - middle) > _STRAY_SCORE * (high - low) / 2
    if not stray.any():
        return local
    stray = ndimage.maximum_filter(stray, 7) & known
    if stray.sum() > 0.15 * known.sum():  # then they are part of what the user calls background
        return local
    monitor.warn(
        FalseAlarmWarning(f"{stray.sum():,} pixels of the ROI look like targets, and were not taken as background.")
    )
    return replace(local, search=local.search & ~stray)


def _check_units(local: Inputs) -> None:
    image = pixels.to_float(local.image)[local.search]
    check_not_db(image, local.units)
    if local.reference is None:
        return
    reference = pixels.to_float(local.reference)[local.search]
    if has_db_negatives(reference) != has_db_negatives(image) and not ((image < 0).any() and (reference < 0).any()):
        raise InputError("Of the image and the reference, one is in dB and the other is not. Give both in one unit.")


def _warn_if_small(independent: float) -> None:
    if independent < 20:
        monitor.warn(
            FalseAlarmWarning(
                f"The ROI holds only about {independent:.0f} independent windows, too few to promise the "
                "false-alarm rate. Draw a larger one."
            )
        )


def _order(sample: Sample, method: Method) -> Order:
    if method.order is not None:
        return method.order
    with monitor.without_progress():
        return rank(sample, [LogNormal], most_pixels=_PIXELS_TO_CHOOSE_ORDER)[0].order


def _chart(
    sample: Sample, order: Order, law: Family, background: Background, method: Method, random: np.random.Generator
) -> chart.ChartDetector:
    if not method.is_calibrated:
        return chart.ChartDetector(chart.fit_rotations(sample, order, law))
    # A moving average starts afresh at every hole, where its residuals spread more and the rate would not hold.
    models = chart.fit_rotations(sample, Order.parse((order.window, 0)), law)
    return chart.ChartDetector(models).calibrated(background, random)


def _beyond_doubt(estimate: float, error: float) -> float:
    """`estimate`, shrunk to 0 as far as its standard error could explain it."""
    return estimate * max(0.0, 1 - (error / estimate) ** 2) if estimate else 0.0


def _matched_to_roi(detector: contrast.ContrastDetector, local: Inputs) -> contrast.ContrastDetector:
    """No model is exact at the window's scale, so the scores are made standard where the ROI shows they are not."""
    detector = detector.with_roughness_of(local, _WHOLE)
    scores = detector.score(local, _WHOLE)
    scores = scores[np.isfinite(scores)].astype(float)
    independent = scores.size / detector.footprint
    _warn_if_small(independent)
    if independent < 5:
        return detector
    # Clipped, so that a stray target in the ROI does not blunt the detector.
    low, middle, high = np.quantile(scores, [0.16, 0.5, 0.84])
    scores = np.clip(scores, middle - 1.75 * (high - low), middle + 1.75 * (high - low))
    mean = _beyond_doubt(scores.mean(), 1 / math.sqrt(independent))
    spread = math.exp(_beyond_doubt(math.log(max(scores.std(), 0.3)), 0.5 / math.sqrt(independent)))
    return detector.standardised(mean, spread)


def from_roi(inputs: Inputs, roi: Region, method: Method) -> tuple[Detector, Inputs]:
    """The detector, and the inputs with their zeros settled."""
    random, local = checks.generator(method.seed), _roi_inputs(inputs, roi.part(_MOST_PIXELS))
    _check_units(local)
    floor = quantised.floor_for(inputs, pixels.to_float(local.image)[local.search], method.zeros)
    if floor.value:
        inputs, local = replace(inputs, floor=floor.value), quantised.dithered(local, floor.value, random)
    if method.is_calibrated and not floor.is_clipped:
        local = _without_targets(local)

    if method.name == "residual":
        units = pixels.modelled_units(inputs.units)
        values, covariates = chart.read_values(replace(local, search=None), _WHOLE, units)
    else:
        units, values, covariates = "intensity", local.values(local.image, _WHOLE, "intensity"), list(local.covariates)
    sample = Sample.gather(values, local.search, covariates, LINKS["log"], units)
    if sample.saturation is not None:
        monitor.warn(sample.saturation)
    with monitor.stage(0.0, 0.5):
        order = _order(sample, method)
        # Among many zeros the large residuals are jumps off the floor, not a tail to extend.
        background = Background.fitted(sample, order, method.family, extend_tails=not floor.is_clipped)
    if method.name == "residual":
        _warn_if_small(sample.n_obs / 25 if method.is_calibrated else math.inf)
        return _chart(sample, order, method.family, background, method, random), inputs
    paired = (
        None if local.reference is None else contrast_null.measure_reference(local, _WHOLE, background, method.windows)
    )
    detector = contrast_null.calibrate(background, method.windows, random, quantised.brightest(inputs), paired)
    return _matched_to_roi(detector, local), inputs


def from_model(inputs: Inputs, model: Model, method: Method) -> tuple[Detector, Inputs]:
    """With no ROI, the clutter comes from the residuals that were saved with the model, or else from its law."""
    if inputs.reference is not None:
        raise InputError("A reference image is calibrated in an ROI, not by a model. Give an ROI.")
    if len(inputs.covariates) != model.n_covariates:
        raise InputError(f"The model has {model.n_covariates} covariate(s), but {len(inputs.covariates)} were given.")
    patches = sample_patches(inputs.image)
    check_not_db(patches, inputs.units)
    with monitor.collect_warnings():
        floor = quantised.floor_for(inputs, patches.ravel(), method.zeros)
    if floor.is_clipped:
        raise InputError(
            "Much of this image is 0, and no model from elsewhere can set a threshold for that. Give an ROI, "
            'or if the zeros are a no-data border, say that they are missing (zeros="missing").'
        )
    random, background = checks.generator(method.seed), Background.of_model(model)
    inputs, units = replace(inputs, floor=floor.value), pixels.modelled_units(model.units)
    if method.name != "residual":
        in_intensity = background.to_the_power(2 if units == "amplitude" else 1)
        return contrast_null.calibrate(in_intensity, method.windows, random, quantised.brightest(inputs)), inputs
    if model.n_covariates:
        raise InputError("The residual chart of a model with covariates needs an ROI. Give one.")
    ((field, _),) = background.simulate(400, random, np.eye(1))
    sample = Sample.gather(np.exp(np.clip(field + background.level, -700, 700)), None, (), LINKS["log"], units)
    return _chart(sample, model.order, model.family, background, method, random), inputs
