"""What every widget has: a scrolling column, one main button, a worker and a line for messages."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from napari.utils.theme import get_theme
from qtpy.QtCore import QEvent, QSize, Qt, QTimer
from qtpy.QtWidgets import (
    QDockWidget,
    QFileDialog,
    QFrame,
    QMainWindow,
    QProgressBar,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)

from ... import jit, monitor
from ...errors import explain
from ...io.saving import load
from ..jobs import OnDone, Runner
from ..results.updater import Updater
from ..session.session import Session
from . import warm_up
from .controls import Text, button, column, guard_wheel, row


class Dock(QScrollArea):
    def __init__(self, viewer: Any, action: str, tip: str) -> None:
        super().__init__()
        self.session = Session.of(viewer)
        self.viewer, self.updater = self.session.viewer, Updater.of(self.session)
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAsNeeded)
        self.setWidget(QWidget())
        self.column = QVBoxLayout(self.widget())
        self.column.setContentsMargins(6, 4, 6, 4)
        self.column.setSpacing(4)
        self.setMinimumWidth(360)
        guard_wheel(self.widget())

        self.run_button = button(action, tip, self.run)
        self.cancel_button = button("Cancel", "Stop the running job. The layers stay as they are.", self.cancel)
        self.progress = QProgressBar()
        self.progress.setToolTip("How far the running job has got.")
        self.message, self.shows_progress = Text(), False
        self.progress.setTextVisible(False)
        self.progress.setFixedHeight(6)
        self.buttons = row(self.run_button, self.cancel_button)
        self.buttons.layout().setStretch(0, 2)
        self.actions_row = QWidget()
        column(self.actions_row, self.buttons, self.progress)
        self._runners: list[Runner] = []
        self.runner = self._new_runner()
        self._show_busy()
        self._needed_layers: list[Any] = []
        self._is_closed = False
        self._docking = QTimer(self, singleShot=True, interval=0)  # until napari has placed the dock
        self._docking.timeout.connect(self._join_the_others)
        self.viewer.layers.events.removed.connect(self._on_layer_removed)

    @property
    def busy(self) -> bool:
        return any(runner.busy for runner in self._runners)

    def watch(self, runner: Runner) -> None:
        """Show its progress, and let Cancel stop it."""
        runner.busy_changed.connect(self._show_busy)
        runner.progressed.connect(self._show_progress)
        self._runners.append(runner)

    def _new_runner(self) -> Runner:
        self.watch(runner := Runner(self))
        runner.failed.connect(self.complain)
        return runner

    def run(self) -> None:
        """What the main button does."""
        with self.explaining():
            self._start()

    def _start(self) -> None:
        raise NotImplementedError

    def launch(
        self,
        work: Callable[[], Any],
        on_done: OnDone,
        needs: Iterable[Any] = (),
        patient: bool = False,
    ) -> None:
        """Start a job, which is dropped if one of the layers that it `needs` is deleted."""
        if not self._is_closed:
            self._needed_layers = list(needs)
            self.runner.start(work, on_done, patient)

    def save_as(self, suggestion: str, kinds: str, write: Callable[..., Any], then: Callable[[str], Any] = str) -> None:
        """Ask where to save, call `write(path, overwrite=...)` in the worker, and `then(path)`.

        If `write` returns a string, that says what was written.
        """
        suggestion = "".join(letter if letter.isalnum() or letter in " -_." else "_" for letter in suggestion)
        path, kind = QFileDialog.getSaveFileName(self, "Save", suggestion, kinds)
        if path:
            suffix = Path(kind.rstrip(")") or suggestion).suffix
            # A suffix added here was not what the dialog asked about, so that file is not replaced.
            target = path if Path(path).suffix else path + suffix

            def work() -> Any:
                with monitor.stage(0.0, 1.0, "Saving"):
                    return write(target, overwrite=target == path)

            def done(written: Any, warnings: Iterable[Warning]) -> None:
                then(target)
                self.say(f"Saved {written if isinstance(written, str) else target}.", warnings)

            self._new_runner().start(work, done)  # a runner of its own, so that the next click cannot replace it

    def load_file(self, on_done: Callable[[str, Any], None]) -> None:
        """Ask for a saved model, and call `on_done(its path, what it holds)`."""
        path, _ = QFileDialog.getOpenFileName(self, "Load", "", "Saved models (*.json)")
        if path:
            with self.explaining():
                on_done(path, load(path))

    def cancel(self) -> None:
        for runner in self._runners:
            runner.cancel()
        self.say("Cancelled.")

    def say(self, text: str, warnings: Iterable[Warning] = ()) -> None:
        notes = dict.fromkeys(f"⚠ {warning}" for warning in warnings)
        self.shows_progress = False
        self.message.setStyleSheet("")
        self.message.setText("\n".join([text, *notes]))

    def complain(self, text: str) -> None:
        self.shows_progress = False
        self.message.setStyleSheet(f"border-left: 4px solid {get_theme(self.viewer.theme).error.as_hex()};")
        self.message.setText(text)

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """Show any exception from the block as a message."""
        try:
            yield
        except Exception as error:
            self.complain(explain(error))

    def sizeHint(self) -> QSize:
        return QSize(400, 640)

    def event(self, event: QEvent) -> bool:
        # A closed dock gets no close event: napari only takes its parent away.
        if event.type() == QEvent.Type.ParentChange:
            self._is_closed = self.parent() is None
            if self._is_closed:
                self._on_closed()
            else:
                self._docking.start()
                warm_up.start()
        return super().event(event)

    def _on_closed(self) -> None:
        self.runner.cancel()

    def _join_the_others(self) -> None:
        """Join the plugin's other docks as tabs. napari would stack them, leaving each only a few lines."""
        own, window = self.parent(), self.window()
        if not isinstance(own, QDockWidget) or not isinstance(window, QMainWindow):
            return
        own.setWindowTitle(own.windowTitle().partition(" (")[0])  # with the plugin's name, a tab cuts it off
        if window.tabifiedDockWidgets(own):
            return
        for other in (widget.parent() for widget in window.findChildren(Dock) if widget is not self):
            if isinstance(other, QDockWidget) and other.isVisible() and not other.isFloating():
                window.tabifyDockWidget(other, own)
                own.show()
                own.raise_()
                return

    def _on_layer_removed(self, event: Any) -> None:
        if event.value in self._needed_layers:
            self._needed_layers = []
            if self.runner.busy:
                self.runner.cancel()
                self.say(f"Stopped, because the layer “{event.value.name}” was deleted.")

    def _show_busy(self) -> None:
        # Nothing is shown or hidden here: a new layout would redraw the canvas at every step of a drag.
        self.cancel_button.setEnabled(any(runner.busy for runner in self._runners))
        if self.progress.value() > 0 or self.progress.maximum() == 0:
            self.progress.setRange(0, 100)
            self.progress.reset()

    def _show_progress(self, label: str, fraction: float, seconds: float) -> None:
        if seconds < 0.25:  # the bar repaints at once, which would slow the quick jobs of a drag
            return
        self.progress.setMaximum(0 if fraction < 0.01 else 100)
        self.progress.setValue(round(100 * fraction))
        if label:
            text = f"{label}… {seconds:.0f} s."
            if seconds > 1 and jit.is_compiling():
                text += " The first run after installing is slower, because it compiles code."
            if text != self.message.text():
                self.say(text)
                self.shows_progress = True
