"""Keeping the plugin's docks together as tabs. napari would stack them, leaving each only a few lines."""

from collections.abc import Iterable

from qtpy.QtWidgets import QDockWidget, QMainWindow, QWidget


def join(window: QMainWindow, own: QDockWidget, others: Iterable[QWidget]) -> None:
    """Shorten a dock's title, and make it a tab beside the first of the `others` that is visible and docked."""
    own.setWindowTitle(own.windowTitle().partition(" (")[0].removesuffix(" texture"))  # so that five tabs fit
    if window.tabifiedDockWidgets(own):
        return
    for other in others:
        if isinstance(other, QDockWidget) and other.isVisible() and not other.isFloating():
            window.tabifyDockWidget(other, own)
            own.show()
            own.raise_()
            return
