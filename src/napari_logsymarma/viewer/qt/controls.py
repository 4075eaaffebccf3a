"""Small controls that the widgets share."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from qtpy.QtCore import QEvent, QObject, QSignalBlocker, QSize, Qt, Signal
from qtpy.QtWidgets import (
    QAbstractItemView,
    QAbstractScrollArea,
    QAbstractSpinBox,
    QApplication,
    QCheckBox,
    QComboBox,
    QFormLayout,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QSlider,
    QSpinBox,
    QStyle,
    QStyleOptionComboBox,
    QStylePainter,
    QTabBar,
    QTabWidget,
    QVBoxLayout,
    QWidget,
)

from ...errors import InputError

_TURNED_BY_WHEEL = (QComboBox, QAbstractSpinBox, QSlider, QTabBar)


class Choice(QComboBox):
    """A drop-down list of labelled Python values that never widens its dock."""

    changed = Signal()

    def __init__(self, options: Mapping[str, Any] | None = None) -> None:
        super().__init__()
        self._values: list[Any] = []
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(6)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        self.currentIndexChanged.connect(self.changed)
        self.set_options((options or {}).items())

    @property
    def value(self) -> Any:
        return self._values[self.currentIndex()] if self.currentIndex() >= 0 else None

    @value.setter
    def value(self, value: Any) -> None:
        self.setCurrentIndex(self._values.index(value))

    @property
    def values(self) -> list[Any]:
        return list(self._values)

    def set_options(self, options: Iterable[tuple[str, Any]], quietly: bool = False) -> None:
        """Replace the list, keeping the chosen value if it is still there."""
        chosen = self.value
        options = list(options)
        with QSignalBlocker(self):
            self.clear()
            self._values = [value for _, value in options]
            self.addItems([label for label, _ in options])
            if chosen in self._values:
                self.value = chosen
        if self.value != chosen and not quietly:
            self.changed.emit()

    def paintEvent(self, _event: Any) -> None:
        """Shorten a long name in the middle, since a product's bands differ only at the end."""
        painter = QStylePainter(self)
        option = QStyleOptionComboBox()
        box = QStyle.ComplexControl.CC_ComboBox
        self.initStyleOption(option)
        room = self.style().subControlRect(box, option, QStyle.SubControl.SC_ComboBoxEditField, self).width()
        option.currentText = self.fontMetrics().elidedText(option.currentText, Qt.TextElideMode.ElideMiddle, room)
        painter.drawComplexControl(box, option)
        painter.drawControl(QStyle.ControlElement.CE_ComboBoxLabel, option)

    def show_in_full(self) -> None:
        """Take exactly the width of the longest entry."""
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)

    def show_value(self, value: Any) -> None:
        """Select that value, or nothing if it is not listed, without emitting `changed`."""
        with QSignalBlocker(self):
            self.setCurrentIndex(self._values.index(value) if value in self._values else -1)

    def show_options(self, options: list[tuple[str, Any]], value: Any) -> None:
        """Show a list and a choice that were made elsewhere, without emitting `changed`."""
        if options != [(self.itemText(index), each) for index, each in enumerate(self._values)]:
            self.set_options(options, quietly=True)
        self.show_value(value)


class Text(QLabel):
    """Wrapped plain text: a layer named <b>x</b> shows as just that."""

    def __init__(self, text: str = "") -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.setWordWrap(True)
        self.setMinimumWidth(1)
        self.setText(text)


class FewLines(QScrollArea):
    """A scroll area as tall as its text, up to `most` lines, so that no message pushes a control out of view."""

    def __init__(self, text: Text, most: int) -> None:
        super().__init__()
        # A label's lines stand further apart than its font says, so a hidden label measures them.
        self._text = text
        self._ruler = Text("\n".join("x" * most))
        self._ruler.setParent(self)
        self._ruler.hide()
        text.setAlignment(Qt.AlignmentFlag.AlignTop)
        text.setIndent(0)
        self.setWidget(text)
        self.setWidgetResizable(True)
        self.setFrameShape(QScrollArea.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)

    def viewportEvent(self, event: QEvent) -> bool:
        if event.type() in (QEvent.Type.LayoutRequest, QEvent.Type.Resize):
            needed = max(0, self._text.heightForWidth(self.viewport().width()))
            most = self._ruler.heightForWidth(self.viewport().width())
            self.setFixedHeight(min(needed, most) + 2 * self.frameWidth())
        return super().viewportEvent(event)

    def showEvent(self, event: Any) -> None:
        """Measure the text again, since Qt asks for no new layout when it changes on a hidden page."""
        super().showEvent(event)
        QApplication.sendEvent(self.viewport(), QEvent(QEvent.Type.LayoutRequest))


class Tabs(QTabWidget):
    """Tabs that take only the remaining space, and do not ask their dock for more."""

    def __init__(self) -> None:
        super().__init__()
        self.setStyleSheet("QTabBar::tab { padding: 3px 5px; min-width: 0; }")

    def hasHeightForWidth(self) -> bool:
        return False

    def sizeHint(self) -> QSize:
        return self.minimumSizeHint()


class Form(QWidget):
    """Labelled rows, each with a tooltip."""

    def __init__(self) -> None:
        super().__init__()
        self._rows = QFormLayout(self)
        self._rows.setContentsMargins(0, 0, 0, 0)
        self._rows.setVerticalSpacing(4)
        self._rows.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)

    def add(self, label: str, tip: str, *controls: QWidget) -> QWidget:
        """Add a row, and return what `show_row` takes."""
        field = controls[0] if len(controls) == 1 else row(*controls)
        for control in controls:
            control.setToolTip(control.toolTip() or tip)
        if label:
            self._rows.addRow(label, field)
            self._rows.labelForField(field).setToolTip(tip)
        else:
            self._rows.addRow(field)
        return field

    def show_row(self, field: QWidget, visible: bool) -> None:
        for part in (field, self._rows.labelForField(field)):
            if part is not None:
                part.setVisible(visible)


class _WheelGuard(QObject):
    """An event filter that hands a control's wheel events to the scroll areas around it."""

    def watch(self, widget: QObject) -> None:
        """Filter the events of a widget and of its descendants, apart from lists and tables."""
        if not isinstance(widget, QWidget) or isinstance(widget, QAbstractItemView):
            return
        widget.installEventFilter(self)
        if not isinstance(widget, _TURNED_BY_WHEEL):
            for child in widget.children():
                self.watch(child)
        elif widget.focusPolicy() == Qt.FocusPolicy.WheelFocus:  # or scrolling past it would take the keyboard
            widget.setFocusPolicy(Qt.FocusPolicy.StrongFocus)

    def eventFilter(self, watched: Any, event: Any) -> bool:
        kind = event.type()
        # A child is announced as added while it is still half built, and as polished before it first shows.
        if kind == QEvent.Type.ChildPolished and not isinstance(watched, _TURNED_BY_WHEEL):
            self.watch(event.child())
        if kind != QEvent.Type.Wheel or not isinstance(watched, _TURNED_BY_WHEEL):
            return False
        event.ignore()
        ancestor = watched.parentWidget()
        while ancestor is not None and not event.isAccepted():
            if isinstance(ancestor, QAbstractScrollArea):
                QApplication.sendEvent(ancestor.viewport(), event)
            ancestor = ancestor.parentWidget()
        return True


def guard_wheel(root: QWidget) -> None:
    """Make the wheel scroll past the drop-down lists, spin boxes, sliders and tabs in `root`, later ones too."""
    _WheelGuard(root).watch(root)


def row(*controls: QWidget) -> QWidget:
    holder = QWidget()
    layout = QHBoxLayout(holder)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(4)
    for control in controls:
        layout.addWidget(control)
    return holder


def scrolling(*parts: QWidget) -> QScrollArea:
    """Return a column for controls that may need more height than there is."""
    area = QScrollArea(widgetResizable=True)
    area.setFrameShape(QScrollArea.Shape.NoFrame)
    area.setWidget(QWidget())
    column(area.widget(), *parts).addStretch()
    return area


def page(*parts: QWidget, growing: QWidget) -> QWidget:
    """Return a column in which one part takes the height that is left."""
    holder = QWidget()
    column(holder, *parts).setStretchFactor(growing, 1)
    return holder


def column(holder: QWidget, *parts: QWidget) -> QVBoxLayout:
    """Stack the parts in `holder`, and return the layout."""
    layout = QVBoxLayout(holder)
    layout.setContentsMargins(0, 4, 0, 0)
    layout.setSpacing(4)
    for part in parts:
        layout.addWidget(part)
    return layout


def button(text: str, tip: str, action: Callable[[], Any]) -> QPushButton:
    control = QPushButton(text)
    control.setToolTip(tip)
    control.clicked.connect(lambda *_: action())
    return control


def toggle(text: str, tip: str) -> QPushButton:
    """Return a button that stays down."""
    return QPushButton(text, checkable=True, toolTip=tip)


def tick(text: str, tip: str, checked: bool = False) -> QCheckBox:
    control = QCheckBox(text)
    control.setToolTip(tip)
    control.setChecked(checked)
    return control


def spin(low: int, high: int, value: int, prefix: str = "") -> QSpinBox:
    control = QSpinBox()
    control.setRange(low, high)
    control.setValue(value)
    control.setPrefix(prefix)
    control.setKeyboardTracking(False)
    control.setAlignment(Qt.AlignmentFlag.AlignCenter)
    return control


def typed_number(text: str, place: str) -> float:
    """Parse a number that may have a decimal comma. `place` names the field in the error."""
    try:
        return float(text.replace(",", ".").replace("−", "-"))
    except ValueError:
        raise InputError(f"“{text}” is not a number. Correct {place}.") from None
