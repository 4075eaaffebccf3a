"""The detection settings: what to find, where, and at what false-alarm rate."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from napari.layers import Shapes
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QDoubleSpinBox, QSlider

from ....anomalies.methods import METHODS
from ....anomalies.rule import LEAST_STEP_DB, MOST_STEP_DB
from ....anomalies.windows import MAX_WINDOW
from ...layers import result_layers
from ...layers.planes import Plane
from ...qt.band_choice import BandChoice
from ...qt.choices import PlaneChoice, planes_in
from ...qt.controls import Choice, Form, Text, button
from ...qt.work_form import WorkForm
from ...session.dates import dates_of
from ...session.rois import can_be_roi
from ...session.scenes import optional_ref, ref_of
from ...session.session import Session
from ...workspace.work import ALL_EARLIER, OWN_AREA, LastFit, Ref, Work, class_area
from .cleanup_panel import CleanupPanel

PURPOSES = {
    "Brighter or darker": "region",
    "Other texture": "texture",
    "Small targets": "target",
    "Change between dates": "change",
    "Residual chart": "residual",
}

_BEFORE_WIDTH = 130  # pixels, which leave “Change between dates” its room
_FALSE_OBJECTS = [float(f"{digit}e{power}") for power in range(-3, 3) for digit in (1, 3)] + [1000.0]


class _EarlierChoice(PlaneChoice):
    """Every band that is open and, if the image has several earlier dates, their median."""

    def __init__(self, session: Session, nothing: str) -> None:
        self._session = session
        super().__init__(session.viewer, result_layers.is_input_image, nothing, follows_the_viewer=False)

    def _first_entries(self) -> list[tuple[str, Any]]:
        plane = self._session.plane_if_any()
        has_dates = plane is not None and len(dates_of(self._session.viewer, plane)) > 2
        is_chosen = ALL_EARLIER in (self._session.work.search.before, self._session.work.search.reference)
        return [("All earlier dates", ALL_EARLIER)] if has_dates or is_chosen else []


class SearchForm(WorkForm):
    """The settings of the search, as the Find row. The dock places `threshold`, `options` and `cleanup` itself."""

    def __init__(self, session: Session, make_area: Callable[[], None]) -> None:
        super().__init__(session)
        self.method = Choice(PURPOSES)
        self.before = _EarlierChoice(session, "Choose the earlier image")
        self.before.setFixedWidth(_BEFORE_WIDTH)
        self.before.setToolTip(
            "Before: the earlier pass, or the median of all. Draw the ROI on ground that did not change."
        )
        tip = (
            "“Brighter or darker” and “Other texture” find areas that are unlike the ROI. "
            "“Small targets” compares each spot with its surroundings."
        )
        self.add("Find", tip, self.method, self.before).layout().setStretch(0, 1)

        self.rate = QSlider(Qt.Orientation.Horizontal)
        self.rate_label = Text()
        self.threshold = Form()
        self.rate.setRange(0, len(_FALSE_OBJECTS) - 1)
        self.rate.setPageStep(2)
        self.rate_label.setFixedWidth(56)
        tip = "How many false objects to expect in this image. Allow more to find fainter ones."
        self.threshold.add("False objects", tip, self.rate, self.rate_label)

        self.side = Choice({"Bright and dark": "both", "Bright": "bright", "Dark": "dark"})
        self.area = Choice()
        tip = (
            "Search only ground like the ROI, such as the sea without the land. It becomes a layer that you can paint."
        )
        self.area_button = button("Like the ROI", tip, make_area)
        self.swap_button = button("Swap the dates", "Swap the earlier and the later image.", self._swap)
        self.options = self._build_options()
        self._connect()
        self.refresh()

    def _build_options(self) -> Form:
        """Build the form under Options > Search."""
        self.bands = BandChoice(self.session)
        self.step = QDoubleSpinBox(decimals=1, suffix=" dB", keyboardTracking=False)
        self.step.setRange(0, MOST_STEP_DB)
        self.step.setSpecialValueText("Found from the data")
        self.window_side = Choice({f"{side}×{side}": side for side in range(1, MAX_WINDOW + 1, 2)})
        self.shape = Choice({"The object": "object", "The flagged window": "window"})
        self.reference = _EarlierChoice(self.session, "None")
        self.zeros = Choice({"Dark if 8-bit": "auto", "Dark pixels": "dark", "Missing data": "missing"})
        self.cleanup = CleanupPanel()
        form = Form()
        form.add("Search in", "Shapes, or a layer that is positive where to search.", self.area, self.area_button)
        form.add("Side", "Whether to find what is brighter than the background, darker, or both.", self.side)
        form.add(
            "Bands",
            "Searching bands together finds fainter objects. To use separate layers as bands, select them all.",
            self.bands,
        )
        form.add("Step", "The size of the change to outline. Set it to 0 to estimate it from the data.", self.step)
        form.add(
            "Window",
            "The averaging window. Match it to the size of the objects that you are looking for.",
            self.window_side,
        )
        form.add("Draw", "Outline the object's own pixels, or every pixel whose window was flagged.", self.shape)
        form.add(
            "Reference",
            "An earlier pass. Objects that also appear in it are not flagged.",
            self.reference,
        )
        form.add("Zeros are", "In an 8-bit image a 0 is usually dark sea, not missing data.", self.zeros)
        form.add("", "", self.swap_button)
        return form

    def _connect(self) -> None:
        self.method.changed.connect(lambda: self.change("Find", self._purpose))
        self.bind(self.side, "Side", "rule", "side")
        self.bind(self.shape, "Draw", "rule", "outline")
        self.bind(self.before, "Before", "search", "before")
        self.bind(self.reference, "Reference", "search", "reference")
        self.bind(self.window_side, "Window", "search", "window")
        self.bind(self.zeros, "Zeros", "search", "zeros")
        self.on(self.area.changed, "Search in", "search", lambda: {"area": self.area.value})
        self.on(self.bands.changed, "Bands", "search", lambda: {"bands": self.bands.value})
        self.on(self.rate.valueChanged, "False objects", "rule", self._rate, merges=True)
        self.on(self.step.valueChanged, "Step", "rule", self._step, merges=True)
        self.on(self.cleanup.changed, "Clean-up", "rule", self.cleanup.settings, merges=True)
        self.session.viewer.layers.selection.events.changed.connect(self._on_selection)

    def _on_selection(self, _event: Any) -> None:
        if not result_layers.is_placing():
            self.refresh()

    def _purpose(self) -> dict[str, dict[str, Any]]:
        """Return the changes for the chosen method: the method itself, and the side that it starts with."""
        side = "bright" if "ring" in METHODS[self.method.value].arguments else "both"
        return {"search": {"method": self.method.value}, "rule": {"side": side}}

    def search_by(self, method: str) -> None:
        """Switch to that method, as if it had been chosen under Find."""
        self.method.value = method
        self.change("Find", self._purpose)

    def _rate(self) -> dict[str, Any]:
        return {"false_objects": _FALSE_OBJECTS[self.rate.value()]}

    def _step(self) -> dict[str, Any]:
        return {"step_db": max(self.step.value(), LEAST_STEP_DB) if self.step.value() else None}

    def _swap(self) -> None:
        """Go to the earlier date, and look from there with the same ROI and settings."""
        earlier = self.before.value
        later = self.session.plane_if_any()
        work = self.session.work
        if not isinstance(earlier, Plane) or later is None:
            return
        self.session.choose_plane(earlier)
        own = self.session.work
        last_fit = own.last_fit
        if work.last_fit is not None:
            last_fit = LastFit(ref_of(earlier), work.last_fit.outlines, own.options)
        search = replace(own.search, method="change", before=ref_of(later))
        self.session.act("Swap the dates", search=search, rule=work.rule, last_fit=last_fit)

    def show_work(self, work: Work) -> None:
        """Show the scene's search settings, and hide the rows that do not apply to its method."""
        rule, is_change = work.rule, work.search.kind.compares_dates
        self.method.value = work.search.method
        if rule.false_objects is None:  # as in a model that was saved with a rate
            self.rate_label.setText(f"pfa {rule.pfa:.0e}".replace("-0", "-"))
        else:
            misses = [abs(math.log(each / rule.false_objects)) for each in _FALSE_OBJECTS]
            self.rate.setValue(misses.index(min(misses)))
            self.rate_label.setText(f"{rule.false_objects:g}")
        self.step.setValue(rule.step_db or 0)
        self.cleanup.show_rule(rule)
        areas = self._areas(work)
        scene = self.session.scene
        is_listed = work.search.area in dict(areas).values()
        self.area.show_options(areas, work.search.area if is_listed else None)
        self.bands.show_bands(() if scene is None else scene.bands, work.search.bands)
        self.before.setVisible(is_change)
        self.options.show_row(self.bands, self.bands.count() > 1)
        for field in (self.step, self.swap_button):
            self.options.show_row(field, is_change)
        self.swap_button.setEnabled(work.search.before != ALL_EARLIER)
        self.options.show_row(self.shape, not is_change)
        self.options.show_row(self.reference, work.search.kind.tests_brightness and not is_change)
        for field in (self.side, self.window_side):
            self.options.show_row(field, work.search.kind.tests_brightness)

    def _areas(self, work: Work) -> list[tuple[str, Ref | None]]:
        """Return the entries of “Search in”: everywhere, the area like the ROI, each class, and the other layers."""
        viewer = self.session.viewer
        scene = self.session.scene
        image = self.session.image
        own = []
        if work.like is not None and image is not None:
            own.append((f"{image.name} {result_layers.SEARCH_AREA}", OWN_AREA))
        bands = [] if scene is None else [band.layer for band in scene.bands]
        others: list[tuple[str, Ref | None]] = []
        for layer in viewer.layers:
            is_search_area = result_layers.role_of(layer) == result_layers.SEARCH_AREA
            if isinstance(layer, Shapes) and can_be_roi(layer):
                others.append((layer.name, optional_ref(layer)))
            elif result_layers.is_input_raster(layer):
                if is_search_area and result_layers.source_of(viewer, layer) in bands:
                    continue  # This scene's own area has an entry of its own.
                others += [(plane.name, ref_of(plane)) for plane in planes_in(viewer, layer)]
        classes = [(f"Class: {name}", class_area(number)) for number, name in work.classes.names.items()]
        return [("Everywhere", None), *own, *classes, *others]
