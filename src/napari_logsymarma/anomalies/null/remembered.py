"""What a saved model keeps of its ROI, and detection from a model. See docs/reference/files.md."""

import base64
import math
import zlib
from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np

from ... import monitor
from ...errors import FalseAlarmWarning, InputError
from ...model.fitting.sample import Sample
from ...model.inference.results import Fit, documented, solution_of
from ...model.laws.families import LogNormal
from ...model.model import Model
from ...raster import pixels
from ...raster.region import Region, check_roi_size
from ..contrast import ContrastDetector, Statistic
from ..inputs import Inputs
from ..windows import Windows
from . import calibration, ground, tails
from .calibration import Calibration, Method
from .clumps import Clumps
from .doubts import Evidence

KEY = "background"

_PROBES = 12
_LAW_PIXELS = 250_000
_SIMULATED_SIDE = 700
# A mean of logs, which is all that a model without this record knows, lies 0 to 2.5 dB under the level.
_LEVEL_OVER_MEAN_LOG = 1.25 * ground.NEPERS_PER_DB


class Memory(NamedTuple):
    roi: Region
    image_shape: tuple[int, ...]
    probes: np.ndarray  # rows of (row, column, log intensity), by which the fitted image is known again
    laws: dict[str, Calibration]

    def is_of(self, inputs: Inputs) -> bool:
        if inputs.shape != self.image_shape:
            return False
        boxes = [np.s_[row : row + 1, column : column + 1] for row, column in self.probes[:, :2].astype(int)]
        values = [inputs.values(inputs.image, box, "intensity").item() for box in boxes]
        return bool(np.allclose(np.log(values), self.probes[:, 2], rtol=0, atol=1e-4))


def _law_record(found: Calibration) -> dict[str, Any]:
    detector, evidence = cast(ContrastDetector, found.detector), cast(Evidence, found.evidence)
    windows, level, beta, _ = detector.statistic
    record = {"windows": list(windows), "level": level, "beta": list(beta), "independent": evidence.independent}
    record |= {"clump_area": detector.clumps.area, "clumps_shrink": detector.clumps.shrinks}
    return record | {name: getattr(detector, name).tolist() for name in ("variances", "quantiles", "correlation")}


def _law_from(method: str, record: dict[str, Any]) -> Calibration:
    windows = Windows.checked(method, *record["windows"])
    variances, quantiles, correlation = (np.array(record[x], float) for x in ("variances", "quantiles", "correlation"))
    statistic = Statistic(windows, float(record["level"]), tuple(map(float, record["beta"])))
    clumps = Clumps(float(record["clump_area"]), bool(record["clumps_shrink"]))
    shapes = (variances.shape, quantiles.shape, correlation.shape)
    is_shaped = shapes == ((len(variances),), (len(variances), tails.KNOTS.size), (2 * windows.window - 1,) * 2)
    if not (is_shaped and (np.diff(quantiles) > 0).all() and (variances > 0).all() and clumps.area > 1):
        raise ValueError
    detector = ContrastDetector(statistic, variances, quantiles, correlation, clumps)
    return Calibration(detector, 0.0, Evidence(float(record["independent"])))


def _intensities(sample: Sample) -> np.ndarray:
    values = np.where(sample.valid, sample.link.inverse(sample.y + sample.y_centre), np.nan)
    return pixels.convert(values, pixels.modelled_units(sample.units), "intensity")


def _laws_of_roi(sample: Sample) -> dict[str, Any]:
    inputs = Inputs(_intensities(sample), "intensity", covariates=tuple(sample.x + sample.x_centre[:, None, None]))
    laws = {}
    for name in ("target", "region"):
        method = Method(name, Windows.checked(name, 5, None, None), None, LogNormal())
        try:
            with monitor.collect_warnings(), monitor.without_progress():
                laws[name] = _law_record(calibration.from_roi(inputs, Region.whole(inputs.shape), method))
        except InputError:  # an ROI too small for a ring is still worth saving
            continue
    return laws


def _probes(sample: Sample) -> list[list[float]]:
    rows = np.flatnonzero(sample.valid.any(axis=1))
    probes = []
    for row in rows[np.linspace(0, rows.size - 1, _PROBES).astype(int)]:
        column = np.where(sample.valid[row], sample.y[row], -np.inf).argmax()  # the brightest is no lifted zero
        value = sample.link.inverse(sample.y[row, column] + sample.y_centre)
        if value > sample.floor * 1.001:
            intensity = pixels.convert(value, pixels.modelled_units(sample.units), "intensity")
            probes.append([int(row + sample.region.top), int(column + sample.region.left), math.log(intensity)])
    return probes


def remembered(source: Fit | Model) -> Model:
    """A fit as a model that detects as the fit does, on the same image and on others."""
    model = documented(source)
    if not isinstance(source, Fit):
        return model
    sample = solution_of(source).sample
    roi = sample.region
    record = {"image_shape": list(sample.image_shape), "roi_box": [roi.top, roi.left, *roi.inside.shape]}
    with np.errstate(all="ignore"):
        more = {"probes": _probes(sample), "laws": _laws_of_roi(sample.part(_LAW_PIXELS))}
    packed = base64.b64encode(zlib.compress(np.packbits(roi.inside).tobytes())).decode()
    return replace(model, metadata=model.metadata | {KEY: record | {"roi_mask": packed} | more})


def memory_of(model: Model) -> Memory | None:
    if KEY not in model.metadata:
        return None
    try:
        record = model.metadata[KEY]
        (top, left, height, width), shape = map(int, record["roi_box"]), tuple(map(int, record["image_shape"]))
        check_roi_size(height, width)
        packed = zlib.decompressobj().decompress(base64.b64decode(record["roi_mask"]), height * width // 8 + 1)
        inside = np.unpackbits(np.frombuffer(packed, np.uint8))[: height * width].reshape(height, width).view(bool)
        probes = np.array(record["probes"], dtype=float).reshape(-1, 3)
        corners = np.vstack([probes[:, :2], [top, left], [top + height - 1, left + width - 1]])
        if not ((corners >= 0) & (corners < shape)).all():
            raise ValueError
        laws = {name: _law_from(name, law) for name, law in record["laws"].items()}
    except (AttributeError, KeyError, TypeError, ValueError, OverflowError, zlib.error):
        raise InputError(f"Its entry {KEY!r} is incomplete or of the wrong kind.") from None
    return Memory(Region(top, left, inside), shape, probes, laws)


def _level_and_effects(model: Model, memory: Memory | None) -> tuple[float, tuple[float, ...]] | None:
    """In log intensity. None if the model does not say."""
    if memory is not None and "region" in memory.laws:
        detector = cast(ContrastDetector, memory.laws["region"].detector)
        return detector.statistic.level + detector.quantiles[0, tails.MIDDLE], detector.statistic.beta
    (alpha, beta, ar, *_), saved = model.coefficients, model.metadata
    if model.link != "log" or not (model.is_stationary or "mean" in saved):
        return None
    has_mean = "mean" in saved and len(saved.get("covariate_means", ())) == beta.size
    mean = saved["mean"] - beta @ saved.get("covariate_means", ()) if has_mean else alpha / (1 - ar.sum())
    power = 2 if model.units == "amplitude" else 1
    return power * mean + _LEVEL_OVER_MEAN_LOG, tuple((power * beta).tolist())


def _stored_law(memory: Memory | None, inputs: Inputs, method: Method) -> Calibration | None:
    law = memory.laws.get(method.name) if memory and inputs.reference is None else None
    if (
        law is None
        or not isinstance(law.detector, ContrastDetector)
        or law.detector.statistic.windows != method.windows
    ):
        return None
    return law._replace(floor=calibration.floor_of_scene(inputs, method).value)


def _from_simulation(inputs: Inputs, model: Model, method: Method) -> Calibration:
    if inputs.reference is not None or model.n_covariates or not model.is_stationary:
        return calibration.from_scene(inputs, method)
    with monitor.collect_warnings():
        clutter = Inputs(model.simulate((_SIMULATED_SIDE, _SIMULATED_SIDE), method.seed), model.units)
        found = calibration.from_roi(clutter, Region.whole(clutter.shape), method)
    if method.is_calibrated:
        monitor.warn(
            FalseAlarmWarning(
                "This image holds too little background, so the threshold comes from the model's own clutter. On real "
                "speckle the false-alarm rate may then be off by a factor of 10 or more."
            )
        )
    return found._replace(floor=calibration.floor_of_scene(inputs, method).value, score=None)


def from_model(inputs: Inputs, model: Model, method: Method) -> Calibration:
    """The fitted image gets its ROI back. Another is calibrated on its own ground that is like the model's."""
    if len(inputs.covariates) != model.n_covariates:
        raise InputError(f"The model has {model.n_covariates} covariate(s), but {len(inputs.covariates)} were given.")
    memory, method = memory_of(model), replace(method, order=model.order, family=model.family)
    if memory is not None and memory.probes.size and memory.is_of(inputs):
        return calibration.from_roi(inputs, memory.roi, method)
    if not method.is_calibrated:
        return _from_simulation(inputs, model, method)
    known = _level_and_effects(model, memory)
    level, beta = known or (0.0, ())
    roi = calibration.commonest_ground(inputs, method, beta, level, ground.OTHER_GROUND if known else math.inf)
    stored = _stored_law(memory, inputs, method)
    if roi is None and (stored is None or method.name == "target"):  # a ring makes the level irrelevant
        roi = calibration.commonest_ground(inputs, method, beta)
        if roi is not None and method.name != "target":
            monitor.warn(
                FalseAlarmWarning(
                    "No ground in this image is within 3 dB of the model's, so its commonest ground was taken as the "
                    "background. Give an ROI if that is not what you mean."
                )
            )
    if roi is not None:
        return calibration.from_roi(inputs, roi, method, is_drawn=False)
    return stored or _from_simulation(inputs, model, method)
