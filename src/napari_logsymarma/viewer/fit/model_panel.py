"""Choosing the family and the order, or leaving both to the search."""

from pathlib import Path
from typing import Any

from qtpy.QtWidgets import QDoubleSpinBox, QLineEdit

from ...model.fitting.offsets import AUTO
from ...model.laws.families import FAMILIES
from ...model.model import Model
from ...model.order import MAX_LAG
from ..qt.controls import Choice, spin, tick, typed_number
from ..qt.work_form import WorkForm
from ..session.session import Session
from ..workspace.work import WITH_SEARCH, Work

_FAMILIES = [("Automatic", None), *((name, name) for name in FAMILIES)]
_OFFSETS = {"Tried by Automatic": WITH_SEARCH, "None": 0.0, "Always tried": AUTO}
_TYPED = "typed"


class ModelPanel(WorkForm):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._loaded: tuple[Model, str] | None = None  # the last loaded model, which stays available for other scenes
        self.family = Choice(dict(_FAMILIES))
        most_shapes = max(len(law.shapes) for law in FAMILIES.values())
        self.zeta = [QDoubleSpinBox() for _ in range(most_shapes)]
        self.ar = spin(0, MAX_LAG, 1, "AR ")
        self.ma = spin(0, MAX_LAG, 1, "MA ")
        self.ar_columns = spin(0, MAX_LAG, 1, "AR ")
        self.ma_columns = spin(0, MAX_LAG, 1, "MA ")
        self.per_axis = tick("Another order for the columns", "The order above then applies to the rows.")
        self.add("Model", "Automatic searches the orders and families. Or choose a family yourself.", self.family)
        self._zeta_row = self.add(
            "Shape ζ", "The family's shape parameters, which are held fixed during a fit.", *self.zeta
        )
        self._order_row = self.add("Order", "How many pixels up and to the left a pixel depends on.", self.ar, self.ma)
        self.add("", "", self.per_axis)
        self._columns_row = self.add(
            "Columns", "How many pixels to the left a pixel depends on.", self.ar_columns, self.ma_columns
        )
        self.neighbours = Choice({"Up and left": "quarter-plane", "Half-plane: up and right too": "half-plane"})
        tip = "The half-plane can model diagonal correlation in either direction, as in map-projected images."
        self.add("Neighbours", tip, self.neighbours)
        self.offset = Choice()
        self.typed_offset = QLineEdit(placeholderText="or a number")
        tip = (
            "A constant that is added to the pixels, in linear units. It tames the dark nulls of single-look speckle. "
            "One that is tried is kept only if it helps. Regions uses none while this says “Tried by Automatic”."
        )
        self.add("Offset", tip, self.offset, self.typed_offset).layout().setStretch(0, 2)
        self.on(self.offset.changed, "Offset", "options", self._offset)
        self.on(self.typed_offset.editingFinished, "Offset", "options", self._typed_offset)

        self.bind(self.neighbours, "Neighbours", "options", "neighbours")
        self.on(self.family.changed, "Model", "options", self._family)
        for box in self.zeta:
            box.setDecimals(3)
            box.setSingleStep(0.1)
            box.setKeyboardTracking(False)
            self.on(box.valueChanged, "Shape", "options", self._zeta, merges=True)
        for signal in (self.per_axis.toggled, *(x.valueChanged for x in self._order_boxes())):
            self.on(signal, "Order", "options", self._extents, merges=True)
        self.per_axis.toggled.connect(self.refresh)
        self.refresh()

    def _order_boxes(self) -> tuple[Any, ...]:
        return self.ar, self.ar_columns, self.ma, self.ma_columns

    def _family(self) -> dict[str, Any]:
        """Return the options that the chosen family or loaded model sets. A family starts at its default shape."""
        chosen = self.family.value
        if self._loaded is not None and isinstance(chosen, Model):
            return {"family": None, "zeta": (), "loaded": chosen, "loaded_from": self._loaded[1]}
        zeta = tuple(shape.default for shape in FAMILIES[chosen].shapes) if chosen else ()
        return {"family": chosen, "zeta": zeta, "loaded": None, "loaded_from": ""}

    def _offset(self) -> dict[str, Any]:
        return {} if self.offset.value == _TYPED else {"offset": self.offset.value}

    def _typed_offset(self) -> dict[str, Any]:
        text = self.typed_offset.text().strip()
        return {"offset": typed_number(text, "the offset")} if text else {}

    def _show_offset(self, offset: float | str) -> None:
        if offset in _OFFSETS.values():
            self.offset.show_options(list(_OFFSETS.items()), offset)
            self.typed_offset.clear()
        else:
            self.offset.show_options([*_OFFSETS.items(), ("As typed", _TYPED)], _TYPED)
            self.typed_offset.setText(f"{offset:.15g}")

    def _zeta(self) -> dict[str, Any]:
        return {"zeta": tuple(box.value() for box in self.zeta if not box.isHidden())}

    def _extents(self) -> dict[str, Any]:
        """Return the order as options: the AR and the MA extent, each in rows and columns."""
        ar, ar_columns, ma, ma_columns = (box.value() for box in self._order_boxes())
        if not self.per_axis.isChecked():
            ar_columns, ma_columns = ar, ma
        return {"extents": ((ar, ar_columns), (ma, ma_columns))}

    def show_work(self, work: Work) -> None:
        """Show the scene's model options, and hide the rows that do not apply to its family."""
        options = work.options
        self._show_offset(options.offset)
        if options.loaded is not None:
            self._loaded = options.loaded, options.loaded_from
        entries: list[tuple[str, Any]] = list(_FAMILIES)
        if self._loaded is not None:
            model, path = self._loaded
            entries.append((f"Loaded: {Path(path).stem.removesuffix('.model')}", model))
        self.family.show_options(entries, options.loaded or options.family)
        law = None if options.loaded else options.law
        shapes = law.shapes if law else ()
        for index, box in enumerate(self.zeta):
            box.setHidden(index >= len(shapes))
        zeta = law.zeta if law else ()
        for box, shape, value in zip(self.zeta, shapes, zeta, strict=False):
            highest = shape.high if shape.closed_above else shape.high - 0.001
            box.setRange(shape.low + 0.001, min(highest, 10_000))
            box.setValue(value)
        for box, value in zip(self._order_boxes(), (*options.extents[0], *options.extents[1]), strict=True):
            box.setValue(value)
        if any(rows != columns for rows, columns in options.extents):
            self.per_axis.setChecked(True)
        self.show_row(self._zeta_row, bool(shapes))
        for field in (self._order_row, self.per_axis, self.neighbours):
            self.show_row(field, law is not None)
        self.show_row(self._columns_row, law is not None and self.per_axis.isChecked())
