"""The Synthesize texture widget."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import count
from typing import Any

from ...errors import FidelityWarning, OutlierWarning
from ...raster.outlines import rasterise
from ..dock.base import Dock
from ..dock.message import Status
from ..dock.notices import Notice, Remedy, leaving_out_outliers, left_out_sentence, notices_for
from ..layers import beside, roi
from ..layers.planes import channels_of
from ..layers.result_layers import TEXTURE
from ..qt.controls import Text, button, page, row, scrolling, tick
from ..qt.source_panel import SourcePanel
from ..results import out_of_date
from ..results.textures.drawing import Generated, RefinedDraw
from ..results.textures.library import Library, NamedTexture
from ..results.textures.offered import Offered
from ..results.textures.requests import TOPIC, Synthesis
from ..results.textures.sources import Channels, new_key
from ..results.textures.synthesis import generated, newest_draw
from ..session import docks
from . import fitting
from .class_panel import ClassPanel
from .draw_form import DrawForm
from .fitting import TextureJob
from .texture_panel import TexturePanel

_MOST_SHOWN_SIDE = 1024  # of the size that a fitted ROI suggests
_WELCOME = "Draw an ROI and click “Fit all channels”, or choose a texture and click Generate."
_EDITING = (
    "Double-click an estimate to change it. Changing ar or ma also sets alpha and scale, so that the brightness and "
    "the spread stay the same."
)


def _headline(made: Generated, is_refined: bool) -> str:
    (*stacked, rows, columns), n_channels = made.channels[0].shape, len(made.channels)
    text = (
        f"{'Refined' if is_refined else 'Generated'} {n_channels} channel{'s' * (n_channels > 1)} of {rows}×{columns}"
    )
    text += f", in {stacked[0]} realisations." if stacked else "."
    if made.outliers is not None:
        text += f" {left_out_sentence(made.outliers.size)}"
    if made.names and n_channels > 1:
        text += f" The channels are {', '.join(made.names)}."
    return text


class SynthesizeWidget(Dock):
    name = docks.SYNTHESIZE
    topics = (TOPIC,)

    def __init__(self, napari_viewer: Any) -> None:
        tip = "Add the synthetic channels, and for three a colour composite. From then on every change redraws them."
        super().__init__(napari_viewer, "Generate", tip)
        self.source, self.texture = SourcePanel(self.session), TexturePanel(self)
        self.form, self.classes = DrawForm(self.session), ClassPanel(self.session)
        tip = "Fit every band of the ROI together, then generate. For separate layers, select them all first."
        self.fit_button = button("Fit all channels", tip, partial(self.attempt, self._fit))
        self.robust = tick("Leave out the ROI's outliers", "Fit the texture again, without or with them.")
        self.robust.clicked.connect(lambda is_on: self.attempt(partial(self._refit, is_on)))
        self.form.refused.connect(self.complain)
        self.classes.changed.connect(self._on_classes)
        self.arrange(
            above=[self.source, row(self.source.draw_button, self.fit_button)],
            main=scrolling(self.texture, self.form, self.texture.look, self.classes),
            options=scrolling(self.form.options, self.robust, self.source.options),
            below=[self.report, self.main_buttons()],
            details={"Estimates": page(Text(_EDITING), self.texture.editor, growing=self.texture.editor)},
        )

    def _in_use(self) -> list[NamedTexture]:
        return list(filter(None, map(Library.of(self.session).get, Synthesis.of(self.session).keys)))

    def _show(self, action: str, textures: list[NamedTexture], **changes: Any) -> None:
        """Put the textures in the library, and ask for the draw."""
        request = replace(Synthesis.of(self.session), is_shown=True, **changes)
        self.session.share(action, Library.of(self.session).with_textures(*textures), request)
        self.updater.resume(TOPIC)
        self.updater.redraw_group(TEXTURE)

    def _after_fitting(self, jobs: list[TextureJob], then: Callable[[list[NamedTexture]], None]) -> None:
        if not jobs:
            self.runner.cancel()
            then([])
            return
        layers = [layer for layer in self.viewer.layers if any(job.channels.is_from(layer) for job in jobs)]
        self.launch(partial(fitting.fit_all, jobs), lambda textures, _: then(textures), layers)

    def _new_name(self, image: str) -> str:
        names = [each.name for each in Library.of(self.session).textures]
        return next(f"ROI {n}: {image}" for n in count(1) if not any(name.startswith(f"ROI {n}:") for name in names))

    def _fit(self) -> None:
        planes = channels_of(self.viewer, self.session.plane())
        outlines = self.session.take_outlines(planes[0])
        rows, columns = (
            min(side, _MOST_SHOWN_SIDE) for side in rasterise(outlines, planes[0].pixels.shape).inside.shape
        )
        job = TextureJob(new_key(), self._new_name(planes[0].layer.name), Channels.of(self.session, planes), outlines)
        changes: dict[str, Any] = {
            "source": job.key,
            "scene": None,
            "rows": rows,
            "columns": columns,
            "channels": len(planes),
        }
        self._after_fitting([job], partial(self._show, "Fit all channels", **changes))
        roi.disarm(self.session.roi)

    def _refit(self, robust: bool) -> None:
        """Fit the textures in use again. One that was taken from Fit ROI becomes a texture of its own."""
        request, jobs = Synthesis.of(self.session), []
        for named in self._in_use():
            if named.ground is not None and named.ground.robust != robust:
                jobs.append(TextureJob.again(self.session, named, robust))
        changes: dict[str, Any] = {}
        if request.scene is None and jobs and jobs[0].key.origin != "own":
            jobs = [jobs[0]._replace(key=new_key(), name=self._new_name(jobs[0].channels.bands[0].name))]
            changes["source"] = jobs[0].key
        self._after_fitting(jobs, partial(self._show, "Leave out outliers" if robust else "Keep outliers", **changes))

    def _start(self) -> None:
        offered, scene = Offered(self.updater), self.classes.scene()
        changes: dict[str, Any] = {"scene": scene}
        if scene is None:
            changes["source"] = offered.chosen
            keys, jobs = [offered.chosen], []
        else:
            keys = [key for _, key in scene.classes if key is not None and key.origin != "class"]
            jobs = fitting.jobs_for_classes(self.session, scene)
        if jobs:
            changes["channels"] = len(jobs[0].channels.bands)
        textures = [offered.newest(key) for key in keys]
        jobs += fitting.jobs_for_new_units(self.session, textures)
        self._after_fitting(jobs, lambda fitted: self._show("Generate", [*textures, *fitted], **changes))

    def _on_classes(self) -> None:
        if Synthesis.of(self.session).is_shown:
            self.run()
        else:
            self._on_updated()

    def show_results(self) -> None:
        offered = Offered(self.updater)
        self.texture.refresh(offered)
        self.classes.refresh(offered)
        grounds = [named.ground for named in self._in_use() if named.ground is not None]
        self.robust.setEnabled(bool(grounds))
        self.robust.setChecked(any(ground.robust for ground in grounds))

    def out_of_date(self) -> str:
        return out_of_date.of_synthesis(self.updater)

    def status(self) -> Status:
        results = self.updater.shared_results
        made, halts = generated(results), results.halts_about(TOPIC)
        if halts:
            return Status.of_halts(halts, "" if made is None else "What is shown is the earlier draw.")
        if made is None:
            return Status(_WELCOME)
        return Status(_headline(made, isinstance(newest_draw(results), RefinedDraw)), self._notices())

    def _notices(self) -> list[Notice]:
        textures, scene = self._in_use(), Synthesis.of(self.session).scene
        warnings: list[Warning] = list(self.updater.shared_results.warnings_about(TOPIC))
        for named in textures:
            if named.ground is not None and named.ground.outlier_warning:
                warnings.append(OutlierWarning(named.ground.outlier_warning))
            warnings += map(FidelityWarning, named.notes)
        notices = notices_for(warnings, {OutlierWarning: leaving_out_outliers(partial(self._refit, True))})
        if scene is None:
            return notices + self._lone_band_notices(textures)
        empty = [str(value) for value, key in scene.classes if key is None and value != 0]
        if empty:
            line = f"No texture is chosen for class {', '.join(empty)}."
            notices.append(Notice(line, f"{line} Its pixels are left empty."))
        return notices

    def _lone_band_notices(self, textures: list[NamedTexture]) -> list[Notice]:
        """Bands that were opened one by one are not known to belong together."""
        if not textures or textures[0].key.origin != "own" or textures[0].ground is None:
            return []
        planes = textures[0].ground.planes(self.session)
        if len(planes) != 1:
            return []
        own = planes[0].layer
        alike = [each for each in beside.real_images(self.viewer) if tuple(each.data.shape) == tuple(own.data.shape)]
        if len(alike) < 2:
            return []
        others = ", ".join(f"“{each.name}”" for each in alike if each is not own)
        line = f"Only “{own.name}” was fitted."
        remedy = Remedy(
            "Fit all", f"Take the {len(alike)} images of this size as bands.", partial(self._fit_layers, alike)
        )
        return [Notice(line, f"{line} Other images of its size may be bands of it: {others}.", remedy)]

    def _fit_layers(self, layers: list[Any]) -> None:
        self.viewer.layers.selection = {layer for layer in layers if layer in self.viewer.layers}
        self._fit()
