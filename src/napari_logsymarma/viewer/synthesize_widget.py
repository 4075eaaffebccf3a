"""The Synthesize texture widget."""

from functools import partial
from typing import Any

import numpy as np
from magicgui.widgets import SpinBox

from .. import monitor
from ..errors import InputError, LogsymarmaWarning
from ..model.model import Model
from ..plots.stretch import RADAR_GAMMA, as_float32, composite, contrast_limits
from ..textures.presets import PRESETS
from ..textures.texture import Texture
from . import layers
from .controls import Choice, Form, button, folded
from .dock import Dock
from .estimates_editor import EstimatesEditor
from .planes import Plane

_MAX_CHANNELS = 8
_PER_CHANNEL = ("per channel", "")


def _generate(texture: Texture, shape: tuple[int, int], seed: int) -> dict[str, tuple[np.ndarray, dict[str, Any]]]:
    with monitor.stage(0.0, 0.9, "Generating"):
        channels = as_float32(texture.simulate(shape, seed))
    limits = [contrast_limits(channel) for channel in channels]
    made = {
        f"channel {index + 1}": (channel, {"contrast_limits": list(limit), "gamma": RADAR_GAMMA})
        for index, (channel, limit) in enumerate(zip(channels, limits, strict=True))
    }
    if len(channels) == 3:
        made["composite"] = (composite(channels, limits), {"rgb": True})
    return made


class SynthesizeWidget(Dock):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, "Generate", "Add the synthetic channels, and for three a colour composite.")
        self.texture = Choice()
        self.rows, self.columns = (SpinBox(value=256, min=1, max=16_384, step=64) for _ in range(2))
        self.channels = SpinBox(value=3, min=1, max=_MAX_CHANNELS)
        self.seed = SpinBox(value=0, min=0, max=2**31 - 1)
        self.channel_fits = [Choice() for _ in range(_MAX_CHANNELS)]
        self.editor = EstimatesEditor()
        self._loaded: dict[str, Texture] = {}
        self.load_button = button("Load…", "Use a saved model.", partial(self.load_file, self._use_loaded))
        self._known: set[Any] = set()

        self._form = form = Form()
        form.add(
            "Texture",
            "A preset, a fit from the Fit ROI widget, or one fit per channel.",
            self.texture,
            self.load_button,
        )
        for index, choice in enumerate(self.channel_fits):
            form.add(f"Channel {index + 1}", "The fit that drives this channel.", choice)
            choice.changed.connect(self._show_models)
        form.add("Size", "Rows and columns of the texture.", self.rows.native, self.columns.native)
        form.add("Channels", "How many channels to generate.", self.channels.native)
        form.add("Seed", "The same seed gives the same texture.", self.seed.native)
        edit = folded("Edit estimates", "Change the parameters before generating.", [self.editor])
        for part in (form, edit, self.actions_row, self.message):
            self.column.addWidget(part)
        self.column.addStretch()
        self.say("Choose a preset or a fit, then click Generate.")

        self.texture.changed.connect(self._show_models)
        self.channels.native.valueChanged.connect(self._show_models)
        self.viewer.layers.events.removed.connect(self._list_sources)
        self.viewer.layers.events.renamed.connect(self._list_sources)
        self.viewer.layers.events.inserted.connect(self._watch)
        for layer in self.viewer.layers:
            layer.events.metadata.connect(self._list_sources)
        self._list_sources()

    def _use_loaded(self, name: str, model: Model) -> None:
        self._loaded[name] = Texture((model._without_covariates(),))
        self._list_sources()
        self.texture.value = ("loaded", name)
        self.say(f"Loaded {model}.")

    def _watch(self, event: Any) -> None:
        event.value.events.metadata.connect(self._list_sources)

    def _list_sources(self, _event: Any = None) -> None:
        fits = [(label, key) for key, (label, _) in layers.carried_fits(self.viewer).items()]
        options: list[tuple[str, Any]] = [(f"Fit: {label}", ("fit", key)) for label, key in fits]
        options += [("One fit per channel", _PER_CHANNEL)] if len(fits) > 1 else []
        options += [(f"Loaded: {name}", ("loaded", name)) for name in self._loaded]
        self.texture.set_options(options + [(f"Preset: {name}", ("preset", name)) for name in PRESETS])
        for choice in self.channel_fits:
            choice.set_options(fits)
        if new := [key for _, key in fits if key not in self._known]:
            for index, choice in enumerate(self.channel_fits):
                choice.value = fits[index % len(fits)][1]
            if self.texture.value != _PER_CHANNEL:
                self.texture.value = ("fit", new[-1])
        self._known = {key for _, key in fits}
        self._show_models()

    def _chosen_models(self) -> list[Model]:
        (kind, name), count = self.texture.value, self.channels.value
        if kind in ("preset", "loaded"):
            models = (PRESETS if kind == "preset" else self._loaded)[name].models
            return [models[index % len(models)] for index in range(count)]
        fits = layers.carried_fits(self.viewer)
        names = [name] * count if kind == "fit" else [choice.value for choice in self.channel_fits[:count]]
        return [fits[name][1]._documented_model._without_covariates() for name in names if name in fits]

    def _show_models(self) -> None:
        for index, choice in enumerate(self.channel_fits):
            self._form.show_row(choice, self.texture.value == _PER_CHANNEL and index < self.channels.value)
        self.editor.show_models(self._chosen_models())

    def _start(self) -> None:
        shape = (self.rows.value, self.columns.value)
        self.launch(partial(_generate, Texture(tuple(self.editor.models())), shape, self.seed.value), self._show)

    def _beside_the_image(self) -> tuple[dict[str, Any], Plane | None]:
        """A place to the right of the first image, so that the texture hides nothing."""
        made_here = [layer for _, layer in layers.tagged(self.viewer)]
        image = next((x for x in self.viewer.layers if layers.is_input_image(x) and x not in made_here), None)
        try:
            plane = image and Plane.shown(self.viewer, image)
        except InputError:
            plane = None
        if plane is None:
            return {}, None
        left = round(1.04 * plane.pixels.shape[1])
        flat = plane.flat_placement(0, left)
        return (flat, None) if flat else (plane.placement(0, left), plane)

    def _show(self, made: dict[str, tuple[np.ndarray, dict[str, Any]]], warnings: list[LogsymarmaWarning]) -> None:
        placement, plane = self._beside_the_image()
        tags = {role: layers.Tag(f"texture {role}", None, is_data=True) for role in made}
        with layers.keeping_the_view(self.viewer):
            for tag, layer in layers.tagged(self.viewer):
                if tag.role.startswith("texture ") and tag not in tags.values():
                    self.viewer.layers.remove(layer)
            for role, (values, style) in made.items():
                data = values if plane is None else plane.lift(values)
                layers.put(self.viewer, tags[role], f"synthetic {role}", data, placement, style, restyle=True)
        self.viewer.fit_to_view()
        self.say(f"Generated {', '.join(made)}.", warnings)
