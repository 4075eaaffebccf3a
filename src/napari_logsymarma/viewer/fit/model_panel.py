"""Choosing the family and the order, or leaving both to the search."""

from qtpy.QtWidgets import QDoubleSpinBox

from ...model.laws.families import FAMILIES, family
from ...model.laws.law import Family
from ...model.model import Model
from ...model.order import MAX_LAG, Order
from ..qt.controls import Choice, Form, spin, tick


class ModelPanel(Form):
    def __init__(self) -> None:
        super().__init__()
        self.family = Choice({"Automatic": None} | {name: name for name in FAMILIES})
        self.zeta = [QDoubleSpinBox() for _ in range(max(len(law.shapes) for law in FAMILIES.values()))]
        self.ar, self.ma = spin(0, MAX_LAG, 1, "AR "), spin(0, MAX_LAG, 1, "MA ")
        self.ar_columns, self.ma_columns = spin(0, MAX_LAG, 1, "AR "), spin(0, MAX_LAG, 1, "MA ")
        self.per_axis = tick("per axis", "Give rows and columns different orders. This line is then for the rows.")
        self.add("Model", "Automatic searches the orders and families. Or choose a family yourself.", self.family)
        self._zeta_row = self.add("Shape ζ", "The family's extra parameters, fixed during a fit.", *self.zeta)
        self._order_row = self.add(
            "Order", "How many pixels up and to the left a pixel depends on.", self.ar, self.ma, self.per_axis
        )
        self._columns_row = self.add("Columns", "How many pixels to the left.", self.ar_columns, self.ma_columns)
        self.neighbours = Choice({"Up and left": "quarter-plane", "Half-plane: up and right too": "half-plane"})
        tip = "The half-plane follows correlation that runs obliquely, as in map-projected images."
        self.add("Neighbours", tip, self.neighbours)
        self.family.changed.connect(self._show_zeta)
        self.per_axis.toggled.connect(self._show_order)
        self._show_zeta()

    def offer(self, name: str, model: Model) -> None:
        """Add a loaded model to the list, and choose it."""
        options = {"Automatic": None} | {each: each for each in FAMILIES}
        self.family.set_options([*options.items(), (f"Loaded: {name}", model)])
        self.family.value = model

    def loaded(self) -> Model | None:
        return self.family.value if isinstance(self.family.value, Model) else None

    @property
    def _name(self) -> str | None:
        return None if self.loaded() else self.family.value

    def law(self) -> Family | None:
        """None for the automatic choice."""
        zeta = (box.value() for box in self.zeta if not box.isHidden())
        return None if self._name is None else family(self._name, *zeta)

    def order(self) -> Order:
        if not self.per_axis.isChecked():
            return Order.parse((self.ar.value(), self.ma.value()), self.neighbours.value)
        extents = (self.ar.value(), self.ar_columns.value()), (self.ma.value(), self.ma_columns.value())
        return Order.parse(extents, self.neighbours.value)

    def _show_zeta(self) -> None:
        shapes = FAMILIES[self._name].shapes if self._name else ()
        for index, box in enumerate(self.zeta):
            box.setHidden(index >= len(shapes))
        for box, shape in zip(self.zeta, shapes, strict=False):
            box.setDecimals(3)
            box.setRange(shape.low + 0.001, min(shape.high - (0 if shape.closed_above else 0.001), 10_000))
            box.setSingleStep(0.1)
            box.setValue(shape.default)
        self.show_row(self._zeta_row, bool(shapes))
        self._show_order()

    def _show_order(self) -> None:
        for field in (self._order_row, self.neighbours):
            self.show_row(field, self._name is not None)
        self.show_row(self._columns_row, self._name is not None and self.per_axis.isChecked())
