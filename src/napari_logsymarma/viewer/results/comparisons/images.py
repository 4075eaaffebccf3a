"""The structural similarity (SSIM) of two aligned images."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .... import monitor
from ....errors import InputError
from ....plots.stretch import as_float32
from ....raster import pixels
from ....raster.band import WHOLE, Band
from ....raster.outlines import rasterise
from ....raster.region import Region
from ....textures import similarity
from ....textures.speckle import add_speckle, despeckle
from ...layers import result_layers
from ...layers.planes import Plane
from ...session.display import Display
from ...session.inputs import BandPixels, SceneInView
from ...session.scenes import plane_at
from ...workspace.steps import Plan, Results, Step
from ..fits import BandModel, FitBand
from ..kind import ResultKind, ResultLayer
from .options import TOPIC, ComparedImages, ComparedImagesRecord

_SSIM_STYLE = {"colormap": "viridis", "contrast_limits": (0.0, 1.0)}
_LOOKS_OF_ADDED_SPECKLE = 4
_AT_THE_BOUND = 1e-6  # An exponent this small has no valid standard error.


@dataclass(frozen=True, eq=False)
class SsimReport:
    extent: Region
    second: np.ndarray
    plain: similarity.Similarity
    whole: float  # with the image as one window
    fit: similarity.SsimFit | None = None
    value_with_exponents: float = np.nan
    why_no_fit: str = ""
    doubt: str = ""  # why the exponents mean little

    @property
    def table(self) -> pd.DataFrame:
        rows = [("SSIM", self.plain.value, np.nan)]
        if self.fit is not None:
            errors = np.where(np.greater(self.fit.exponents, _AT_THE_BOUND), self.fit.std_errors, np.nan)
            rows.append(("SSIM with the exponents", self.value_with_exponents, np.nan))
            rows.extend(zip("αβγ", self.fit.exponents, errors, strict=True))
            rows.append(("φ", self.fit.phi, np.nan))
        rows.append(("SSIM of the whole image", self.whole, np.nan))
        return pd.DataFrame(rows, columns=["", "estimate", "std. error"])


def _values(image: Any, extent: Region, units: str) -> np.ndarray:
    """Return the image over the extent's box, in those units. Zeros count as missing."""
    band = Band.of_roi(image, units, "missing", extent)
    if band.notice is not None:
        monitor.warn(band.notice)
    return band.read(WHOLE, units)


@dataclass(frozen=True)
class CompareImages(Step[SsimReport]):
    request: ComparedImages
    band: BandPixels
    other: BandPixels | BandModel | None  # a layer, the model of a median, or None for a filter or speckle

    label = "Comparing"
    topic = TOPIC

    def run(self) -> SsimReport:
        """Measure the SSIM of the band and the second image, and then estimate its exponents if that is possible."""
        options, outlines, shape = self.request.options, self.request.outlines, self.band.pixels.shape
        units = pixels.units_of(self.band.pixels, self.band.units)
        extent = rasterise(outlines, shape) if outlines else Region.whole(shape)
        similarity.check_size(extent.inside.shape)
        with monitor.stage(0.0, 0.3):
            image = _values(self.band.pixels, extent, units)
            second = self._second_image(extent, image, units)
        scale = "db" if options.in_db else units
        one = np.where(extent.inside, pixels.convert(image, units, scale), np.nan)
        other = np.where(extent.inside, pixels.convert(second, units, scale), np.nan)
        with monitor.stage(0.3, 0.6):
            whole = similarity.ssim(one, other, None).value
            report = SsimReport(extent, second, similarity.ssim(one, other, options.window), whole)
        with monitor.stage(0.6, 1.0, "Estimating the exponents"):
            try:
                with monitor.collect_warnings() as doubts:
                    fit = similarity.fit_ssim(one, other, options.block)
            except InputError as error:
                return replace(report, why_no_fit=str(error))
            value = similarity.ssim(one, other, options.window, fit.exponents).value
        return replace(report, fit=fit, value_with_exponents=value, doubt=" ".join(map(str, doubts)))

    def _second_image(self, extent: Region, image: np.ndarray, units: str) -> np.ndarray:
        """Return what the band is compared with: a layer, its fitted median, or a speckled or filtered copy."""
        options, other = self.request.options, self.other
        if isinstance(other, BandPixels):
            return _values(other.in_units(units), extent, units)
        if other is not None and other.model.n_covariates:
            return _values(replace(other, roi=None).tiled("median"), extent, units)
        if other is not None:
            return other.model.median(image, units=units)
        if options.second == "speckle":
            return add_speckle(image, options.looks or _LOOKS_OF_ADDED_SPECKLE, 0, units)
        return despeckle(image, options.second, options.window, options.looks or None, units)


@dataclass(frozen=True)
class SecondImageLayer(ResultLayer):
    report: SsimReport

    def draw(self, display: Display) -> None:
        style = result_layers.look_of(self.plane)
        self.place(display, as_float32(self.report.second), style, self.report.extent, restyle=True)


@dataclass(frozen=True)
class SsimLayer(ResultLayer):
    report: SsimReport

    def draw(self, display: Display) -> None:
        self.place(display, as_float32(self.report.plain.map), _SSIM_STYLE, self.report.extent, restyle=True)

    def on_deleted(self, display: Display) -> None:
        display.session.withdraw("Remove the comparison", self.scene, ComparedImages)


class ImageComparisons(ResultKind):
    """The kind of result that measures the SSIM of a band and a second image."""

    request_records = (ComparedImagesRecord,)

    def __init__(self, view: SceneInView, display: Display) -> None:
        super().__init__(view, display)
        self._request = view.work.request(ComparedImages)
        self._plane = None if self._request is None else plane_at(view.session.viewer, self._request.band)
        self._other: BandPixels | None = None
        self._refusal = ""
        if self._request is not None and self._plane is not None:
            self._band = BandPixels.of(view.session, self._plane)
            if self._request.options.second == "layer":
                self._take_other(self._plane, plane_at(view.session.viewer, self._request.options.other))

    def _take_other(self, plane: Plane, other: Plane | None) -> None:
        """Take the other layer's pixels on the plane's grid, or note why that cannot be done."""
        session = self.view.session
        if other is None:
            self._plane = None  # It was closed, which drops the figures.
            return
        layer_with_units = other.layer
        if result_layers.role_of(other.layer) == "median":  # which is in the units of its image
            layer_with_units = result_layers.source_of(session.viewer, other.layer)
        units = session.layer_units.of(layer_with_units)
        try:
            self._other = BandPixels.of(session, other, plane, units)
        except InputError as error:
            self._refusal = str(error)

    def plan(self, plan: Plan) -> None:
        request = self._request
        if request is None or self._plane is None:
            return
        if self._refusal:
            plan.refuse(CompareImages, None, self._refusal)
        elif request.options.second != "median":
            plan.need(CompareImages(request, self._band, self._other))
        elif self.view.work.last_fit is not None:
            model = plan.results.value(FitBand, request.band)
            if model is not None:
                plan.need(CompareImages(request, self._band, model))

    def layers(self, results: Results) -> Iterator[ResultLayer]:
        report = results.value(CompareImages)
        step = results.step(CompareImages)
        plane = None if step is None else plane_at(self.view.session.viewer, step.request.band)
        if report is not None and plane is not None:
            yield SecondImageLayer(self.view.scene.key, plane, "compared", report)
            yield SsimLayer(self.view.scene.key, plane, "SSIM", report)
