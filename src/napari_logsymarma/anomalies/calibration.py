"""From an ROI, or a saved model, to a detector whose scores are standard normal on ordinary background."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .. import checks, monitor
from ..errors import FalseAlarmWarning, InputError
from ..model import pixels
from ..model.families import LogNormal
from ..model.law import Family
from ..model.links import LINKS
from ..model.model import Model
from ..model.order import Order
from ..model.region import Region
from ..model.sample import Sample
from ..model.selection import rank
from ..model.units import check_not_db, sample_patches
from . import chart, contrast, contrast_null
from .background import Background
from .inputs import HALF_A_GREY_LEVEL, Inputs, with_dark_zeros
from .windows import Windows

Detector = chart.ChartDetector | contrast.ContrastDetector

METHODS = ("region", "target", "residual")
ZEROS = ("auto", "dark", "missing")

_MOST_PIXELS = 1_000_000
_PIXELS_TO_CHOOSE_ORDER = 10_000
NOTABLE_ZEROS = 0.1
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


def is_eight_bit(values: np.ndarray) -> bool:
    known = values[np.isfinite(values)]
    return known.size > 0 and known.min() >= 0 and known.max() <= 255 and bool((known == np.rint(known)).all())


def _roi_inputs(inputs: Inputs, roi: Region) -> Inputs:
    """The ROI's box in memory, with the ROI as its search mask."""
    reference = None if inputs.reference is None else roi.crop(inputs.reference)
    covariates = tuple(roi.crop(layer) for layer in inputs.covariates)
    return Inputs(roi.crop(inputs.image), inputs.units, reference, roi.inside, covariates)


def _floor(local: Inputs) -> tuple[float, bool]:
    """What a dark zero stands for, and whether there are so many that the background was clipped away."""
    values = pixels.to_float(local.image)[local.search]
    values = values[np.isfinite(values) & (values >= 0)]
    lowest = HALF_A_GREY_LEVEL * min(1.0, values[values > 0].min(initial=1.0))
    share = np.mean(values == 0) if values.size else 0.0
    if share <= NOTABLE_ZEROS:
        return lowest, False
    monitor.warn(
        FalseAlarmWarning(
            f"{share:.0%} of the ROI is 0, taken to be dark background. Its true texture is lost, "
            "so the false-alarm rate cannot be promised."
        )
    )
    # Contrast among the lowest grey levels means nothing then, so the floor rises to the level of what is left.
    return max(lowest, math.sqrt(np.mean(values**2))), True


def _dithered(local: Inputs, floor: float, random: np.random.Generator) -> Inputs:
    """Pixels at the floor spread around it, so that even an ROI of nothing else has a law to fit."""
    values = with_dark_zeros(pixels.to_float(local.image), floor)
    values = np.where(values == floor, floor * random.uniform(0.5, 1.5, values.shape), values)
    reference = None if local.reference is None else with_dark_zeros(pixels.to_float(local.reference), floor)
    return replace(local, image=values, reference=reference)


def _order(sample: Sample, method: Method) -> Order:
    if method.order is not None:
        return method.order
    with monitor.without_progress():
        return rank(sample, [LogNormal], most_pixels=_PIXELS_TO_CHOOSE_ORDER)[0].order


def _chart_order(order: Order, method: Method) -> Order:
    """A moving average starts afresh at every hole, where its residuals spread more and the rate would not hold."""
    return Order.parse((order.window, 0)) if method.is_calibrated else order


def _beyond_doubt(estimate: float, error: float) -> float:
    """`estimate`, shrunk to 0 as far as its standard error could explain it."""
    return estimate * max(0.0, 1 - (error / estimate) ** 2) if estimate else 0.0


def _matched_to_roi(detector: contrast.ContrastDetector, local: Inputs) -> contrast.ContrastDetector:
    """No model is exact at the window's scale, so the scores are made standard where the ROI shows they are not."""
    detector = detector.with_roughness_of(local, _WHOLE)
    scores = detector.score(local, _WHOLE)
    scores = scores[np.isfinite(scores)].astype(float)
    independent = scores.size / detector.footprint
    if independent < 20:
        monitor.warn(
            FalseAlarmWarning(
                f"The ROI holds only about {independent:.0f} independent windows, too few to promise the "
                "false-alarm rate. Draw a larger one."
            )
        )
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
    random = checks.generator(method.seed)
    local = _roi_inputs(inputs, roi.part(_MOST_PIXELS))
    check_not_db(pixels.to_float(local.image)[local.search], inputs.units)
    has_tails = True
    eight_bit = inputs.units != "db" and np.dtype(inputs.image.dtype) != np.uint16
    eight_bit = eight_bit and is_eight_bit(pixels.to_float(local.image))
    if inputs.units != "db" and (method.zeros == "dark" or (method.zeros == "auto" and eight_bit)):
        floor, is_clipped = _floor(local)
        inputs, local = replace(inputs, floor=floor), _dithered(local, floor, random)
        has_tails = not is_clipped  # its large residuals are jumps off the floor, not a tail to extend

    if method.name == "residual":
        units = pixels.modelled_units(inputs.units)
        values, covariates = chart.read_values(replace(local, search=None), _WHOLE, units)
        sample = Sample.gather(values, local.search, covariates, LINKS["log"], units)
        order = _order(sample, method)
        detector = chart.ChartDetector(chart.fit_rotations(sample, _chart_order(order, method), method.family))
        if method.is_calibrated:
            detector = detector.calibrated(Background.fitted(sample, order, has_tails), random)
        return detector, inputs

    intensity = local.values(local.image, _WHOLE, "intensity")
    sample = Sample.gather(intensity, local.search, local.covariates, LINKS["log"], "intensity")
    if sample.saturation is not None:
        monitor.warn(sample.saturation)
    with monitor.stage(0.0, 0.5):
        background = Background.fitted(sample, _order(sample, method), has_tails)
    paired = (
        None if local.reference is None else contrast_null.measure_reference(local, _WHOLE, background, method.windows)
    )
    saturates = np.dtype(inputs.image.dtype) == np.uint8 and inputs.units != "db" and not local.covariates
    brightest = math.log(pixels.convert(np.array(255.0), inputs.units, "intensity")) if saturates else math.inf
    return _matched_to_roi(
        contrast_null.calibrate(background, method.windows, random, brightest, paired), local
    ), inputs


def from_model(inputs: Inputs, model: Model, method: Method) -> tuple[Detector, Inputs]:
    """With no ROI there are no residuals to resample, so the clutter comes from the model's own law."""
    if inputs.reference is not None:
        raise InputError("A reference image is calibrated in an ROI, not by a model. Give an ROI.")
    if len(inputs.covariates) != model.n_covariates:
        raise InputError(f"The model has {model.n_covariates} covariate(s), but {len(inputs.covariates)} were given.")
    check_not_db(sample_patches(inputs.image), inputs.units)
    random, background = checks.generator(method.seed), Background.of_model(model)
    eight_bit = np.dtype(inputs.image.dtype) == np.uint8
    is_dark = inputs.units != "db" and (method.zeros == "dark" or (method.zeros == "auto" and eight_bit))
    inputs, units = replace(inputs, floor=HALF_A_GREY_LEVEL * is_dark), pixels.modelled_units(model.units)
    if method.name != "residual":
        in_intensity = background.to_the_power(2 if units == "amplitude" else 1)
        return contrast_null.calibrate(in_intensity, method.windows, random), inputs
    if model.n_covariates:
        raise InputError("The residual chart of a model with covariates needs an ROI. Give one.")
    ((field, _),) = background.simulate(400, random, np.eye(1))
    sample = Sample.gather(np.exp(np.clip(field + background.level, -700, 700)), None, (), LINKS["log"], units)
    detector = chart.ChartDetector(chart.fit_rotations(sample, _chart_order(model.order, method), model.family))
    return (detector.calibrated(background, random) if method.is_calibrated else detector), inputs
