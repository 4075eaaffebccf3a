"""What a saved model keeps of its ROI, and detection from a model. See docs/reference/files.md."""

import math
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from .. import monitor
from ..errors import FalseAlarmWarning, InputError
from ..model.fitting.sample import Sample
from ..model.inference.results import Fit, documented, solution_of
from ..model.model import Model
from ..raster import pixels
from ..raster.band import Band
from ..raster.large.sampling import sampled_boxes
from ..raster.region import Region
from ..raster.scene import Scene
from . import calibration
from .calibration import Calibrated, Calibration
from .contrast import Contrast
from .methods import Method, RegionMethod, TargetMethod, offset_from
from .null import ground, tails
from .null.doubts import Evidence
from .null.window_detector import WindowDetector
from .records import KEY, BackgroundRecord, NullLawRecord
from .shapes.background import Background

_PROBES = 12
_STORED_WINDOW = 5
_LAW_PIXELS = 250_000
_SIMULATED_SIDE = 700
# An older model knows only its mean log intensity, which lies 0 to 2.5 dB under the mean intensity.
_LEVEL_OVER_MEAN_LOG = 1.25 * ground.NEPERS_PER_DB


class StoredLaw(NamedTuple):
    """The null distribution of one method in the model's ROI."""

    detector: WindowDetector
    evidence: Evidence

    @property
    def median(self) -> float:
        return float(self.detector.quantiles[0, tails.MIDDLE])


class Memory(NamedTuple):
    """What a saved model keeps of its ROI."""

    roi: Region
    image_shape: tuple[int, ...]
    probes: np.ndarray  # rows of (row, column, log intensity), by which the fitted image is recognised
    laws: dict[str, StoredLaw]

    def is_of(self, band: Band) -> bool:
        """Return whether the model was fitted to this band, judged by its shape and the probed pixels."""
        if band.shape != self.image_shape or not self.probes.size:
            return False
        boxes = [np.s_[row : row + 1, column : column + 1] for row, column in self.probes[:, :2].astype(int)]
        values = [band.read(box, "intensity").item() for box in boxes]
        return bool(np.allclose(np.log(values), self.probes[:, 2], rtol=0, atol=1e-4))


def _intensities(sample: Sample) -> np.ndarray:
    """Return the sample's pixels as intensities, with NaN where they are not valid."""
    values = np.where(sample.valid, sample.link.inverse(sample.y + sample.y_centre), np.nan)
    return pixels.convert(values, pixels.modelled_units(sample.units), "intensity")


def _laws_of_roi(sample: Sample) -> dict[str, NullLawRecord]:
    """Calibrate the methods "target" and "region" on a fit's sample, and return their records by name."""
    covariates = tuple(sample.x + sample.x_centre[:, None, None])
    scene = Scene((Band(_intensities(sample), "intensity"),), covariates=covariates)
    laws = {}
    for kind in (TargetMethod, RegionMethod):
        try:
            with monitor.collect_warnings(), monitor.without_progress():
                found = calibration.from_roi(scene, Region.whole(scene.shape), kind.asked(_STORED_WINDOW))
        except InputError:  # an ROI too small for a ring is still worth saving
            continue
        detector = cast(WindowDetector, found.calibration.detectors[0])
        laws[kind.name] = NullLawRecord.of(detector, cast(Evidence, found.calibration.evidence))
    return laws


def _probes(sample: Sample) -> list[tuple[int, int, float]]:
    """Return the row, column and log intensity of the brightest pixel in each of a few rows of the sample."""
    rows = np.flatnonzero(sample.valid.any(axis=1))
    probes = []
    for row in rows[np.linspace(0, rows.size - 1, _PROBES).astype(int)]:
        column = np.where(sample.valid[row], sample.y[row], -np.inf).argmax()  # The brightest is never a dark zero.
        value = sample.link.inverse(sample.y[row, column] + sample.y_centre)
        if value > sample.floor * 1.001:
            intensity = pixels.convert(value, pixels.modelled_units(sample.units), "intensity")
            (top,), (left,) = sample.positions(np.array([row]), np.array([column]))
            probes.append((int(top), int(left), math.log(intensity)))
    return probes


def remembered(source: Fit | Model) -> Model:
    """Return a fit as a model that detects as the fit does, on the same image and on others."""
    model = documented(source)
    if not isinstance(source, Fit):
        return model
    sample = solution_of(source).sample
    with np.errstate(all="ignore"):
        probes = _probes(sample)
        laws = _laws_of_roi(sample.part(_LAW_PIXELS))
    record = BackgroundRecord.of(sample.region, sample.image_shape, probes, laws)
    return replace(model, metadata=model.metadata | {KEY: record.written()})


def memory_of(model: Model) -> Memory | None:
    """Return what the model keeps of its ROI, or None if it keeps nothing."""
    if KEY not in model.metadata:
        return None
    record = BackgroundRecord.read(model.metadata[KEY], KEY)
    laws = {name: StoredLaw(law.detector(name), Evidence(law.independent)) for name, law in record.laws.items()}
    return Memory(record.roi(), record.image_shape, np.reshape(record.probes, (-1, 3)), laws)


def _level_and_effects(model: Model, memory: Memory | None) -> tuple[float, tuple[float, ...]] | None:
    """Return the log intensity of the model's ground and its covariates' effects, or None if it does not say."""
    if memory is not None and RegionMethod.name in memory.laws:
        law = memory.laws[RegionMethod.name]
        return law.detector.statistic.level + law.median, law.detector.statistic.beta
    alpha, beta, ar, *_ = model.coefficients
    saved = model.metadata
    if model.link != "log" or not (model.is_stationary or "mean" in saved):
        return None
    covariate_means = saved.get("covariate_means", ())
    has_mean = "mean" in saved and len(covariate_means) == beta.size
    mean = saved["mean"] - beta @ covariate_means if has_mean else alpha / (1 - ar.sum())
    mean = float(model.transform.log_pixels(np.asarray(mean)))
    power = 2 if model.units == "amplitude" else 1
    return power * mean + _LEVEL_OVER_MEAN_LOG, tuple((power * beta).tolist())


def _stored_calibration(memory: Memory | None, scene: Scene, method: Method) -> Calibrated | None:
    """Return the calibration that was saved with the model, or None if there is none that suits this search."""
    if memory is None or scene.references:
        return None
    law = memory.laws.get(method.name)
    if law is None or law.detector.statistic.windows != method.windows:
        return None
    background = Background(law.detector.statistic, method.is_local, math.exp(law.median))
    return Calibrated(Calibration.of_one_band(scene, method, law.detector, background, law.evidence))


def _from_simulation(scene: Scene, model: Model, method: Method) -> Calibrated:
    """Calibrate on clutter that the model simulates or, where that cannot stand for the scene, on the scene itself."""
    if scene.references or model.n_covariates or not model.is_stationary:
        return calibration.from_scene(scene, method)
    with monitor.collect_warnings():
        simulated = model.simulate((_SIMULATED_SIDE, _SIMULATED_SIDE), method.seed)
        clutter = Scene((Band(simulated, model.units),))
        found = calibration.from_roi(clutter, Region.whole(clutter.shape), method).calibration
    if method.limit is None:
        monitor.warn(
            FalseAlarmWarning(
                "This image holds too little background, so the threshold comes from the model's own clutter. On real "
                "speckle the false-alarm rate may then be off by a factor of 10 or more."
            )
        )
    return Calibrated(found._replace(scene=scene))


def _on_another_image(scene: Scene, model: Model, memory: Memory | None, method: Method) -> Calibrated:
    """Calibrate on an image that the model was not fitted to.

    The image's own ground serves, if it has any that is like the model's. Failing that, its commonest ground does, or
    the calibration that was saved with the model, and last of all simulated clutter.
    """
    boxes = sampled_boxes(scene)
    known = _level_and_effects(model, memory)
    level, beta = known or (0.0, ())
    tolerance = ground.OTHER_GROUND if known else math.inf
    statistic = Contrast(method.windows, beta=beta)
    stored = _stored_calibration(memory, scene, method)
    roi = calibration.commonest_ground(scene, boxes, statistic, level, tolerance)
    if roi is None and (stored is None or method.windows.ring):  # A ring makes the level irrelevant.
        roi = calibration.commonest_ground(scene, boxes, statistic)
        if roi is not None and not method.windows.ring:
            monitor.warn(
                FalseAlarmWarning(
                    "No ground in this image is within 3 dB of the model's, so its most common ground was taken as "
                    "the background. Give an ROI if that is not what you mean."
                )
            )
    if roi is not None:
        return calibration.from_roi(scene, roi, method, boxes)
    if stored is not None:
        if not method.windows.ring:
            monitor.warn(
                FalseAlarmWarning(
                    "This image has too little ground within 3 dB of the model's, so it is compared with the level "
                    "that was saved with the model. If it is calibrated differently, all of it may be flagged: give "
                    "an ROI in this image."
                )
            )
        return stored
    return _from_simulation(scene, model, method)


def from_model(scene: Scene, model: Model, method: Method) -> Calibrated:
    """Calibrate a method with a model in place of an ROI.

    If the model was fitted to one of the scene's bands or dates, its ROI is the background again.
    """
    if len(scene.covariates) != model.n_covariates and not method.compares_dates:
        raise InputError(f"The model has {model.n_covariates} covariate(s), but {len(scene.covariates)} were given.")
    memory = memory_of(model)
    offset = offset_from(model, scene.bands[0].units, len(scene.bands))
    method = replace(method, order=model.order, family=model.family, offset=offset)
    if memory is not None and any(map(memory.is_of, scene.bands + scene.references)):
        is_own = len(scene.bands) == 1 and memory.is_of(scene.bands[0])
        return calibration.from_roi(scene, memory.roi, replace(method, model=model if is_own else None))
    if method.compares_dates or len(scene.bands) > 1:  # One band's model describes neither a ratio nor other bands.
        return calibration.from_scene(scene, method)
    if method.limit is not None:
        return _from_simulation(scene, model, method)
    return _on_another_image(scene, model, memory, replace(method, model=model))
