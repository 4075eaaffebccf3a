"""The Compare widget."""

from dataclasses import replace
from typing import Any

from ...errors import InputError
from ...plots.results.comparison import PLOTS
from ...textures.comparison import TextureComparison
from ..dock.base import Dock
from ..dock.message import Status
from ..dock.notices import Notice, notices_for
from ..layers import result_layers, roi
from ..layers.planes import channels_of
from ..qt.controls import Choice, Text, page, row, scrolling
from ..qt.figure_view import FigureView
from ..qt.source_panel import SourcePanel
from ..qt.table import FrameTable
from ..results import out_of_date
from ..results.analysis import fitted_bands
from ..results.comparisons.images import CompareImages, SsimReport
from ..results.comparisons.options import SECOND_IMAGES, TOPIC, ComparedImages, ComparedTextures, CompareOptions
from ..results.comparisons.textures import CompareTextures, TextureReport
from ..results.textures.library import Library
from ..results.textures.requests import Synthesis
from ..session import docks
from ..session.scenes import optional_ref, plane_at, ref_of
from ..workspace.steps import Results
from .settings import CompareForm

_LEVEL = 0.05  # of the test of the exponents
_SSIM_WORDS = ((0.9, "nearly the same"), (0.5, "partly alike"), (-1.0, "far apart"))


def _ssim_sentence(step: CompareImages, report: SsimReport) -> str:
    """Say how alike the two images are, and whether SSIM's three exponents can all be taken as 1."""
    value, fit = report.plain.value, report.fit
    words = next((words for least, words in _SSIM_WORDS if value >= least), "far apart")
    text = f"{SECOND_IMAGES[step.request.options.second]}: the two images are {words}, with SSIM {value:.3f}. "
    if fit is None:
        return f"{text}The exponents could not be estimated. {report.why_no_fit}"
    if report.doubt:
        return text + report.doubt
    verdict = "rejected" if fit.test.p_value < _LEVEL else "not rejected"
    return f"{text}α = β = γ = 1 is {verdict}: {fit.test}, from {fit.n_blocks:,} blocks ({fit.n_excluded:,} left out)."


def _texture_sentence(step: CompareTextures, report: TextureReport) -> str:
    """Give the verdict on two textures, and say which real ground it was measured against."""
    real = f"“{step.real[0].name}”" if len(step.real) == 1 else ", ".join(report.names)
    ground = f"the texture's own ROI in {real}" if step.is_own_ground else f"the ROI in {real}"
    text = f"{report.comparison.verdict} It was measured against {ground}."
    if step.real[0].units == "db":
        text += " The statistics are of the intensity."
    return text


class CompareWidget(Dock):
    name = docks.COMPARE
    topics = (TOPIC,)

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, "Compare", "Measure how similar the two textures or images are.")
        self._shown: TextureReport | SsimReport | None = None
        self.source = SourcePanel(self.session)
        self.form = CompareForm(self.session)
        self.table = FrameTable("The measurements.")
        self.figure = FigureView(self.viewer)
        self.verdict = Text()
        self.view = Choice(PLOTS)
        self.view.setToolTip("Which comparison to draw.")
        self.view.show_in_full()
        self.view.changed.connect(self._draw)
        self.form.refused.connect(self.complain)
        self.arrange(
            above=[self.source, self.source.draw_button, self.form],
            main=self.table,
            options=scrolling(self.form.all_channels, self.form.image_options, self.source.options),
            below=[self.report, self.main_buttons()],
            details={"Plots": page(row(self.verdict, self.view), self.figure, growing=self.figure)},
        )
        self.form.refresh()

    @property
    def _is_of_images(self) -> bool:
        return self.form.request.mode == "images"

    @property
    def _results(self) -> Results:
        return self.updater.results if self._is_of_images else self.updater.shared_results

    @property
    def comparison(self) -> TextureComparison | None:
        report = self.updater.shared_results.value(CompareTextures)
        return None if report is None else report.comparison

    def _start(self) -> None:
        options = self.form.request
        if plane_at(self.viewer, options.other) is None:  # Its layer was deleted.
            options = replace(options, other=None)
        if self._is_of_images:
            self._compare_images(options)
        else:
            self._compare_textures(options)
        roi.disarm(self.session.roi)
        self.updater.resume(TOPIC)

    def _compare_images(self, options: CompareOptions) -> None:
        """Check the inputs, and request the SSIM of the image in view and the second image."""
        plane = self.session.plane()
        other = plane_at(self.viewer, options.other)
        if options.second == "layer":
            if other is None:
                raise InputError("Choose the aligned image under Layer.")
            other.aligned_pixels(plane)  # to refuse a layer that is not aligned
        if options.second == "median" and plane not in fitted_bands(self.updater):
            raise InputError(f"“{plane.name}” has no fitted median yet. Fit it in the Fit ROI widget first.")
        outlines = self.session.take_outlines(plane) if options.roi_only else ()
        self.session.share("Layer", options)
        self.session.ask("Compare", ComparedImages(options, ref_of(plane), outlines))

    def _has_own_ground(self) -> bool:
        """Return whether the generated texture was fitted to an ROI. Raise `InputError` if that image is closed."""
        request = Synthesis.of(self.session)
        named = Library.of(self.session).get(request.source) if request.scene is None else None
        if named is None or named.ground is None:
            return False
        if not named.ground.planes(self.session):
            raise InputError(f"The image that “{named.name}” was fitted to is closed. Choose a channel under Layer.")
        return True

    def _compare_textures(self, options: CompareOptions) -> None:
        """Request a comparison of real ground with the chosen layer, or else with the generated texture."""
        session = self.session
        other = plane_at(self.viewer, options.other)
        if other is None and not Synthesis.of(session).is_shown:
            raise InputError("No texture was generated yet. Use Synthesize texture, or choose a layer.")
        if other is None and self._has_own_ground():
            request = ComparedTextures(options, optional_ref(session.plane_if_any()), (), (), ())
        else:
            plane = session.plane()
            if other is None and result_layers.is_texture(plane.layer):
                raise InputError(f"“{plane.layer.name}” is the generated texture itself. Choose the real image.")
            bands = tuple(map(ref_of, channels_of(self.viewer, plane)))
            other_bands = () if other is None else tuple(map(ref_of, channels_of(self.viewer, other)))
            request = ComparedTextures(options, ref_of(plane), bands, session.take_outlines(plane), other_bands)
        session.share("Compare", options, request)
        self.details_button.setChecked(True)

    def out_of_date(self) -> str:
        compared: ComparedImages | ComparedTextures | None
        if self._is_of_images:
            compared = self.session.work.request(ComparedImages)
        else:
            compared = self.session.shared.request(ComparedTextures)
        if compared is None or self._shown is None:
            return ""
        return out_of_date.of_comparison(self.session, compared)

    def status(self) -> Status:
        """Return the outcome of the comparison with its warnings, or else how to start one."""
        results = self._results
        halts = self._results.halts_about(TOPIC)
        if halts:
            return Status.of_halts(halts)
        notices = notices_for(results.warnings_about(TOPIC))
        of_images = results.step(CompareImages)
        images = results.value(CompareImages)
        if of_images is not None and images is not None:
            return Status(_ssim_sentence(of_images, images), notices)
        of_textures = results.step(CompareTextures)
        textures = results.value(CompareTextures)
        if of_textures is not None and textures is not None:
            figures = Notice("", repr(textures.comparison))
            return Status(_texture_sentence(of_textures, textures), [*notices, figures])
        if self._is_of_images:
            return Status("Choose the second image, then click Compare.")
        return Status("Generate a texture from an ROI, then click Compare.")

    def show_results(self) -> None:
        results = self._results
        report = None
        if not results.halts_about(TOPIC):
            report = results.value(CompareImages) or results.value(CompareTextures)
        if report is self._shown:
            return
        self._shown = report
        if report is None:
            self.table.setRowCount(0)
        else:
            self.table.show_frame(report.table)
        self._draw()

    def _draw(self) -> None:
        report = self._shown
        if isinstance(report, TextureReport):
            self.verdict.setText(report.comparison.verdict)
            self.figure.show_figure(self.view.value(report.comparison, report.names).paint)
        else:
            self.verdict.setText("Two textures are drawn here once they are compared.")
            self.figure.show_figure(None)
