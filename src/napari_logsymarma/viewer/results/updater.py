"""Keeping the results and the layers of the scene in view in step with the work on it."""

import logging
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from qtpy.QtCore import QObject, QTimer, Signal

from ...errors import InputError, explain
from ..jobs import Runner
from ..layers import visibility
from ..layers.planes import Plane
from ..session.display import Display
from ..session.inputs import SceneInView
from ..session.scenes import SceneKey
from ..session.session import Session
from ..workspace import steps
from ..workspace.steps import Finished, Halt, Results, Step
from .kind import ResultKind
from .kinds import KINDS
from .layer_sync import LayerSync


class _Running(NamedTuple):
    scene: SceneKey
    step: Step[Any]


class Updater(QObject):
    """After any change it works out which step is due, runs that in a worker, and shows what there is."""

    updated = Signal()
    failed = Signal(str)

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.session = session
        self._results: dict[SceneKey, Results] = {}
        self._running: _Running | None = None
        self._last_seen: SceneInView | None = None
        self._role_to_reveal: str | None = None  # once the results are final
        self.runner = Runner(self)
        self.display = Display(session)
        self._layers = LayerSync(self.display)
        self._timer = QTimer(self, singleShot=True, interval=0)  # layers must not be added under their own events

        self._timer.timeout.connect(self.update)
        self.runner.failed.connect(self._on_failure)
        session.changed.connect(self.schedule)
        self.display.changed.connect(self.schedule)
        session.viewer.layers.events.removed.connect(self._drop_closed_scenes)  # a closing window runs no more timers
        self.schedule()

    @classmethod
    def of(cls, session: Session) -> "Updater":
        return session.findChild(cls) or cls(session)

    @property
    def busy(self) -> bool:
        return self.runner.busy or self._timer.isActive()

    @property
    def results(self) -> Results:
        """The results of the scene in view."""
        scene = self.session.scene
        return Results() if scene is None else self.results_of(scene.key)

    def results_of(self, scene: SceneKey) -> Results:
        return self._results.get(scene, Results())

    def results_of_open_scenes(self) -> list[Results]:
        return [results for scene, results in self._results.items() if self._is_open(scene)]

    @property
    def is_working_here(self) -> bool:
        scene = self.session.scene
        return self._running is not None and scene is not None and self._running.scene == scene.key

    def schedule(self) -> None:
        self._timer.start()

    def take_strokes(self) -> None:
        self.display.brushwork.take(self.session.viewer)

    def resume(self) -> None:
        """Try again what was cancelled or has failed, and bring back the layers that were deleted."""
        plane, scene = self.session.plane(), self.session.scene
        if scene is not None:
            self._results[scene.key] = self.results.resumed()
        self._layers.redraw(plane)
        self._role_to_reveal = self.display.shown_role(plane)
        self.schedule()

    def reveal(self, plane: Plane, role: str) -> None:
        """Show the image or one of its maps."""
        if role == "before":
            self.display.has_shown_before = True
            self._layers.redraw(plane, role)
            self.update()
        self._role_to_reveal = None
        self.display.reveal(plane, role)
        self.schedule()  # the maps of a huge scene are made once they are looked at

    def cancel(self) -> None:
        """Stop the running step, and pass over every step that is due."""
        self._halt_running("")
        self.runner.cancel()
        view = SceneInView.of(self.session)
        if view is not None:
            plan = steps.plan_for([kind.plan for kind in self._kinds(view)], self.results)
            halts = [Halt(step) for step in steps.due_steps(plan) if step.can_be_cancelled]
            self._results[view.scene.key] = self.results.with_halts(halts)
        self.schedule()

    def completer(self, *wanted: type[ResultKind]) -> Callable[[], Results]:
        """Return a function that a worker can call to bring the results of those kinds up to date.

        An export uses it, so that it never lags behind the screen.
        """
        self.take_strokes()
        view = SceneInView.of(self.session)
        if view is None:
            raise InputError("This image has no result yet. Click Fit first.")
        planners = [kind(view, self.display).plan for kind in KINDS if kind in wanted]
        return partial(steps.completed, planners, self.results)

    def update(self) -> None:
        if self.session.viewer is None:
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

    def _kinds(self, view: SceneInView) -> list[ResultKind]:
        return [kind(view, self.display) for kind in KINDS]

    def _catch_up(self) -> None:
        self.display.brushwork.take(self.session.viewer, only_touched=True)
        self._drop_closed_scenes()
        self._layers.remove_closed(self._is_open)
        view = SceneInView.of(self.session)
        if view is None or self.session.is_dragging:
            return
        scene, kinds = view.scene.key, self._kinds(view)
        plan = steps.plan_for([kind.plan for kind in kinds], self.results_of(scene))
        self._results[scene] = plan.results.only_for(plan)
        step = steps.next_step(plan)
        self._run(scene, step)
        self._show(view, kinds, is_final=step is None)

    def _run(self, scene: SceneKey, step: Step[Any] | None) -> None:
        """Start the step unless it is running. With none, another scene's step may go on."""
        if step is None:
            if self.is_working_here:
                self._stop()
        elif self._running != (scene, step):
            self._running = _Running(scene, step)
            self.runner.start(partial(Finished.by_running, step), self._on_finished)

    def _show(self, view: SceneInView, kinds: list[ResultKind], is_final: bool) -> None:
        has_moved = self._note_view(view)
        results = self.results_of(view.scene.key)
        wanted = [layer for kind in kinds for layer in kind.layers(results)]
        self._layers.hand_over(view.scene.key, view.plane)
        if has_moved:  # Another image may have hidden them.
            for each in wanted:
                if each.is_shown_with_its_scene:
                    visibility.set_visible(self.display.find(each.plane, each.role), True)
        if not self._layers.show(view.scene.key, wanted, is_final):
            self.schedule()
        elif is_final and self._role_to_reveal is not None and view.work.last_fit is not None:
            role, self._role_to_reveal = self._role_to_reveal, None
            self.display.reveal(view.plane, "image" if self.display.find(view.plane, role) is None else role)

    def _note_view(self, view: SceneInView) -> bool:
        """Return whether another scene or layer has come into view. Another band keeps showing the same map."""
        last, self._last_seen = self._last_seen, view
        is_same_scene = last is not None and last.scene.key == view.scene.key
        if last is not None and is_same_scene and last.plane.layer is view.plane.layer:
            return False
        self._role_to_reveal = self.display.role if is_same_scene else "image"
        self.display.has_shown_before = False
        self.display.rings.forget()
        self._layers.redraw(view.plane, "objects")
        return True

    def _is_open(self, scene: SceneKey) -> bool:
        return self.session.scenes.is_open(self.session.viewer, scene)

    def _stop(self) -> None:
        self._running = None
        self.runner.cancel()

    def _drop_closed_scenes(self, _event: Any = None) -> None:
        self._results = {scene: results for scene, results in self._results.items() if self._is_open(scene)}
        if self._running is not None and self._running.scene not in self._results:
            self._stop()

    def _on_finished(self, finished: Finished[Any], _warnings: Any) -> None:
        if self._running is not None:
            scene, self._running = self._running.scene, None
            self._results[scene] = self.results_of(scene).with_finished(finished)
        self.schedule()

    def _halt_running(self, reason: str) -> None:
        if self._running is not None:
            (scene, step), self._running = self._running, None
            self._results[scene] = self.results_of(scene).with_halts([Halt(step, reason)])

    def _on_failure(self, reason: str) -> None:
        self._halt_running(reason)
        self.schedule()
