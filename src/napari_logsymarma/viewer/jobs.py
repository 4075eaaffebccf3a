"""Work off the GUI thread, with progress and cancellation."""

import atexit
import logging
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from qtpy.QtCore import QObject, QTimer, Signal

from .. import monitor
from ..errors import LogsymarmaWarning, explain

_PATIENCE = 0.3  # seconds that a running job is given to finish before a newer one replaces it

# Seconds to wait for a quick job. A slower job causes a second redraw, so this allows for a slow or busy machine.
_BRIEFLY = 0.1

_REPORT_EVERY = 0.3  # seconds; drawing progress repaints the window, which takes time from the work

OnDone = Callable[[Any, list[LogsymarmaWarning]], Iterator[None] | None]

_running: set["_Job"] = set()


class _Job(threading.Thread):
    """A thread that calls one function, and keeps its result, warnings and error.

    It touches no Qt object, so it may safely outlive its widget and the viewer.
    """

    def __init__(self, work: Callable[[], Any], on_done: OnDone) -> None:
        super().__init__(daemon=True, name="logsymarma")
        self.work, self.on_done = work, on_done
        self.cancelled = threading.Event()
        self.progress = ("", 0.0)
        self.result: Any = None
        self.error: str | None = None
        self.warnings: list[LogsymarmaWarning] = []
        self.created = time.monotonic()

    def _note_progress(self, label: str, fraction: float) -> None:
        self.progress = (label, fraction)

    def run(self) -> None:
        """Call the function, and keep its result or the explanation of its failure."""
        try:
            # Warnings are collected, since napari would show them from this thread and can freeze doing so.
            with (
                np.errstate(all="ignore"),
                monitor.watch(self._note_progress, self.cancelled),
                monitor.collect_warnings() as self.warnings,
            ):
                self.result = self.work()
        except monitor.Cancelled:
            pass
        except Exception as error:
            logging.getLogger(__name__).info("A job failed", exc_info=True)
            self.error = explain(error)
        finally:
            _running.discard(self)


@atexit.register
def _stop_all() -> None:
    """Cancel and wait for all jobs. Python must not shut down while a thread is still compiling."""
    jobs = list(_running)
    for job in jobs:
        job.cancelled.set()
    for job in jobs:
        job.join()


def in_background(work: Callable[[], Any]) -> None:
    """Start work that has no result to show, in a thread that is cancelled when Python exits."""
    job = _Job(work, lambda *_: None)
    _running.add(job)
    job.start()


class Runner(QObject):
    """Runs one job at a time, and delivers its result on the GUI thread. A newer job replaces an older one.

    `on_done` may be a generator. The event loop then gets a turn at each `yield`, and the runner stays busy.
    """

    busy_changed = Signal(bool)
    progressed = Signal(str, float, float)  # label, fraction, seconds so far
    finished = Signal()
    failed = Signal(str)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._job: _Job | None = None
        self._waiting: _Job | None = None
        self._showing: Iterator[None] | None = None
        self._last_report = 0.0
        self._timer = QTimer(self)
        self._timer.setInterval(4)
        self._timer.timeout.connect(self._poll)

    @property
    def busy(self) -> bool:
        return self._job is not None

    def start(self, work: Callable[[], Any], on_done: OnDone, patient: bool = False) -> None:
        """Run `work` in a thread, and pass its result and its warnings to `on_done`.

        The running job is cancelled. With `patient`, a quick one finishes first, so that a drag shows results as it
        goes.
        """
        job = _Job(work, on_done)
        if patient and self._job is not None:
            self._waiting = job
        else:
            self._switch_to(job)

    def wait_briefly(self) -> None:
        """Let a quick job end before the next redraw, so that the canvas is drawn once and not twice."""
        if self._job is not None and self._waiting is None:
            self._job.join(_BRIEFLY)
            self._poll()

    def cancel(self) -> None:
        self._switch_to(None)

    def _switch_to(self, job: _Job | None) -> None:
        """Cancel the running job, drop the waiting one, and start `job` unless it is None."""
        if self._job is not None:
            self._job.cancelled.set()
        was_busy = self.busy
        self._job = job
        self._waiting = None
        self._showing = None
        if job is None:
            self._timer.stop()
        else:
            job.created = self._last_report = time.monotonic()
            _running.add(job)
            job.start()
            self._timer.start()
        if was_busy != self.busy:
            self.busy_changed.emit(self.busy)

    def _poll(self) -> None:
        """Report the job's progress while it runs. Once it has ended, show its result or report its failure."""
        job, now = self._job, time.monotonic()
        if job is None:
            return
        if job.is_alive():
            if self._waiting is not None and now - job.created > _PATIENCE:
                self._switch_to(self._waiting)
            elif now - self._last_report > _REPORT_EVERY:
                self._last_report = now
                self.progressed.emit(*job.progress, now - job.created)
            return
        if job.error is None and self._show_more(job):
            return
        if self._job is job:  # Showing the result may have started another job.
            self._switch_to(self._waiting)
        if job.error is None:
            self.finished.emit()
        else:
            self.failed.emit(job.error)

    def _show_more(self, job: _Job) -> bool:
        """Take one step of showing the result, and say whether there are more."""
        try:
            if self._showing is None:
                self._showing = job.on_done(job.result, job.warnings)
            if self._showing is None:  # `on_done` is a plain function, and has shown everything.
                return False
            return next(self._showing, True) is None  # The generator yields None until it is exhausted.
        except Exception as error:
            logging.getLogger(__name__).info("Showing a result failed", exc_info=True)
            job.error = explain(error)
            return False
