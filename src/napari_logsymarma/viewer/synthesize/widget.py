"""The Synthesize texture widget."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from magicgui.widgets import SpinBox

from ... import monitor
from ...errors import InputError, LogsymarmaWarning, OutlierWarning
from ...io.saving import as_texture, save
from ...raster.outlines import Outlined, rasterise
from ...raster.region import Region
from ...textures.fitting import FittedTexture, fit_channels
from ...textures.texture import MAX_CHANNELS, Texture, simulate_scene
from ..layers import result_layers
from ..layers.planes import Plane, PlaneData, channels_of
from ..qt.controls import Choice, Form, button, folded, tick
from ..qt.dock import Dock
from ..qt.outlier_button import OutlierButton, left_out_sentence
from ..qt.source_panel import SourcePanel
from ..session import texture_layers
from ..session.texture_layers import Picture
from .class_panel import EMPTY, UNDERNEATH, ClassPanel
from .estimates_editor import EstimatesEditor
from .texture_sources import TextureSource, from_fits, from_presets

_PER_CHANNEL = "one fit per channel"
_MOST_SHOWN_SIDE = 1024  # of the size that a fitted ROI suggests


def _fit_channels(
    channels: list[PlaneData], outlines: Outlined, units: str, robust: bool
) -> tuple[FittedTexture, Region]:
    with monitor.stage(0.0, 1.0, "Fitting the channels"):
        roi = rasterise(outlines, channels[0].shape)
        return fit_channels(channels, roi, units=units, robust=robust), roi


def _generate(texture: Texture, shape: tuple[int, int], options: dict[str, Any], *source: Any) -> Picture:
    with monitor.stage(0.0, 0.9, "Generating"):
        values = texture.simulate(shape, **options)
    return texture_layers.picture(values, [model.units for model in texture.models], *source)


def _paint(
    labels: np.ndarray,
    textures: dict[int, Any],
    image: list[PlaneData],
    units: str,
    options: dict[str, Any],
    robust: bool,
) -> tuple[Picture, Region | None]:
    """The scene, and the outliers that were left out of the classes that it fitted."""
    outliers = []
    for index, (value, texture) in enumerate(textures.items()):
        if texture == UNDERNEATH:
            with monitor.stage(
                0.6 * index / len(textures), 0.6 * (index + 1) / len(textures), f"Fitting class {value}"
            ):
                try:
                    textures[value], left_out = fit_channels(image, labels == value, units=units, robust=robust)
                    outliers += [left_out] if left_out else []
                except InputError as error:
                    raise InputError(f"Class {value}: {error}") from None
    with monitor.stage(0.6, 0.95, "Generating"):
        values = simulate_scene(labels, textures, **options)
    models = next(filter(None, textures.values())).models
    made = texture_layers.picture(values, [model.units for model in models], [], None)
    return made, Region.union(outliers) if outliers else None


class SynthesizeWidget(Dock):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, "Generate", "Add the synthetic channels, and for three a colour composite.")
        self._own: dict[Any, TextureSource] = {}  # fitted or loaded here
        self._sources: dict[Any, TextureSource] = {}
        self._refit: Callable[[bool], None] = self._fit  # what was last generated, with or without its outliers
        self.outlier_button = OutlierButton(self._fit_again)

        self.source = SourcePanel(self.viewer)
        tip = "Fit every band of the ROI together, then generate. For separate layers, select them all first."
        self.fit_button = button("Fit all channels", tip, self._fit)
        self.texture = Choice()
        self.load_button = button("Load…", "Use a saved model or texture.", partial(self.load_file, self._use_loaded))
        self.save_button = button("Save…", "Save this texture, with any edits.", self._save)
        self.buttons.layout().addWidget(self.save_button)
        self.rows, self.columns = (SpinBox(value=256, min=1, max=20_000, step=64) for _ in range(2))
        self.channels = SpinBox(value=3, min=1, max=MAX_CHANNELS)
        self.seed = SpinBox(value=0, min=0, max=2**31 - 1)
        self.channel_fits: list[Choice] = []
        self._form, self._channel_form = Form(), Form()
        self._form.add("Texture", "A preset, a fit, or one fit per channel.", self.texture, self.load_button)
        self._form.add("", "", self._channel_form)
        self._form.add("Size", "Rows and columns of the texture.", self.rows.native, self.columns.native)
        self._form.add("Channels", "How many channels to generate.", self.channels.native)
        self._form.add("Seed", "The same seed gives the same texture.", self.seed.native)
        for part in (self.source, self.fit_button, self._form, *self._build_folds(), self.actions_row, self.message):
            self.column.addWidget(part)
        self.column.addWidget(self.outlier_button)
        self.column.addStretch()
        self.say("Fit all channels of an ROI, or choose a texture and click Generate.")

        self.texture.changed.connect(self._show_models)
        self.channels.native.valueChanged.connect(self._show_models)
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
        self._own[source.label] = source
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
            texture = Texture(tuple(part.made_of for part in parts))
            return TextureSource("", texture, planes if len(planes) == count else (), parts[0].roi)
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
            self.editor.show_models(self._chosen().made_of.models)

    def _edited(self) -> Texture:
        correlation = None if self.independent.isChecked() else self._chosen().made_of.correlation
        return Texture(tuple(self.editor.models()), correlation)

    def _save(self) -> None:
        with self.explaining():
            self.save_as("texture.json", "Texture (*.json)", partial(save, self._edited()))

    def _fit(self, robust: bool = False) -> None:
        with self.explaining():
            planes = channels_of(self.viewer, self.source.plane())
            self._fit_roi(planes, self.source.outlines(planes[0]), self.source.units.value, "", robust)

    def _fit_again(self, robust: bool) -> None:
        with self.explaining():
            self._refit(robust)

    def _fit_roi(self, planes: tuple[Plane, ...], outlines: Outlined, units: str, label: str, robust: bool) -> None:
        """The texture replaces the one with that label, or else is a new one, of the ROI's size."""

        def generate(made: tuple[FittedTexture, Region], warnings: list[LogsymarmaWarning]) -> None:
            (texture, outliers), roi = made
            name = label if label in self._own else f"ROI {len(self._own) + 1}: {planes[0].layer.name}"
            notices = tuple(warning for warning in warnings if isinstance(warning, OutlierWarning))
            self._use(TextureSource(name, texture, planes, roi, outliers, notices))
            if not label:
                self.rows.value, self.columns.value = (min(size, _MOST_SHOWN_SIDE) for size in roi.inside.shape)
            self._generate_texture(warnings)

        work = partial(_fit_channels, [plane.pixels for plane in planes], outlines, units, robust)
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
        work = partial(_generate, self._edited(), shape, self._options(), real, chosen.roi)
        planes, units = tuple(dict.fromkeys(chosen.planes)), chosen.made_of.models[0].units

        def show(made: Picture, more: list[LogsymarmaWarning]) -> Iterator[None]:
            plane = next(iter(planes), None)
            yield from self._show(plane, chosen.roi, made, chosen.outliers, [*warnings, *chosen.notices, *more])
            if planes and chosen.roi is not None:
                self._refit = partial(self._fit_roi, planes, chosen.roi, units, chosen.label)
            else:
                self.outlier_button.hide()

        self.launch(work, show)

    def _paint_classes(self, labels: Plane, robust: bool = False) -> None:
        chosen = self.classes.chosen()
        planes = channels_of(self.viewer, self.source.plane()) if UNDERNEATH in chosen.values() else ()
        count = len(planes) or self.channels.value
        textures = {
            value: self._sources[key].texture(count) if key in self._sources else None if key == EMPTY else key
            for value, key in chosen.items()
        }
        image = [plane.aligned_pixels(labels) for plane in planes]
        work = partial(_paint, np.array(labels.pixels), textures, image, self.source.units.value, self._options())

        def show(made: tuple[Picture, Region | None], warnings: list[LogsymarmaWarning]) -> Iterator[None]:
            self._refit = partial(self._paint_classes, labels)
            return self._show(labels, None, *made, warnings)

        self.launch(partial(work, robust), show, [labels.layer])

    def _show(
        self, plane: Plane | None, roi: Region | None, made: Picture, outliers: Region | None, warnings: Any
    ) -> Iterator[None]:
        if plane is not None and plane.layer in self.viewer.layers:
            yield from result_layers.show_outliers(self.viewer, plane, "texture outliers", outliers)
        yield from texture_layers.show(self.viewer, made, plane, roi)
        (*stacked, rows, columns), count = made.channels[0].shape, len(made.channels)
        size = f"{rows}×{columns}" + (f", in {stacked[0]} realisations" if stacked else "")
        left_out = "" if outliers is None else f" {left_out_sentence(outliers.size)}"
        self.say(f"Generated {count} channel{'s' if count > 1 else ''} of {size}.{left_out}", warnings)
        self.outlier_button.offer(outliers is not None, warnings)
