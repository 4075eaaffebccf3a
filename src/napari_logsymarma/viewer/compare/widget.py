"""The Compare widget."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from qtpy.QtWidgets import QDoubleSpinBox, QStackedWidget

from ... import monitor
from ...errors import InputError, LogsymarmaWarning
from ...model.model import Model
from ...plots.comparison import PLOTS
from ...plots.stretch import as_float32
from ...raster import pixels
from ...raster.band import WHOLE, Band
from ...raster.outlines import Outlined, rasterise
from ...raster.region import Region
from ...raster.views import View
from ...textures import similarity
from ...textures.comparison import TextureComparison, compare_textures
from ...textures.speckle import add_speckle, despeckle
from ..layers import result_layers
from ..layers.planes import Plane, PlaneData, channels_of
from ..qt.choices import PlaneChoice
from ..qt.controls import Choice, Form, folded, spin, tick
from ..qt.dock import Dock
from ..qt.figure_view import FigureView
from ..qt.source_panel import SourcePanel
from ..qt.table import FrameTable
from ..results.analysis import fitted_bands

_SECOND_IMAGES = {
    "Lee filter": "lee",
    "Enhanced Lee filter": "enhanced-lee",
    "Kuan filter": "kuan",
    "Fitted median": "median",
    "Added speckle": "speckle",
    "Another layer": "layer",
}
_SSIM_STYLE = {"colormap": "viridis", "contrast_limits": (0.0, 1.0)}


class SsimRequest(NamedTuple):
    image: PlaneData
    units: str
    outlines: Outlined  # none for the whole image
    second: str | View | Model
    window: int
    block: int
    looks: float | None
    in_db: bool


class SsimResult(NamedTuple):
    extent: Region
    second: np.ndarray
    plain: similarity.Similarity
    estimated: tuple[similarity.SsimFit, float] | str  # or why there is no estimate


def _textures(real: list[PlaneData], outlines: Outlined, synthetic: list[PlaneData], units: str) -> TextureComparison:
    with monitor.stage(0.0, 1.0, "Comparing"):
        return compare_textures(real, synthetic, rasterise(outlines, real[0].shape), units)


def _values(image: View, extent: Region, units: str) -> np.ndarray:
    band = Band.of_roi(image, units, "missing", extent)
    if band.notice is not None:
        monitor.warn(band.notice)
    return band.read(WHOLE, units)


def _second_image(request: SsimRequest, extent: Region, image: np.ndarray, units: str) -> np.ndarray:
    second = request.second
    if isinstance(second, View):
        return _values(second, extent, units)
    if isinstance(second, Model):
        return second.median(image, units=units)
    if second == "speckle":
        return add_speckle(image, request.looks or 4, 0, units)
    return despeckle(image, second, request.window, request.looks, units)


def _images(request: SsimRequest) -> SsimResult:
    shape, units = request.image.shape, pixels.units_of(request.image, request.units)
    extent = rasterise(request.outlines, shape) if request.outlines else Region.whole(shape)
    similarity.check_size(extent.inside.shape)
    with monitor.stage(0.0, 0.3, "Comparing"):
        image = _values(request.image, extent, units)
        second = _second_image(request, extent, image, units)
    pair = [
        np.where(extent.inside, pixels.convert(x, units, "db" if request.in_db else units), np.nan)
        for x in (image, second)
    ]
    with monitor.stage(0.3, 0.6, "Comparing"):
        plain = similarity.ssim(pair[0], pair[1], request.window)
    with monitor.stage(0.6, 1.0, "Estimating the exponents"):
        try:
            fit = similarity.fit_ssim(pair[0], pair[1], request.block)
        except InputError as error:
            return SsimResult(extent, second, plain, str(error))
        return SsimResult(
            extent, second, plain, (fit, similarity.ssim(pair[0], pair[1], request.window, fit.exponents).value)
        )


class CompareWidget(Dock):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, "Compare", "Measure how similar the two textures or images are.")
        self.comparison: TextureComparison | None = None
        self.source = SourcePanel(self.viewer)
        self.mode = Choice({"Two textures": "textures", "Two aligned images": "images"})
        self.second = Choice(_SECOND_IMAGES)
        self.other = PlaneChoice(self.viewer, self._can_be_second, "The generated texture")
        self.all_channels = tick("All channels", "Compare every band, and the correlation between them.", True)
        self.roi_only = tick("ROI alone", "Compare inside the ROI instead of over the whole image.")
        self.in_db = tick("In dB", "On a linear scale a few bright scatterers make everything else look alike.", True)
        self.window_side, self.block = Choice({f"{side}×{side}": side for side in range(3, 22, 2)}), spin(4, 128, 8)
        self.window_side.value = 7
        self.looks = QDoubleSpinBox()
        self.looks.setRange(0, 1000)
        self.looks.setSpecialValueText("automatic")
        self.view = Choice({"Statistics": None} | PLOTS)
        self.view.setToolTip("Which comparison to show.")
        self.table, self.figure, self._pages = (
            FrameTable("The measurements."),
            FigureView(self.viewer),
            QStackedWidget(),
        )
        self._pages.addWidget(self.table)
        self._pages.addWidget(self.figure)

        self._form, options = Form(), Form()
        self._form.add("Compare", "Textures need not be aligned. SSIM is for images that are.", self.mode)
        self._form.add("With", "The second image, made from the first or taken from a layer.", self.second)
        self._form.add("Layer", "The synthetic texture, or the aligned image.", self.other)
        self._form.add("", "", self.all_channels)
        options.add("Window", "The window size of the SSIM map and of the speckle filters.", self.window_side)
        options.add("Block", "The side of the blocks from which the SSIM exponents are estimated.", self.block)
        options.add(
            "Looks",
            "The number of looks. Automatic estimates it for a filter, and uses 4 for added speckle.",
            self.looks,
        )
        options.add("", "", self.in_db, self.roi_only)
        self._options = folded("Options", "Window, blocks, looks and scale.", [options])
        for part in (self.source, self._form, self._options, self.actions_row, self.message, self.view):
            self.column.addWidget(part)
        self.column.addWidget(self._pages, stretch=1)
        self.say("Generate a texture from an ROI, then click Compare.")
        for choice in (self.mode, self.second):
            choice.changed.connect(self._show_rows)
        self.view.changed.connect(self._show_view)
        self._show_rows()
        self.view.hide()

    @staticmethod
    def _can_be_second(layer: Any) -> bool:
        return result_layers.is_input_image(layer) or result_layers.role_of(layer) == "median"

    def _show_rows(self) -> None:
        is_images = self.mode.value == "images"
        self._form.show_row(self.second, is_images)
        self._form.show_row(self.other, not is_images or self.second.value == "layer")
        self._form.show_row(self.all_channels, not is_images)
        self._options.setVisible(is_images)

    def _other_plane(self) -> Plane:
        if self.other.value is not None:
            return self.other.value
        layer = result_layers.find(self.viewer, result_layers.Tag("synthetic channel 1", result_layers.TEXTURE, True))
        if layer is None:
            raise InputError("No texture was generated yet. Use Synthesize texture, or choose a layer.")
        return Plane.shown(self.viewer, layer)

    def _start(self) -> None:
        plane = self.source.plane()
        self._compare_textures(plane) if self.mode.value == "textures" else self._compare_images(plane)

    def _compare_textures(self, plane: Plane) -> None:
        other, units = self._other_plane(), self.source.units.value
        if self.other.value is None and result_layers.is_texture(plane.layer):
            raise InputError(
                f"“{plane.layer.name}” is the generated texture itself. Choose the real image under Image."
            )
        real, synthetic = channels_of(self.viewer, plane), channels_of(self.viewer, other)
        heading = ""
        if not self.all_channels.isChecked() or len(real) != len(synthetic):
            if self.other.value is None and len(real) == len(synthetic):
                other = synthetic[real.index(plane)]
            elif self.other.value is None and min(len(real), len(synthetic)) > 1:
                raise InputError(
                    f"The image has {len(real)} channels and the texture {len(synthetic)}. Choose a layer."
                )
            real, synthetic, heading = (plane,), (other,), f"“{plane.name}” against “{other.name}”. "
        if (other_units := other.layer.metadata.get("units", units)) != units:
            raise InputError(f"The image is in {units} but “{other.name}” in {other_units}. Correct the units.")
        work = partial(
            _textures, [x.pixels for x in real], self.source.outlines(plane), [x.pixels for x in synthetic], units
        )
        if units == "db":
            heading += "The statistics are of the intensity. "
        self.launch(work, partial(self._show_textures, heading), [plane.layer, other.layer])

    def _compare_images(self, plane: Plane) -> None:
        second = self.second.value
        if second == "layer":
            second = self._other_plane().aligned_pixels(plane)
        elif second == "median":
            second = self._median_of(plane)
        outlines = self.source.outlines(plane) if self.roi_only.isChecked() else ()
        settings = (self.window_side.value, self.block.value(), self.looks.value() or None, self.in_db.isChecked())
        request = SsimRequest(plane.pixels, self.source.units.value, outlines, second, *settings)
        self.launch(
            partial(_images, request), partial(self._show_images, plane, self.second.currentText()), [plane.layer]
        )

    def _median_of(self, plane: Plane) -> Model | View:
        if (band := fitted_bands(self.updater).get(plane)) is None:
            raise InputError(f"“{plane.name}” has no fitted median yet. Fit it in the Fit ROI widget first.")
        if not band.model.n_covariates:
            return band.model
        return replace(band, roi=None).tiled("median")  # which depends on the covariates too

    def _show_textures(self, heading: str, comparison: TextureComparison, warnings: list[LogsymarmaWarning]) -> None:
        self.comparison, pairs = comparison, comparison.channel_correlation
        between = pairs.assign(
            channel=[f"{a + 1} and {b + 1}" for a, b in zip(pairs["first"], pairs["second"], strict=True)],
            statistic="log correlation",
        )
        statistics = comparison.statistics.assign(channel=(comparison.statistics.channel + 1).astype(str))
        self.table.show_frame(pd.concat([between[statistics.columns], statistics]) if len(pairs) else statistics)
        self.view.show()
        self._show_view()
        self.say(heading + repr(comparison), warnings)

    def _show_view(self) -> None:
        self._pages.setCurrentWidget(self.table if self.view.value is None else self.figure)
        if self.view.value is not None and self.comparison is not None:
            self.figure.show_figure(partial(self.view.value, self.comparison))

    def _show_images(
        self, plane: Plane, label: str, result: SsimResult, warnings: list[LogsymarmaWarning]
    ) -> Iterator[None]:
        maps = {"compared": (result.second, result_layers.look_of(plane)), "SSIM": (result.plain.map, _SSIM_STYLE)}
        for role, (values, style) in maps.items():
            yield from result_layers.put_on(
                self.viewer, plane, role, as_float32(values), style, result.extent, restyle=True
            )
        rows, text = [("SSIM", result.plain.value, np.nan)], f"{label}: SSIM {result.plain.value:.3f}. "
        if isinstance(result.estimated, str):
            text += f"The exponents could not be estimated. {result.estimated}"
        else:
            fit, value = result.estimated
            errors = np.where(np.greater(fit.exponents, 1e-6), fit.std_errors, np.nan)  # not valid at the bound of 0
            rows += [
                ("SSIM with the exponents", value, np.nan),
                *zip("αβγ", fit.exponents, errors, strict=True),
                ("φ", fit.phi, np.nan),
            ]
            verdict = "rejected" if fit.test.p_value < 0.05 else "not rejected"
            text += (
                f"α = β = γ = 1 is {verdict}: {fit.test}, from {fit.n_blocks:,} blocks ({fit.n_excluded:,} left out)."
            )
        self.view.hide()
        self._pages.setCurrentWidget(self.table)
        self.table.show_frame(pd.DataFrame(rows, columns=["", "estimate", "std. error"]))
        self.say(text, warnings)
