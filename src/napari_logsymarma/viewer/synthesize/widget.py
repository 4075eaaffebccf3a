"""The Synthesize texture widget."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from magicgui.widgets import SpinBox

from ...errors import FidelityWarning, InputError, LogsymarmaWarning, OutlierWarning
from ...io.saving import as_texture, save
from ...raster.outlines import Outlined
from ...raster.region import Region
from ...textures.fitting import FittedTexture
from ...textures.texture import MAX_CHANNELS, Texture
from ..layers import result_layers
from ..layers.planes import Plane, channels_of
from ..qt.controls import Choice, Form, button, folded, row, tick
from ..qt.dock import Dock
from ..qt.outlier_button import OutlierButton, left_out_sentence
from ..qt.source_panel import SourcePanel
from ..session import texture_layers
from . import generating
from .class_panel import EMPTY, UNDERNEATH, ClassPanel
from .estimates_editor import EstimatesEditor
from .generating import Generated
from .look_panel import LookPanel
from .texture_sources import TextureSource, from_fits, from_presets, names_of

_PER_CHANNEL = "one fit per channel"
_MOST_SHOWN_SIDE = 1024  # of the size that a fitted ROI suggests

_Draw = Callable[[dict[str, Any]], Generated]  # from the keywords of `Texture.simulate`
_Place = tuple[Plane | None, Region | None]  # the image and the ROI that a texture is shown beside


def _named(planes: tuple[Plane, ...], images: list[Any]) -> dict[str, Any]:
    return dict(zip(names_of(planes) or (), images, strict=True))


def _lone_band_warnings(viewer: Any, planes: tuple[Plane, ...]) -> list[LogsymarmaWarning]:
    """Bands that were opened one by one are not known to belong together."""
    own = planes[0].layer
    images = (x for x in viewer.layers if result_layers.is_input_image(x) and not result_layers.is_texture(x))
    other = next((x for x in images if x is not own and tuple(x.data.shape) == tuple(own.data.shape)), None)
    if len(planes) > 1 or other is None:
        return []
    text = f"Only “{own.name}” was fitted. If “{other.name}” is another band of it, select both layers and fit again."
    return [FidelityWarning(text)]


class SynthesizeWidget(Dock):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, "Generate", "Add the synthetic channels, and for three a colour composite.")
        self._own: dict[Any, TextureSource] = {}  # fitted or loaded here
        self._sources: dict[Any, TextureSource] = {}
        self._refit: Callable[[bool], None] | None = None  # what was last generated, with or without its outliers
        self._generated: Generated | None = None
        self._look_of: Any = None  # the source whose brightness, contrast and grain the controls started from
        self.outlier_button = OutlierButton(self._fit_again)

        self.source = SourcePanel(self.viewer)
        tip = "Fit every band of the ROI together, then generate. For separate layers, select them all first."
        self.fit_button = button("Fit all channels", tip, self._fit)
        self.texture = Choice()
        self.load_button = button("Load…", "Use a saved model or texture.", partial(self.load_file, self._use_loaded))
        self.save_button = button("Save…", "Save this texture's model, with any edits, to draw from later.", self._save)
        tip = "Write the generated channels as one GeoTIFF, or as numbered scenes with their label masks."
        self.export_button = button("Export images…", tip, self._export)
        tip = "After the quick draw, also match the ROI's fine structure, such as speckle's dark nulls."
        self.refine, self.look = tick("Refine", tip), LookPanel()
        self.rows, self.columns = (SpinBox(value=256, min=1, max=20_000, step=64) for _ in range(2))
        self.channels = SpinBox(value=3, min=1, max=MAX_CHANNELS)
        self.seed = SpinBox(value=0, min=0, max=2**31 - 1)
        self.channel_fits: list[Choice] = []
        self._form, self._channel_form = Form(), Form()
        self._form.add("Texture", "A preset, a fit, or one fit per channel.", self.texture, self.load_button)
        self._form.add("", "", self._channel_form)
        self._form.add("Size", "Rows and columns of the texture.", self.rows.native, self.columns.native)
        self._form.add("Channels", "How many channels to generate.", self.channels.native)
        self._form.add("Seed", "The same seed gives the same texture.", self.seed.native, self.refine)
        inputs = (self.source, self.fit_button, self._form, self.look, *self._build_folds())
        for part in (*inputs, self.actions_row, row(self.export_button, self.save_button), self.message):
            self.column.addWidget(part)
        self.column.addWidget(self.outlier_button)
        self.column.addStretch()
        self.say("Fit all channels of an ROI, or choose a texture and click Generate.")

        self.texture.changed.connect(self._show_models)
        self.channels.native.valueChanged.connect(self._show_models)
        self.look.changed.connect(self._generate_again)
        self.look.reset_asked.connect(self._reset)
        self.refine.toggled.connect(self._generate_again)
        self.classes.labels.changed.connect(self._enable_look)
        self.updater.updated.connect(self._list_sources)
        self._list_sources()

    def _build_folds(self) -> list[Any]:
        self.innovations = Choice(
            {"Matched to the ROI": "auto", "Plain: residuals": "resampled", "Plain: fitted law": "law"}
        )
        self.independent = tick("Independent channels", "Ignore the dependence between channels.")
        self.realisations = SpinBox(value=1, min=1, max=1000)
        self.editor, self.classes = EstimatesEditor(), ClassPanel(self.viewer, self.explaining)
        options = Form()
        tip = "Matched keeps the ROI's histogram and correlation. Plain is the bare recursion. Presets use their law."
        options.add("Noise from", tip, self.innovations)
        options.add("Realisations", "More than one makes a stack.", self.realisations.native)
        options.add("", "", self.independent)
        return [
            folded("Options", "The noise, realisations and independent channels.", [options]),
            folded("Edit estimates", "Change the parameters before generating.", [self.editor]),
            folded("Paint classes", "Make a scene from a Labels layer, with a texture per class.", [self.classes]),
        ]

    def _list_sources(self) -> None:
        fits, known = from_fits(self.updater), self._sources
        self._own = {key: source.still_in(self.viewer) for key, source in self._own.items()}
        closed = {key: source for key, source in self._own.items() if source.is_closed}
        self._sources = {key: x for key, x in self._own.items() if key not in closed} | fits | from_presets() | closed
        if [(x.label, id(x.made_of)) for x in self._sources.values()] == [
            (x.label, id(x.made_of)) for x in known.values()
        ]:
            return
        options = [(source.label, key) for key, source in self._sources.items()]
        self.classes.offer(options)
        if len(fits) > 1:
            options.append(("One fit per channel", _PER_CHANNEL))
        self.texture.set_options(options)
        # A texture that was fitted or loaded here stays chosen.
        is_own = self.texture.value == _PER_CHANNEL or self.texture.value in self._own.keys() - closed.keys()
        if (new := [key for key in fits if key not in known]) and not is_own:
            self.texture.value = new[-1]
        self._show_models()

    def _use(self, source: TextureSource) -> None:
        self._own[source.label], self._look_of = source, None
        self._list_sources()
        self.texture.value = source.label
        self.channels.value = len(source.texture().models)

    def _use_loaded(self, path: str, loaded: Any) -> None:
        name = Path(path).stem.removesuffix(".model")
        self._use(TextureSource(f"Loaded: {name}", as_texture(loaded)))
        self.say(f"Loaded “{name}”.")

    def _chosen(self) -> TextureSource:
        """With as many channels as are asked for, before any edits."""
        count = self.channels.value
        if self.texture.value == _PER_CHANNEL:
            parts = [self._sources[choice.value] for choice in self.channel_fits[:count]]
            planes = tuple(plane for part in parts for plane in part.planes)
            planes = planes if len(planes) == count else ()
            texture = Texture([part.made_of for part in parts], names=names_of(planes))
            return TextureSource("", texture, planes, parts[0].roi)
        source = self._sources[self.texture.value]
        return replace(source, made_of=source.texture(count), planes=(source.planes * count)[:count])

    def _show_models(self) -> None:
        fits = [(source.label, key) for key, source in from_fits(self.updater).items()]
        count = self.channels.value if self.texture.value == _PER_CHANNEL else 0
        for index in range(len(self.channel_fits), count):
            self.channel_fits.append(choice := Choice())
            choice.set_options(fits)
            choice.setCurrentIndex(index % len(fits))
            choice.changed.connect(self._show_models)
            self._channel_form.add(f"Channel {index + 1}", "The fit that drives this channel.", choice)
        for index, choice in enumerate(self.channel_fits):
            choice.set_options(fits, quietly=True)
            self._channel_form.show_row(choice, index < count)
        with self.explaining():
            texture = self._chosen().made_of
            self.editor.show_models(texture.models, texture.names)
            if self._look_of != self.texture.value:
                self._look_of = self.texture.value
                self.look.show_texture(texture)

    def _enable_look(self) -> None:
        self.look.setEnabled(self.classes.labels.value is None)  # Each class is drawn as its texture is.

    def _generate_again(self) -> None:
        if self._generated is not None:
            self.run()

    def _reset(self) -> None:
        with self.explaining():
            self.editor.restore()
            self.look.show_texture(self._chosen().made_of)
            self._generate_again()

    def _edited(self) -> Texture:
        texture = self._chosen().made_of
        correlation = None if self.independent.isChecked() else texture.correlation
        return replace(texture, models=self.editor.models(), correlation=correlation, **self.look.values)

    def _save(self) -> None:
        with self.explaining():
            self.save_as("texture.json", "Texture (*.json)", partial(save, self._edited()))

    def _export(self) -> None:
        with self.explaining():
            if self._generated is None or self.runner.busy:
                raise InputError("There is nothing to export yet. Click Generate, and wait for it to finish.")
            self.save_as("texture.tif", "GeoTIFF (*.tif)", partial(generating.export, self._generated))

    def _fit(self, robust: bool = False) -> None:
        with self.explaining():
            planes = channels_of(self.viewer, self.source.plane())
            self._fit_roi(planes, self.source.outlines(planes[0]), self.source.units.value, "", robust)

    def _fit_again(self, robust: bool) -> None:
        with self.explaining():
            (self._refit or self._fit)(robust)

    def _fit_roi(self, planes: tuple[Plane, ...], outlines: Outlined, units: str, label: str, robust: bool) -> None:
        """The texture replaces the one with that label, or else is a new one, of the ROI's size."""

        def generate(made: tuple[FittedTexture, Region], warnings: list[LogsymarmaWarning]) -> None:
            (texture, outliers), roi = made
            name = label if label in self._own else f"ROI {len(self._own) + 1}: {planes[0].layer.name}"
            notices = tuple(warning for warning in warnings if isinstance(warning, OutlierWarning))
            self._use(TextureSource(name, texture, planes, roi, outliers, notices))
            if not label:
                self.rows.value, self.columns.value = (min(size, _MOST_SHOWN_SIDE) for size in roi.inside.shape)
            self._generate_texture([*warnings, *_lone_band_warnings(self.viewer, planes)])

        channels = _named(planes, [plane.pixels for plane in planes])
        work = partial(generating.fitted, channels, outlines, planes[0].pixels.shape, units, robust)
        self.launch(work, generate, [plane.layer for plane in planes])

    def _options(self) -> dict[str, Any]:
        count = self.realisations.value
        noise = {"innovations": self.innovations.value, "independent": self.independent.isChecked()}
        return noise | {"seed": self.seed.value, "realisations": count if count > 1 else None}

    def _start(self) -> None:
        labels = self.classes.plane()
        self._generate_texture([]) if labels is None else self._paint_classes(labels)

    def _generate_texture(self, warnings: list[LogsymarmaWarning]) -> None:
        chosen, shape = self._chosen(), (self.rows.value, self.columns.value)
        real = [plane.pixels for plane in chosen.planes]
        draw = partial(generating.texture_picture, self._edited(), shape, real, chosen.roi)
        planes, units = tuple(dict.fromkeys(chosen.planes)), chosen.made_of.models[0].units
        self._refit = partial(self._fit_roi, planes, chosen.roi, units, chosen.label) if planes and chosen.roi else None
        place = (next(iter(planes), None), chosen.roi)
        self._generate(lambda options: Generated(draw(options), chosen.outliers), place, [*warnings, *chosen.notices])

    def _paint_classes(self, labels: Plane, robust: bool = False) -> None:
        chosen = self.classes.chosen()
        planes = channels_of(self.viewer, self.source.plane()) if UNDERNEATH in chosen.values() else ()
        count = len(planes) or self.channels.value
        textures = {
            value: self._sources[key].texture(count) if key in self._sources else None if key == EMPTY else key
            for value, key in chosen.items()
        }
        image = _named(planes, [plane.aligned_pixels(labels) for plane in planes])
        painter = generating.Painter(np.array(labels.pixels), textures, image, self.source.units.value, robust)
        self._refit = partial(self._paint_classes, labels)
        self._generate(painter, (labels, None), [], [labels.layer])

    def _generate(self, draw: _Draw, place: _Place, warnings: list[LogsymarmaWarning], needs: Any = ()) -> None:
        """The quick draw, and after it the refined one if that is asked for."""
        options, wants_refining = self._options(), self.refine.isChecked()

        def start(refine: bool, known: list[LogsymarmaWarning]) -> None:
            def show(made: Generated, more: list[LogsymarmaWarning]) -> Iterator[None]:
                yield from self._show(made, *place, "Refined" if refine else "Generated", [*known, *more])
                if wants_refining and not refine:
                    self.say("This is the quick draw. Refining…")
                    start(True, [*known, *more])

            self.launch(partial(draw, options | {"refine": refine}), show, needs)

        start(False, warnings)

    def _show(
        self, made: Generated, plane: Plane | None, roi: Region | None, verb: str, warnings: list[LogsymarmaWarning]
    ) -> Iterator[None]:
        picture, outliers = made.picture, made.outliers
        if plane is not None and plane.layer in self.viewer.layers:
            result_layers.show_outliers(self.viewer, plane, "texture outliers", outliers)
        yield from texture_layers.show(self.viewer, picture, plane, roi)
        self._generated = made
        (*stacked, rows, columns), count = picture.channels[0].shape, len(picture.channels)
        size = f"{rows}×{columns}" + (f", in {stacked[0]} realisations" if stacked else "")
        names = f" The channels are {', '.join(picture.names)}." if picture.names and count > 1 else ""
        left_out = "" if outliers is None else f" {left_out_sentence(outliers.size)}"
        self.say(f"{verb} {count} channel{'s' if count > 1 else ''} of {size}.{left_out}{names}", warnings)
        if self._refit is None:
            self.outlier_button.hide()
        else:
            self.outlier_button.offer(outliers is not None, warnings)
