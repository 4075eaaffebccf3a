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
from ..layers.result_layers import TEXTURE
from ..qt.controls import Choice, Form, Text, button, page, row, scrolling, tick
from ..qt.source_panel import SourcePanel
from ..results import out_of_date
from ..results.textures import training
from ..results.textures.drawing import Generated, JudgeDraw, RefinedDraw
from ..results.textures.library import Library, NamedTexture, TextureOptions
from ..results.textures.offered import Offered
from ..results.textures.requests import TOPIC, Synthesis
from ..results.textures.sources import new_key
from ..results.textures.synthesis import generated, newest_draw
from ..session import docks
from . import fitting
from .class_panel import ClassPanel
from .draw_form import DrawForm
from .fitting import TextureJob
from .texture_panel import TexturePanel
from .training_tab import EXPORT, TrainingForm

_MOST_SHOWN_SIDE = 1024  # of the size that a fitted ROI suggests
_WELCOME = "Draw an ROI and click “Fit all channels”, or choose a texture and click Generate."
_MODELS = {"As in Fit ROI": False, "Automatic for each band": True}
_EDITING = (
    "Each estimate has its standard error. Double-click one to change it. Changing ar or ma also sets alpha and scale, "
    "so that the brightness and the spread stay the same."
)


def _headline(made: Generated, is_refined: bool) -> str:
    """Say what was drawn: the channels, their size, and any realisations and outliers."""
    *stacked, rows, columns = made.channels[0].shape
    n_channels = len(made.channels)
    verb = "Refined" if is_refined else "Generated"
    noun = "channels" if n_channels > 1 else "channel"
    text = f"{verb} {n_channels} {noun} of {rows}×{columns}"
    text += f", in {stacked[0]} realisations." if stacked else "."
    if made.outliers is not None:
        text += f" {left_out_sentence(made.outliers.size)}"
    if made.names and n_channels > 1:
        text += f" The channels are {', '.join(made.names)}."
    return text


def _size_of(job: TextureJob, asked: Synthesis | None = None) -> dict[str, int]:
    """Return the channels and the size of the job's ROI. A size that the user has `asked` for stays."""
    size = {"channels": len(job.channels.bands)}
    if asked is not None and (asked.rows, asked.columns) != (Synthesis.rows, Synthesis.columns):
        return size
    rows, columns = rasterise(job.outlines, job.channels.bands[0].pixels.shape).inside.shape
    return size | {"rows": min(rows, _MOST_SHOWN_SIDE), "columns": min(columns, _MOST_SHOWN_SIDE)}


class SynthesizeWidget(Dock):
    name = docks.SYNTHESIZE
    topics = (TOPIC, training.TOPIC)

    def __init__(self, napari_viewer: Any) -> None:
        tip = "Add the synthetic channels, and for three a colour composite. From then on every change redraws them."
        super().__init__(napari_viewer, "Generate", tip)
        self.source = SourcePanel(self.session)
        self.texture = TexturePanel(self)
        self.form = DrawForm(self.session)
        self.classes = ClassPanel(self.session)
        tip = "Fit every band of the ROI together, then generate. For separate layers, select them all first."
        self.fit_button = button("Fit all channels", tip, partial(self.attempt, self._fit))
        self.robust = tick("Leave out the ROI's outliers", "Fit the texture again, without or with them.")
        self.robust.clicked.connect(lambda is_on: self.attempt(partial(self._choose_outliers, is_on)))
        self.model = Choice(_MODELS)
        self.view = Choice()
        self._models = Form()
        tip = "Give every band the family, the order and the offset of Fit ROI, or choose a model for each."
        self._models.add("Models", tip, self.model)
        self.form.add("Show", "One channel in grey, or three as one colour picture.", self.view)
        self.model.activated.connect(lambda _: self.attempt(self._choose_model))
        self.view.changed.connect(self._choose_view)
        self.texture.chosen.connect(self._on_texture_chosen)
        self.form.refused.connect(self.complain)
        self._shown_options: list[TextureOptions] = []
        self.training = TrainingForm(self)
        self.training.refused.connect(self.complain)
        self.classes.changed.connect(self._on_classes)
        self.arrange(
            above=[self.source, row(self.source.draw_button, self.fit_button)],
            main=scrolling(self.texture, self._models, self.texture.models, self.form, self.texture.look, self.classes),
            options=scrolling(self.form.options, self.robust, self.source.options),
            below=[self.report, self.main_buttons()],
            details={
                "Estimates": page(Text(_EDITING), self.texture.editor, growing=self.texture.editor),
                EXPORT: self.training.page,
            },
        )

    def _in_use(self) -> list[NamedTexture]:
        """Return the library's textures that the current request draws."""
        library = Library.of(self.session)
        textures = (library.get(key) for key in Synthesis.of(self.session).keys)
        return [named for named in textures if named is not None]

    def _show(self, action: str, textures: list[NamedTexture], **changes: Any) -> None:
        """Put the textures in the library, and ask for the draw."""
        request = replace(Synthesis.of(self.session), is_shown=True, **changes)
        self.session.share(action, Library.of(self.session).with_textures(*textures), request)
        self.updater.resume(TOPIC)
        self.updater.redraw_group(TEXTURE)

    def _after_fitting(self, jobs: list[TextureJob], then: Callable[[list[NamedTexture]], None]) -> None:
        """Run the jobs in a worker and pass their textures to `then`, which is called at once if there are no jobs."""
        if not jobs:
            self.runner.cancel()
            then([])
            return
        layers = [layer for layer in self.viewer.layers if any(job.channels.is_from(layer) for job in jobs)]
        self.launch(partial(fitting.fit_all, jobs), lambda textures, _: then(textures), layers)

    def _new_name(self, image: str) -> str:
        """Return a name such as “ROI 2: image”, with the first number that no texture has."""
        names = [each.name for each in Library.of(self.session).textures]
        return next(f"ROI {n}: {image}" for n in count(1) if not any(name.startswith(f"ROI {n}:") for name in names))

    def _fit(self) -> None:
        """Fit a new texture to all channels of the ROI, and draw it."""
        name = self._new_name(self.session.plane().layer.name)
        job = fitting.job_for_roi(self.session, Offered(self.updater), new_key(), name).with_choice(self.model.value)
        changes: dict[str, Any] = {"source": job.key, "scene": None, **_size_of(job)}
        self._after_fitting([job], partial(self._show, "Fit all channels", **changes))
        roi.disarm(self.session.roi)

    def _refit(self, action: str, change: Callable[[TextureJob], TextureJob]) -> None:
        """Fit the textures in use in another way. One that was taken from Fit ROI becomes a texture of its own."""
        request = Synthesis.of(self.session)
        jobs = []
        for named in self._in_use():
            if named.ground is None:
                continue
            job = TextureJob.again(self.session, named)
            changed = change(job)
            if changed != job:
                jobs.append(changed)
        if not jobs:
            return
        changes: dict[str, Any] = {}
        if request.scene is None and jobs[0].key.origin != "own":
            jobs = [jobs[0]._replace(key=new_key(), name=self._new_name(jobs[0].channels.bands[0].name))]
            changes["source"] = jobs[0].key
        self._after_fitting(jobs, partial(self._show, action, **changes))

    def _choose_outliers(self, robust: bool) -> None:
        self._refit("Leave out outliers" if robust else "Keep outliers", lambda job: job._replace(robust=robust))

    def _choose_model(self) -> None:
        self._refit("Choose the models", lambda job: job.with_choice(self.model.value))

    def _start(self) -> None:
        """Draw the chosen texture or the painted scene, after fitting any textures that are missing or out of date."""
        offered = Offered(self.updater)
        scene = self.classes.scene()
        changes: dict[str, Any] = {"scene": scene}
        if scene is None:
            changes["source"] = offered.chosen
            keys, jobs = [offered.chosen], []
        else:
            keys = [key for _, key in scene.classes if key is not None and key.origin != "class"]
            jobs = fitting.jobs_for_classes(self.session, scene)
        textures = [offered.newest(key) for key in keys]
        jobs += [job.with_choice(self.model.value) for job in fitting.jobs_for_fits(self.session, offered, textures)]
        if jobs:
            changes["channels"] = len(jobs[0].channels.bands)
        if scene is None and offered.chosen.origin == "fit" and offered.library.get(offered.chosen) is None:
            job = jobs[0] if jobs else TextureJob.again(self.session, textures[0])
            changes |= _size_of(job, offered.request)
        jobs += fitting.jobs_for_new_units(self.session, textures)
        looks = {named.key: named.look for named in textures}

        def show(fitted: list[NamedTexture]) -> None:
            fitted = [replace(named, look=looks.get(named.key)) for named in fitted]
            self._show("Generate", [*textures, *fitted], **changes)

        self._after_fitting(jobs, show)

    def _on_texture_chosen(self) -> None:
        """Generate again if a draw is shown and the chosen fit lacks bands, which are fitted only once it is drawn."""
        offered = Offered(self.updater)
        if offered.request.is_shown and fitting.jobs_for_fits(self.session, offered, self._in_use()):
            self.run()

    def _on_classes(self) -> None:
        if Synthesis.of(self.session).is_shown:
            self.run()
        else:
            self._on_updated()

    def show_results(self) -> None:
        offered = Offered(self.updater)
        self.texture.refresh(offered)
        self.classes.refresh(offered)
        self.training.show_results(offered)
        grounds = [named.ground for named in self._in_use() if named.ground is not None]
        self.robust.setEnabled(bool(grounds))
        self.robust.setChecked(any(ground.robust for ground in grounds))
        options = [ground.options for ground in grounds]
        if options and options != self._shown_options:  # A choice that is made for the next fit stays.
            self.model.show_value(options[0].is_automatic)
        self._shown_options = options
        self._list_views(generated(self.updater.shared_results))

    def _list_views(self, made: Generated | None) -> None:
        """Offer each channel of the draw under Show, and its colour composite if it has one."""
        views: list[tuple[str, int | None]] = []
        if made is not None:
            names = made.names or [f"channel {index + 1}" for index in range(len(made.channels))]
            views = [(name, index) for index, name in enumerate(names)]
            if made.composite is not None:
                views.insert(0, (f"In colour: {', '.join(names)}", None))
        chosen = None if made is None else made.view(self.updater.display.texture_channel)
        self.view.show_options(views, chosen)
        self.form.show_row(self.view, len(views) > 1)

    def _choose_view(self) -> None:
        self.updater.display.texture_channel = self.view.value
        self.updater.schedule()

    def out_of_date(self) -> str:
        return out_of_date.of_synthesis(self.updater)

    def status(self) -> Status:
        results = self.updater.shared_results
        made = generated(results)
        halts = results.halts_about(TOPIC)
        if halts:
            return Status.of_halts(halts, "" if made is None else "What is shown is the earlier draw.")
        if made is None:
            return Status(_WELCOME)
        headline = _headline(made, isinstance(newest_draw(results), RefinedDraw))
        return Status(f"{headline} {results.value(JudgeDraw) or ''}".strip(), self._notices())

    def _notices(self) -> list[Notice]:
        """Return the warnings of the draw and its textures, and notices of empty classes or of a band fitted alone."""
        textures = self._in_use()
        scene = Synthesis.of(self.session).scene
        warnings: list[Warning] = list(self.updater.shared_results.warnings_about(TOPIC))
        for named in textures:
            if named.ground is not None and named.ground.outlier_warning:
                warnings.append(OutlierWarning(named.ground.outlier_warning))
            warnings += map(FidelityWarning, named.notes)
        notices = notices_for(warnings, {OutlierWarning: leaving_out_outliers(partial(self._choose_outliers, True))})
        if scene is None:
            return notices + self._lone_band_notices(textures)
        empty = [str(value) for value, key in scene.classes if key is None and value != 0]
        if empty:
            line = f"No texture is chosen for class {', '.join(empty)}."
            notices.append(Notice(line, f"{line} Its pixels are left empty."))
        return notices

    def _lone_band_notices(self, textures: list[NamedTexture]) -> list[Notice]:
        """Offer to fit all images of the same size, if the texture was fitted to one band.

        Bands that were opened one by one are not known to belong together.
        """
        if not textures or textures[0].key.origin not in ("own", "fit") or textures[0].ground is None:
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
        """Select those layers as the bands, and fit a texture to them."""
        self.viewer.layers.selection = {layer for layer in layers if layer in self.viewer.layers}
        self._fit()
