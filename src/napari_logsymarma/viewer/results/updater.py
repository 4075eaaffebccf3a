"""Keeping the results and the layers in step with the work."""

import logging
from collections.abc import Callable
from functools import partial
from typing import Any

from qtpy.QtCore import QObject, QTimer, Signal

from ...errors import InputError, explain
from ..layers import visibility
from ..layers.planes import Plane
from ..session.display import ON_REQUEST, Display
from ..session.inputs import SceneInView
from ..session.scenes import SceneKey
from ..session.session import Session
from ..workspace import steps
from ..workspace.steps import Results
from ..workspace.work import SHARED
from .kind import Kind, ResultKind, SharedKind
from .kinds import KINDS
from .lane import Lane
from .layer_sync import GroupSync, LayerSync


class Updater(QObject):
    """The object that keeps a session's results and layers up to date.

    After any change it works out which step is due, runs that in a worker, and shows what there is.

    The scene in view and the shared work have a lane each, so that a texture need not wait for the search of a scene.
    """

    updated = Signal()
    failed = Signal(str)

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.session = session
        self._scene_lane = Lane(self, self.schedule)
        self._shared_lane = Lane(self, self.schedule)
        self.lanes = (self._scene_lane, self._shared_lane)
        self._last_seen: SceneInView | None = None
        self._role_to_reveal: str | None = None  # once the results are final
        self.display = Display(session)
        self._layers = LayerSync(self.display)
        self._groups = GroupSync(self.display)
        self._timer = QTimer(self, singleShot=True, interval=0)  # layers must not be added under their own events

        self._timer.timeout.connect(self.update)
        session.changed.connect(self.schedule)
        self.display.changed.connect(self.schedule)
        session.viewer.layers.events.removed.connect(self._drop_closed_scenes)  # a closing window runs no more timers
        self.schedule()

    @classmethod
    def of(cls, session: Session) -> "Updater":
        """Return the session's updater, which is made on first use."""
        return session.findChild(cls) or cls(session)

    @property
    def busy(self) -> bool:
        return self._timer.isActive() or any(lane.runner.busy for lane in self.lanes)

    @property
    def results(self) -> Results:
        """The results of the scene in view."""
        scene = self.session.scene
        return Results() if scene is None else self.results_of(scene.key)

    @property
    def shared_results(self) -> Results:
        return self._shared_lane.results_of(SHARED)

    def results_of(self, scene: SceneKey) -> Results:
        return self._scene_lane.results_of(scene)

    def results_of_open_scenes(self) -> list[Results]:
        return [results for scene, results in self._scene_lane.results.items() if self._is_open(scene)]

    def is_working_on(self, topic: str) -> bool:
        return any(topic in lane.due_topics for lane in self.lanes)

    def schedule(self) -> None:
        """Ask for an update at the event loop's next turn."""
        self._timer.start()

    def take_strokes(self) -> None:
        """Record in the work whatever has been painted in the result layers."""
        self.display.brushwork.take(self.session.viewer)

    def resume(self, *topics: str) -> None:
        """Try again what was cancelled or has failed under those topics, and bring back deleted layers."""
        plane = self.session.plane_if_any()
        scene = self.session.scene
        for topic in topics:
            self._shared_lane.resume(SHARED, topic)
            if scene is not None:
                self._scene_lane.resume(scene.key, topic)
        if plane is not None:
            self._layers.restore_deleted(plane)
        self.schedule()

    def redraw_scene(self) -> None:
        """Draw the layers of the band in view again, and then bring its map or its image to the front."""
        plane = self.session.plane()
        self._layers.redraw(plane)
        self._role_to_reveal = self.display.shown_role(plane)
        self.schedule()

    def redraw_group(self, source: str, frames: bool = True) -> None:
        """Draw a group of shared layers again. With `frames`, move the camera to it once it is up to date."""
        self._groups.redraw(source, frames)
        self.schedule()

    def reveal(self, plane: Plane, role: str) -> None:
        """Show the image or one of its maps."""
        if role in ON_REQUEST and self.display.find(plane, role) is None:
            self.display.requested_maps.add(role)
            self._role_to_reveal = role
            self._layers.redraw(plane, role)
            self.schedule()
            return
        if role == "before":
            self.display.has_shown_before = True
            self._layers.redraw(plane, role)
            self.update()
        self._role_to_reveal = None
        self.display.reveal(plane, role)
        self.schedule()  # the maps of a huge scene are made once they are looked at

    def cancel(self, topic: str | None = None) -> None:
        """Stop each lane in which a step of the topic is due, or all lanes."""
        view = SceneInView.of(self.session)
        if topic is None or topic in self._scene_lane.due_topics:
            if view is None:
                self._scene_lane.stop()
            else:
                self._scene_lane.cancel(view.scene.key, [kind.plan for kind in self._scene_kinds(view)])
        if topic is None or topic in self._shared_lane.due_topics:
            self._shared_lane.cancel(SHARED, [kind.plan for kind in self._shared_kinds()])
        self.schedule()

    def completer(self, *wanted: type[Kind]) -> Callable[[], Results]:
        """Return a function that a worker can call to bring the results of those kinds up to date.

        An export uses it, so that it never lags behind the screen. The kinds are all shared, or all of the scene.
        """
        self.take_strokes()
        kinds: list[Any] = self._shared_kinds()
        results = self.shared_results
        if not issubclass(wanted[0], SharedKind):
            view = SceneInView.of(self.session)
            if view is None:
                raise InputError("This image has no result yet. Click Fit first.")
            kinds = self._scene_kinds(view)
            results = self.results
        planners = [kind.plan for kind in kinds if type(kind) in wanted]
        return partial(steps.completed, planners, results)

    def update(self) -> None:
        """Start the steps that are due and redraw the layers now. An error is reported through `failed`."""
        if self.session.viewer is None:
            for lane in self.lanes:
                lane.stop()
            return
        try:
            self._catch_up()
        except Exception as error:
            logging.getLogger(__name__).info("Updating failed", exc_info=True)
            self.updated.emit()
            self.failed.emit(explain(error))
        else:
            self.updated.emit()

    def _scene_kinds(self, view: SceneInView) -> list[ResultKind]:
        return [kind(view, self.display) for kind in KINDS if issubclass(kind, ResultKind)]

    def _shared_kinds(self) -> list[SharedKind]:
        return [kind(self.display) for kind in KINDS if issubclass(kind, SharedKind)]

    def _catch_up(self) -> None:
        """Record new strokes, drop what belongs to closed scenes, and advance both lanes unless the ROI is dragged."""
        self.display.brushwork.take(self.session.viewer, only_touched=True)
        self._drop_closed_scenes()
        self._layers.remove_closed(self._is_open)
        if self.session.is_dragging:
            return
        self.session.rois.settle()
        view = SceneInView.of(self.session)
        if view is None:
            self._scene_lane.due_topics = set()
        else:
            kinds = self._scene_kinds(view)
            is_final = self._scene_lane.advance(view.scene.key, [kind.plan for kind in kinds])
            self._show(view, kinds, is_final)
        self._catch_up_shared()

    def _catch_up_shared(self) -> None:
        """Start the next step of the shared work, and draw its layers."""
        kinds = self._shared_kinds()
        is_final = self._shared_lane.advance(SHARED, [kind.plan for kind in kinds])
        groups = [kind.group(self.shared_results) for kind in kinds]
        if not self._groups.show([group for group in groups if group is not None], is_final):
            self.schedule()

    def _show(self, view: SceneInView, kinds: list[ResultKind], is_final: bool) -> None:
        """Draw the layers of the scene in view. Once they are final, reveal the map that was asked for."""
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
        elif is_final and self._role_to_reveal is not None:
            role = self._role_to_reveal
            self._role_to_reveal = None
            if view.work.last_fit is not None:
                has_layer = self.display.find(view.plane, role) is not None
                self.display.reveal(view.plane, role if has_layer else "image")

    def _note_view(self, view: SceneInView) -> bool:
        """Record what is in view, and return whether it is another scene or layer than before.

        If so, the rings are drawn anew. Another band keeps showing the same map, and another scene shows its image.
        """
        last = self._last_seen
        self._last_seen = view
        is_same_scene = last is not None and last.scene.key == view.scene.key
        if last is not None and is_same_scene and last.plane.layer is view.plane.layer:
            return False
        self._role_to_reveal = self.display.role if is_same_scene else "image"
        self.display.has_shown_before = False
        self.display.rings.forget()
        self._layers.redraw(view.plane, "objects")
        return True

    def _is_open(self, scene: Any) -> bool:
        return self.session.scenes.is_open(self.session.viewer, scene)

    def _drop_closed_scenes(self, _event: Any = None) -> None:
        self._scene_lane.keep_only(self._is_open)
