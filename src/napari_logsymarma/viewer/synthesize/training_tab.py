"""Choosing the textures and the targets of a training set, beside a preview of its first scenes."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from qtpy.QtCore import QSignalBlocker, Qt
from qtpy.QtWidgets import QDoubleSpinBox, QListWidget, QListWidgetItem

from ...datasets.targets import MOST_TARGETS
from ..qt.controls import Text, page, row, scrolling, spin, tick
from ..qt.figure_view import FigureView
from ..qt.request_form import RequestForm
from ..results.textures.library import TextureKey
from ..results.textures.offered import Offered
from ..results.textures.training import TOPIC, PreviewScenes, TrainingSet

if TYPE_CHECKING:
    from ..dock.base import Dock

EXPORT = "Training set"

_WELCOME = "Fit a few ROIs with “Fit all channels”. Then tick their textures as sea, for the targets, or as land."
_LIST_HEIGHT, _FORM_WIDTH = 62, 350  # screen pixels


def _number(highest: float, suffix: str = "") -> QDoubleSpinBox:
    return QDoubleSpinBox(maximum=highest, decimals=1, suffix=suffix, keyboardTracking=False)


def _paint(sheet: np.ndarray, figure: Any) -> None:
    axes = figure.subplots()
    axes.imshow(sheet)
    axes.set_axis_off()


class _TextureList(QListWidget):
    """Textures to tick."""

    def __init__(self) -> None:
        super().__init__()
        self.setFixedHeight(_LIST_HEIGHT)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._names: dict[TextureKey, str] = {}

    @property
    def ticked(self) -> tuple[TextureKey, ...]:
        return tuple(key for at, key in enumerate(self._names) if self.item(at).checkState() == Qt.CheckState.Checked)

    def show_textures(self, names: dict[TextureKey, str], ticked: tuple[TextureKey, ...]) -> None:
        with QSignalBlocker(self):
            if list(names.items()) != list(self._names.items()):
                self._names = names
                self.clear()
                for name in names.values():
                    self.addItem(QListWidgetItem(name))
            for at, key in enumerate(names):
                self.item(at).setCheckState(Qt.CheckState.Checked if key in ticked else Qt.CheckState.Unchecked)


class TrainingForm(RequestForm[TrainingSet]):
    """The settings of a training set. The dock places `page` itself. Every change draws the preview again."""

    def __init__(self, dock: "Dock") -> None:
        super().__init__(dock.session, TrainingSet)
        self._updater = dock.updater
        self._sheet: np.ndarray | None = None
        self.sea = _TextureList()
        self.land = _TextureList()
        self.shortest = _number(1e5)
        self.longest = _number(1e5)
        self.pixel_size = _number(1e4, " m")
        self.pixel_size.setSpecialValueText("not given")
        self.faintest = _number(60, " dB")
        self.brightest = _number(60, " dB")
        self.fewest = spin(0, MOST_TARGETS, 0)
        self.most = spin(0, MOST_TARGETS, 0)
        self.count = spin(1, 1_000_000, 1)
        self.side = spin(32, 2048, 256)
        self.side.setSuffix(" px")
        self.seed = spin(0, 2**31 - 1, 0)
        self.refine = tick("Refine", "Also match the ROIs' fine structure. It takes several times as long.")
        self.is_painted = tick("Painted", "Take the painted scene's classes as the layout. Targets lie on the lowest.")
        self.add("Sea", "Each scene takes one of the ticked textures, and its targets lie on that.", self.sea)
        self.add("Land", "A scene with a coast takes one of the ticked textures.", self.land)
        self.add(
            "Length", "Of the targets: in pixels, or in metres if the pixel size is given.", self.shortest, self.longest
        )
        self.add("Contrast", "A target's median over the sea's mean.", self.faintest, self.brightest)
        self.add("Targets", "The fewest and the most in a scene.", self.fewest, self.most)
        self.add("Pixel size", "On the ground. With it, lengths are in metres.", self.pixel_size)
        self.add("Scenes", "How many scenes, and their side.", self.count, self.side)
        self.add("Seed", "Another seed gives other scenes.", self.seed)
        self.add("", "", self.refine, self.is_painted)
        numbers = (
            "shortest",
            "longest",
            "pixel_size",
            "faintest",
            "brightest",
            "fewest",
            "most",
            "count",
            "side",
            "seed",
        )
        for field in (*numbers, "refine", "is_painted"):
            self.bind(getattr(self, field), "Training set", field)
        for each in (self.sea, self.land):
            each.itemChanged.connect(lambda _: dock.attempt(self._choose_textures))
        self.preview = FigureView(dock.viewer)
        self.status = Text()
        self.export_button = dock.export_button(lambda: EXPORT, "Export the set…")
        settings = scrolling(self)
        settings.setFixedWidth(_FORM_WIDTH)
        body = row(settings, self.preview)
        self.page = page(body, row(self.status, self.export_button), growing=body)

    def _choose_textures(self) -> None:
        """Put the ticked textures in the library and in the set's request."""
        offered = Offered(self._updater)
        request = replace(self.request, sea=self.sea.ticked, land=self.land.ticked)
        library = offered.library.with_textures(*map(offered.kept, (*request.sea, *request.land)))
        self.session.share("Choose the set's textures", library, request)
        self._updater.resume(TOPIC)

    def show_results(self, offered: Offered) -> None:
        """List the textures on offer, and show the preview or why there is none."""
        request, results = self.request, self._updater.shared_results
        self.sea.show_textures(offered.names(), request.sea)
        self.land.show_textures(offered.names(), request.land)
        halts = results.halts_about(TOPIC)
        sheet = None if halts else results.value(PreviewScenes)
        if halts:
            self.status.setText(halts[0].reason or "The preview was cancelled.")
        elif sheet is None:
            self.status.setText(_WELCOME)
        else:
            self.status.setText(f"The first of {request.count:,} scenes, with their targets outlined.")
        self.export_button.setEnabled(sheet is not None)
        if sheet is not self._sheet:
            self._sheet = sheet
            self.preview.show_figure(None if sheet is None else partial(_paint, sheet))
