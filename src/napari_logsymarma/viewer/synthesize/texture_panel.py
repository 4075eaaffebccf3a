"""Choosing a texture, and naming, adjusting and editing it."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from qtpy.QtCore import QSignalBlocker, Signal
from qtpy.QtWidgets import QDoubleSpinBox, QLineEdit

from ...errors import InputError
from ...textures.adjustments import LIMITS
from ..dock.base import Dock
from ..layers.result_layers import TEXTURE
from ..qt.controls import Choice, Form, Text, button, typed_number
from ..results.textures.library import EditedEstimate, Look, NamedTexture, TextureKey
from ..results.textures.offered import Offered
from ..results.textures.sources import PER_CHANNEL
from .estimates_editor import EstimatesEditor

_LOOK = {
    "brightness": (" dB", 1.0, "A gain on every pixel."),
    "contrast": (" ×", 0.1, "A factor on the spread of the pixels in dB about their median."),
    "grain": (" ×", 0.25, "A factor on the size of the pattern. The histogram stays the same."),
}


def _models_in_words(named: NamedTexture) -> str:
    """Return a line for each model, with the channels that have it and their grades."""
    texture = named.texture
    grades = () if named.ground is None else named.ground.grades
    channels: dict[str, list[str]] = {}
    for index, model in enumerate(texture.models):
        name = texture.names[index] if texture.names else f"channel {index + 1}"
        text = f"{model.family} ARMA{model.order.label}"
        if model.offset:
            text += " with an offset"
        if index < len(grades):
            name = f"{name} ({grades[index]})"
        channels.setdefault(text, []).append(name)
    return "\n".join(f"{', '.join(names)}: {text}" for text, names in channels.items())


class TexturePanel(Form):
    """The form that chooses and names a texture. The dock places `models`, `look` and `editor` itself."""

    chosen = Signal()

    def __init__(self, dock: Dock) -> None:
        super().__init__()
        self._dock, self._session = dock, dock.session
        self._shown: tuple[Any, ...] = ()
        self.choice = Choice()
        self.name = QLineEdit()
        self.editor = EstimatesEditor()
        self.models = Text()
        self.models.setToolTip("Each channel's model, and how well it fits the ROI. Details has the estimates.")
        self.remove_button = button("Remove", "Forget this texture, with its edits.", self._acting(self._remove))
        self.channel_fits: list[Choice] = []
        self.add("Texture", "One of your own, a fit from Fit ROI, or a preset.", self.choice)
        self._name_row = self.add("Name", "Type a name for this texture, such as “sea”.", self.name, self.remove_button)
        self.look = Form()
        self.boxes = dict[str, QDoubleSpinBox]()
        for name, (suffix, step, tip) in _LOOK.items():
            self.boxes[name] = box = QDoubleSpinBox(suffix=suffix, singleStep=step, keyboardTracking=False)
            box.setRange(*LIMITS[name])
            box.valueChanged.connect(partial(self._acting(self._adjust), name))
            box.setToolTip(f"{name.capitalize()}. {tip}")
        tip = "Restore the brightness, the contrast, the grain and the estimates."
        self.reset_button = button("Reset", tip, self._acting(self._reset))
        self.look.add("Brightness", "", self.boxes["brightness"], self.reset_button)
        self.look.add("Contrast, grain", "", self.boxes["contrast"], self.boxes["grain"])
        self.choice.changed.connect(self._acting(self._choose))
        self.name.editingFinished.connect(self._acting(self._rename))
        self.editor.edited.connect(self._acting(self._edit))

    def _acting(self, action: Callable[..., None]) -> Callable[..., None]:
        """Wrap an action as a slot that reports a refusal, and has the panel drawn again afterwards."""

        def act(*arguments: Any) -> None:
            self._shown = ()  # so that a refused entry is put back
            self._dock.attempt(partial(action, *arguments))

        return act

    def _chosen(self) -> NamedTexture:
        offered = Offered(self._dock.updater)
        return offered.kept(offered.chosen)

    def _keep(self, action: str, named: NamedTexture, merges: bool = False, **changes: Any) -> None:
        """Put the texture in the library, and make it the chosen one."""
        offered = Offered(self._dock.updater)
        request = replace(offered.request, source=named.key, **changes)
        self._session.share(action, offered.library.with_textures(named), request, merges=merges)

    def _choose(self) -> None:
        offered = Offered(self._dock.updater)
        named = offered.newest(self.choice.value)
        n_channels = len(named.texture.models) if named.key.origin in ("own", "fit") else offered.request.channels
        self._keep("Choose a texture", named, scene=None, channels=n_channels)
        self._dock.updater.redraw_group(TEXTURE)
        self.chosen.emit()

    def _choose_channel_fits(self) -> None:
        offered = Offered(self._dock.updater)
        refs = [choice.value for choice in self.channel_fits[: offered.request.channels]]
        self._keep("Choose a fit", offered.with_channel_fits(refs))

    def _rename(self) -> None:
        named = self._chosen()
        name = self.name.text().strip()
        if name == named.name:
            return
        if not name or name in Offered(self._dock.updater).names().values():
            raise InputError("A texture needs a name of its own.")
        self._keep("Rename a texture", replace(named, name=name))

    def _remove(self) -> None:
        offered = Offered(self._dock.updater)
        request = replace(offered.request, source=None, is_shown=False)
        self._session.share("Remove a texture", offered.library.without(offered.chosen), request)

    def _adjust(self, name: str, value: float) -> None:
        named = self._chosen()
        look = named.look or Look.of(named.texture)
        look = look._replace(**{name: value})
        self._keep(name.capitalize(), replace(named, look=look), merges=True)

    def _reset(self) -> None:
        self._keep("Reset", replace(self._chosen(), look=None, edits=()))

    def _edit(self, channel: int, name: str, text: str) -> None:
        """Set one estimate to what was typed, unless the model would no longer be stationary."""
        number = typed_number(text.partition("±")[0], f"{name} of channel {channel + 1}")
        named = self._chosen().with_edit(EditedEstimate(channel, name, number))
        if not named.edited(channel + 1).models[channel].is_stationary:
            raise InputError(f"With {name} at {number:g} the model is not stationary, so it cannot be simulated.")
        self._keep(f"Edit {name}", named)

    def refresh(self, offered: Offered) -> None:
        """List the textures on offer, and show the chosen one's name, models, estimates and adjustments."""
        key, n_channels = offered.chosen, offered.request.channels
        entries: list[tuple[str, TextureKey | None]] = [(name, each) for each, name in offered.names().items()]
        if offered.request.scene is None:
            self.choice.show_options(entries, key)
        else:
            self.choice.show_options([*entries, ("The painted scene, below", None)], None)
        for part in (self._name_row, self.look, self.models):  # Each class is drawn as its texture is.
            part.setEnabled(offered.request.scene is None)
        fits = [(each.name, each.band) for each in offered.fits.values()]
        shown = (key, n_channels, offered.library.get(key), fits)
        if shown == self._shown:
            return
        self._shown = shown
        named = offered.kept(key)
        texture = named.edited(n_channels)
        self.name.setText(named.name)
        self.remove_button.setEnabled(offered.library.get(key) is not None)
        self.models.setText(_models_in_words(named))
        self.editor.show_texture(texture, {(edit.channel, edit.name) for edit in named.edits})
        for name, box in self.boxes.items():
            with QSignalBlocker(box):
                box.setValue(getattr(texture, name))
        self._show_channel_fits(offered, named)

    def _show_channel_fits(self, offered: Offered, named: NamedTexture) -> None:
        """Show a list of fits for each channel, if the texture takes a fit per channel."""
        bands = named.ground.bands if named.key == PER_CHANNEL and named.ground is not None else ()
        count = offered.request.channels if bands else 0
        for index in range(len(self.channel_fits), count):
            choice = Choice()
            self.channel_fits.append(choice)
            choice.changed.connect(self._acting(self._choose_channel_fits))
            self.add(f"Channel {index + 1}", "The fit that drives this channel.", choice)
        for index, choice in enumerate(self.channel_fits):
            self.show_row(choice, index < count)
            if index < count:
                choice.show_options([(fit.name, ref) for ref, fit in offered.fits.items()], bands[index % len(bands)])
