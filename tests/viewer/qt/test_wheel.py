"""The wheel scrolls a panel, and leaves its options as they are."""

import pytest
from qtpy.QtCore import QPoint, QPointF, Qt
from qtpy.QtGui import QWheelEvent
from qtpy.QtWidgets import QApplication, QComboBox, QScrollArea, QSlider, QSpinBox, QVBoxLayout, QWidget

from napari_logsymarma.viewer.qt.controls import guard_wheel


def turn_down(control):
    spot, none = QPointF(3, 3), (Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier)
    event = QWheelEvent(spot, spot, QPoint(), QPoint(0, -120), *none, Qt.ScrollPhase.NoScrollPhase, False)
    QApplication.sendEvent(control, event)


def made(kind):
    """A control in mid-range, and how to read it."""
    control = kind()
    if kind is QComboBox:
        control.addItems(list("abc"))
        return control, control.currentIndex
    control.setValue(50)
    return control, control.value


@pytest.mark.parametrize("kind", [QComboBox, QSpinBox, QSlider])
@pytest.mark.parametrize("guarded", ["never", "before", "after"])
def test_the_wheel_scrolls_past_a_control(qtbot, kind, guarded):
    panel, content, group = QScrollArea(), QWidget(), QWidget()
    qtbot.addWidget(panel)
    content.setFixedSize(200, 3000)
    panel.setWidget(content)
    layout = QVBoxLayout(content)
    panel.show()
    if guarded == "before":
        guard_wheel(content)
    control, read = made(kind)
    QVBoxLayout(group).addWidget(control)
    layout.addWidget(group)
    if guarded == "after":
        guard_wheel(content)
    qtbot.waitUntil(control.isVisible)
    control.setFocus()
    before = read()
    turn_down(control)
    is_guarded = guarded != "never"
    assert (read() == before, panel.verticalScrollBar().value() > 0) == (is_guarded, is_guarded)
    before = read()
    qtbot.keyClick(control, Qt.Key.Key_Down)
    assert read() != before


def test_an_open_list_still_scrolls(qtbot):
    panel, choice = QWidget(), QComboBox()
    qtbot.addWidget(panel)
    choice.addItems([str(number) for number in range(500)])
    QVBoxLayout(panel).addWidget(choice)
    guard_wheel(panel)
    panel.show()
    choice.showPopup()
    turn_down(choice.view().viewport())
    assert choice.view().verticalScrollBar().value() > 0
    choice.hidePopup()
