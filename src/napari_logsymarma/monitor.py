"""Progress, cancellation and warnings of a running computation.

The engine reports to whichever monitor the calling thread has installed, so the public functions need no
callback arguments. With none installed, progress goes nowhere and warnings go to `warnings.warn`.
"""

import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace

from .errors import LogsymarmaWarning


class Cancelled(Exception):
    """Raised inside a computation whose monitor was cancelled."""


@dataclass(frozen=True)
class _Monitor:
    on_progress: Callable[[str, float], None] | None = None
    caught: list[LogsymarmaWarning] | None = None
    cancelled: threading.Event = field(default_factory=threading.Event)
    label: str = ""
    start: float = 0.0
    span: float = 1.0


_SILENT = _Monitor()
_current: ContextVar[_Monitor] = ContextVar("monitor", default=_SILENT)


@contextmanager
def _installed(monitor: _Monitor) -> Iterator[None]:
    token = _current.set(monitor)
    try:
        yield
    finally:
        _current.reset(token)


@contextmanager
def watch(on_progress: Callable[[str, float], None], cancelled: threading.Event | None = None) -> Iterator[None]:
    """Send progress to `on_progress(label, fraction)`, and stop once `cancelled` is set."""
    with _installed(_Monitor(on_progress, _current.get().caught, cancelled or threading.Event())):
        yield


@contextmanager
def collect_warnings() -> Iterator[list[LogsymarmaWarning]]:
    """Gather this thread's warnings in a list. Unlike `warnings.catch_warnings`, it is thread-safe."""
    caught: list[LogsymarmaWarning] = []
    with _installed(replace(_current.get(), caught=caught)):
        yield caught


@contextmanager
def stage(start: float, stop: float, label: str | None = None) -> Iterator[None]:
    """Map the progress reported inside to the part from `start` to `stop` of the enclosing stage."""
    outer = _current.get()
    inner = replace(
        outer,
        label=label or outer.label,
        start=outer.start + start * outer.span,
        span=(stop - start) * outer.span,
    )
    with _installed(inner):
        report(0.0)
        yield


@contextmanager
def without_progress() -> Iterator[None]:
    """Silence the progress reported inside. Cancellation and warnings still work."""
    checkpoint()
    with _installed(replace(_current.get(), on_progress=None)):
        yield


def checkpoint() -> None:
    """Raise `Cancelled` if the computation is no longer wanted."""
    if _current.get().cancelled.is_set():
        raise Cancelled


def report(fraction: float) -> None:
    """Say how much of the current stage is done."""
    checkpoint()
    monitor = _current.get()
    if monitor.on_progress is not None:
        monitor.on_progress(monitor.label, monitor.start + fraction * monitor.span)


def warn(warning: LogsymarmaWarning) -> None:
    """Hand a warning to the collector, or else issue it against the caller's own line."""
    caught = _current.get().caught
    if caught is not None:
        caught.append(warning)
        return
    package = os.path.dirname(__file__)
    frame = sys._getframe()
    level = 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(warning, stacklevel=level)
