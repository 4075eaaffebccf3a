"""Use the window as a person does: find each control by its text, and work it with the X server's own mouse and keys.

A walk runs in a thread of its own, so that menus and dialogs can block the GUI thread. It needs the program xdotool.
"""

import subprocess
import time

import numpy as np
from PIL import Image, ImageGrab
from qtpy import QtWidgets
from qtpy.QtCore import QPoint
from superqt import ensure_main_thread

from napari_logsymarma.viewer.dock.base import Dock

PATIENCE = 120  # seconds
PICTURE_SIZE = (1100, 618)

in_gui_thread = ensure_main_thread(await_return=True, timeout=1000 * PATIENCE)


def xdotool(*arguments):
    subprocess.run(["xdotool", *map(str, arguments)], check=True)
    time.sleep(0.12)


def shown(kind):
    """Return the widgets of that class that the user can reach: those of a dialog while one is open."""
    dialog = QtWidgets.QApplication.activeModalWidget()
    widgets = dialog.findChildren(kind) if dialog else QtWidgets.QApplication.allWidgets()
    visible = [each for each in widgets if isinstance(each, kind) and each.isVisible() and each.isEnabled()]
    docks_behind = [dock for dock in QtWidgets.QApplication.allWidgets() if _is_behind(dock)]
    return [each for each in visible if not any(dock.isAncestorOf(each) for dock in docks_behind)]


def _is_behind(widget):
    return isinstance(widget, QtWidgets.QDockWidget) and widget.visibleRegion().isEmpty()


def _on_screen(widget, rectangle=None):
    """Return the middle of a widget, or of a part of it, once it is scrolled into view."""
    for area in shown(QtWidgets.QScrollArea):
        if area.isAncestorOf(widget):
            area.ensureWidgetVisible(widget)
    middle = (rectangle or widget.rect()).center()
    if isinstance(widget, QtWidgets.QCheckBox | QtWidgets.QRadioButton):
        middle.setX(10)
    return widget.mapToGlobal(middle)


def _places_of(text):
    """Yield the places of the menu entries, buttons, tabs and list items that have this text, the topmost first."""
    for menu in shown(QtWidgets.QMenu):
        for action in menu.actions():
            if action.text().replace("&", "") == text:
                yield _on_screen(menu, menu.actionGeometry(action))
    popup = QtWidgets.QApplication.activePopupWidget()
    if popup is None:
        for button in shown(QtWidgets.QAbstractButton):
            if button.text().replace("&", "").startswith(text + ":") or button.text().replace("&", "") == text:
                yield _on_screen(button)
        for tabs in shown(QtWidgets.QTabBar):
            for index in range(tabs.count()):
                if tabs.tabText(index) == text:
                    yield _on_screen(tabs, tabs.tabRect(index))
    for view in shown(QtWidgets.QListView):
        model = view.model()
        for index in (model.index(row, 0) for row in range(model.rowCount())):
            if index.data() == text and (popup is None or popup.isAncestorOf(view)):
                view.scrollTo(index)
                yield _on_screen(view.viewport(), view.visualRect(index))


def _beside(label, kind, position):
    """Return the control of that class in the row of a form that has this label."""
    for text in shown(QtWidgets.QLabel):
        if text.text() != label:
            continue
        start = text.mapToGlobal(text.rect().center())
        middles = {each: each.mapToGlobal(each.rect().center()) for each in shown(kind)}
        in_row = [
            x for x, at in middles.items() if abs(at.y() - start.y()) < max(12, x.height() / 2) and at.x() > start.x()
        ]
        in_row = [each for each in in_row if text.parent().isAncestorOf(each)]
        if in_row:
            return sorted(in_row, key=lambda each: middles[each].x())[position]
    return None


class Mouse:
    def __init__(self, viewer, window):
        self.viewer, self.window = viewer, window

    def do(self, action):
        """Call a function in the GUI thread, and return its result."""
        return in_gui_thread(action)()

    def find(self, what, search):
        for _ in range(20):
            found = self.do(search)
            if found is not None:
                return found
            time.sleep(0.25)
        raise LookupError(f"{what} is not on the screen.")

    def wait(self):
        """Wait until every dock has been idle for a moment, since one job may lead to another."""
        end, idle = time.monotonic() + PATIENCE, 0
        while idle < 4:
            time.sleep(0.08)
            is_busy = self.do(lambda: any(dock.busy for dock in self.window.findChildren(Dock)))
            idle = 0 if is_busy else idle + 1
            if time.monotonic() > end:
                raise TimeoutError("The docks are still busy.")

    def press(self, point, times=1):
        xdotool("mousemove", point.x(), point.y())
        xdotool("click", "--repeat", times, "--delay", 60, 1)
        self.wait()

    def click(self, *texts):
        for text in texts:
            self.press(self.find(f"“{text}”", lambda text=text: next(_places_of(text), None)))

    def menu(self, title, *entries):
        """Choose from napari's menu bar."""
        bar = self.do(self.window.menuBar)
        action = self.do(lambda: next(each for each in bar.actions() if each.text().replace("&", "") == title))
        self.press(self.do(lambda: _on_screen(bar, bar.actionGeometry(action))))
        self.click(*entries)

    def choose(self, entry):
        """Choose from the drop-down list that has this entry."""

        def search():
            lists = [each for each in shown(QtWidgets.QComboBox) if each.findText(entry) >= 0]
            return _on_screen(lists[0]) if lists else None

        self.press(self.find(f"A list with “{entry}”", search))
        self.click(entry)

    def enter(self, text):
        """Replace the text of the field that has the focus."""
        self.do(lambda: (QtWidgets.QApplication.activeModalWidget() or self.window).activateWindow())
        xdotool("key", "ctrl+a")
        xdotool("type", "--", text)
        self.key("Return")

    def key(self, name):
        xdotool("key", name)
        self.wait()

    def fill(self, label, text, position=0):
        """Type in a field beside that label."""
        field = self.find(f"A field “{label}”", lambda: _beside(label, QtWidgets.QLineEdit, position))
        self.press(self.do(lambda: _on_screen(field)))
        self.enter(text)

    def on(self, widget):
        self.press(self.do(lambda: _on_screen(widget)))

    def cell(self, view, row, column=0, times=1):
        """Click a cell of a table."""
        area = self.do(lambda: view.visualRect(view.model().index(row, column)))
        self.press(self.do(lambda: _on_screen(view.viewport(), area)), times)

    def tick(self, view, row):
        """Click the tick box of a list's item."""
        area = self.do(lambda: view.visualRect(view.model().index(row, 0)))
        area.setWidth(24)
        self.press(self.do(lambda: _on_screen(view.viewport(), area)))

    def _in_canvas(self, layer, row, column):
        canvas = self.viewer.window._qt_viewer.canvas
        camera = self.viewer.scene.camera
        world = np.array(layer.data_to_world((0,) * (layer.ndim - 2) + (row, column)))[-2:]
        down, across = (world - camera.center[-2:]) * camera.zoom
        middle = canvas.native.rect().center()
        return canvas.native.mapToGlobal(middle + QPoint(round(across), round(down)))

    def point_at(self, layer, row, column):
        point = self.do(lambda: self._in_canvas(layer, row, column))
        xdotool("mousemove", point.x() + 1, point.y())
        xdotool("mousemove", point.x(), point.y())

    def drag(self, layer, top, bottom, left, right):
        """Drag over those pixels of a layer."""
        self.point_at(layer, top - 0.5, left - 0.5)
        xdotool("mousedown", 1)
        self.point_at(layer, (top + bottom) / 2, (left + right) / 2)
        self.point_at(layer, bottom - 0.5, right - 0.5)
        self.wait()
        xdotool("mouseup", 1)
        self.wait()

    def picture(self, path):
        time.sleep(1.5)
        self.wait()
        frame = ImageGrab.grab().convert("RGB").resize(PICTURE_SIZE, Image.LANCZOS)
        frame.quantize(255, kmeans=2, dither=Image.Dither.NONE).save(path, optimize=True)
