"""Keeping the results and the layers of the scene in view in step with the work on it."""

import logging
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from qtpy.QtCore import QObject, QTimer, Signal

from ... import monitor
from ...anomalies.review import REJECTED
from ...errors import InputError, explain
from ..layers.planes import Plane
from ..qt.jobs import Runner
from ..workspace.analysis import Analysis, analysis_of
from ..workspace.fitting import BandModel
from ..workspace.results import Halt, Inputs, Made, Results, Step
from .fit_layers import FitLayers
from .inputs import inputs_of
from .recovery import Recovery
from .scenes import SceneKey, ref_of, resolve
from .session import Session


def _run(step: Step) -> Any:
    with monitor.stage(0.0, 1.0, step.label):
        return step.run()


class Updater(QObject):
    """After any change it works out which step is due, runs that in a worker, and shows what there is."""

    updated = Signal()
    failed = Signal(str)

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._session = session
        self._results: dict[SceneKey, Results] = {}
        self._running: tuple[Results, Step] | None = None
        self._timer = QTimer(self, singleShot=True, interval=0)  # layers must not be added under their own events
        self._timer.timeout.connect(self._update)
        self.runner, self.layers, self.recovery = Runner(self), FitLayers(session, self.schedule), Recovery(session)
        self.class_layers = self.layers.classes
        self.runner.failed.connect(self._on_failure)
        self.layers.rings.deleted.connect(partial(self.decide, status=REJECTED))
        session.changed.connect(self.schedule)
        session.viewer.layers.events.removed.connect(self._drop_what_is_gone)  # a closing window runs no more timers
        self.schedule()

    @classmethod
    def of(cls, session: Session) -> "Updater":
        return session.findChild(cls) or cls(session)

    @property
    def busy(self) -> bool:
        return self.runner.busy or self._timer.isActive()

    @property
    def results(self) -> Results:
        """Of the scene in view."""
        scene = self._session.scene
        return Results() if scene is None else self._results.setdefault(scene.key, Results())

    @property
    def analysis(self) -> Analysis | None:
        """Of the band in view."""
        plane = self._session.plane_if_any()
        return plane and self._session.work.asked and analysis_of(self.results, ref_of(plane))

    @property
    def is_working_here(self) -> bool:
        return self._running is not None and self._running[0] is self.results

    def fits(self) -> dict[Plane, BandModel]:
        """Of every band that is open and has one, the newest last."""
        out = {}
        for key in filter(self._is_alive, list(self._results)):
            for ref, band in self._results[key].fits().items():
                if (plane := resolve(self._session.viewer, ref)) is not None:
                    out[plane] = band
        return out

    def schedule(self) -> None:
        self._timer.start()

    def take_strokes(self) -> None:
        self.layers.brushwork.take(self._session.viewer)

    def inputs(self) -> Inputs | None:
        plane, scene = self._session.plane_if_any(), self._session.scene
        if plane is None or scene is None:
            return None
        return inputs_of(self._session, scene, plane, self.layers.shown_role(plane) in ("median", "residual"))

    def resume(self) -> None:
        """Try again what was cancelled or has failed."""
        self.results.halted.clear()
        self.layers.renew(self._session.plane())
        self.schedule()

    def cancel(self) -> None:
        if self._running is not None:
            results, step = self._running
            results.halted[step.slot] = Halt(step.request, "")
        self._stop()
        if (inputs := self.inputs()) is not None:
            self.results.halt(inputs)
        self.schedule()

    def decide(self, labels: list[int], status: str) -> None:
        analysis, marks = self.analysis, self._session.work.marks
        objects = analysis.anomalies.objects(marks) if analysis and analysis.anomalies else None
        if objects is not None and labels:
            name = {REJECTED: "Reject"}.get(status, "Accept")
            self._session.act(name, marks=marks.decided(objects.loc[labels], status))

    def completed(self) -> Callable[[], Results]:
        """A worker's way to results with every action so far, so that an export never lags behind the screen."""
        self.take_strokes()
        if (inputs := self.inputs()) is None:
            raise InputError("This image has no result yet. Click Fit first.")
        return partial(self.results.copy().completed, replace(inputs, wants_maps=False))

    def _is_alive(self, key: SceneKey) -> bool:
        return self._session.scenes.is_open(self._session.viewer, key)

    def _stop(self) -> None:
        self._running = None
        self.runner.cancel()

    def _drop_what_is_gone(self, _event: Any = None) -> None:
        self._results = {key: results for key, results in self._results.items() if self._is_alive(key)}
        if self._running is not None and self._running[0] not in self._results.values():
            self._stop()

    def _update(self) -> None:
        if self._session.viewer is None:
            self._stop()
            return
        try:
            self._catch_up()
        except Exception as error:
            logging.getLogger(__name__).info("Updating failed", exc_info=True)
            self.updated.emit()
            self.failed.emit(explain(error))
        else:
            self.updated.emit()

    def _catch_up(self) -> None:
        session = self._session
        self.layers.brushwork.take(session.viewer, only_touched=True)
        self._drop_what_is_gone()
        self.layers.keep_only(self._is_alive)
        self.recovery.keep_up()
        if (inputs := self.inputs()) is None or (scene := session.scene) is None or session.is_dragging:
            return
        results = self.results
        step = results.next_step(inputs)
        if step is None and self.is_working_here:
            self._stop()
        elif step is not None and not (self._running and self.is_working_here and self._running[1][:2] == step[:2]):
            self._running = results, step
            self.runner.start(partial(_run, step), partial(self._keep, results, step))
        if self.layers.show(scene, session.plane(), results, step is None):
            self.schedule()

    def _keep(self, results: Results, step: Step, value: Any, warnings: list[Any]) -> None:
        results.keep(step.slot, Made(step.request, value, tuple(warnings)))
        self._running = None
        self.schedule()

    def _on_failure(self, reason: str) -> None:
        if self._running is not None:
            results, step = self._running
            results.halted[step.slot], self._running = Halt(step.request, reason), None
        self.schedule()
