"""Making the viewer's layers match what the results call for. Doing it again changes nothing."""

from collections.abc import Callable, Iterable
from typing import Any

from ..layers import result_layers
from ..layers.planes import Plane
from ..layers.result_layers import Tag
from ..session.display import Display
from ..session.scenes import SceneKey
from .kind import ResultLayer


def _tag_of(wanted: ResultLayer) -> Tag:
    return Tag(wanted.role, wanted.plane.layer.unique_id)


class LayerSync:
    def __init__(self, display: Display) -> None:
        self._display = display
        self._drawn: dict[Tag, ResultLayer] = {}  # A layer that the user deleted stays here, and so stays away.
        self._to_redraw: set[Tag] = set()
        display.viewer.layers.events.removed.connect(self._on_removed)

    def show(self, scene: SceneKey, wanted: Iterable[ResultLayer], is_final: bool) -> bool:
        """Draw what has changed. Return False if it paused part of the way, and should be called again.

        It pauses after adding a layer, which is slow enough to be felt. Until the results are final, a layer with
        nothing to show stays, since it is likely to be needed again.
        """
        by_tag = {_tag_of(each): each for each in wanted}
        for tag, each in by_tag.items():
            is_stale = tag in self._to_redraw or self._drawn.get(tag) != each
            if is_stale and not self._draw(tag, each):
                return False
            layer = self._find(tag)
            if layer is not None:
                layer.metadata.update(each.metadata)
        if is_final:
            self._remove([tag for tag, drawn in self._drawn.items() if drawn.scene == scene and tag not in by_tag])
        return True

    def redraw(self, plane: Plane, role: str | None = None) -> None:
        """Draw the plane's layers again at the next `show`, even those that were deleted or previewed."""
        of_plane = (tag for tag in self._drawn if tag.source == plane.layer.unique_id)
        self._to_redraw.update(tag for tag in of_plane if role in (None, tag.role))

    def hand_over(self, scene: SceneKey, plane: Plane) -> None:
        """Give the band in view the layers that the scene's bands share."""
        for tag, drawn in list(self._drawn.items()):
            if drawn.scene == scene and drawn.is_shared_by_bands and tag.source != plane.layer.unique_id:
                self._drawn[Tag(tag.role, plane.layer.unique_id)] = self._drawn.pop(tag)
                result_layers.hand_over(self._display.viewer, tag, plane.layer)

    def remove_closed(self, is_open: Callable[[SceneKey], bool]) -> None:
        """Remove the layers of scenes that were deleted, or whose pixels were replaced."""
        self._remove([tag for tag, drawn in self._drawn.items() if not is_open(drawn.scene)])

    def _find(self, tag: Tag) -> Any:
        return result_layers.find(self._display.viewer, tag)

    def _draw(self, tag: Tag, wanted: ResultLayer) -> bool:
        """Return whether the other layers may be drawn straight away."""
        before = self._find(tag)
        if self._display.brushwork.take_from(before):  # The work has changed, and the strokes must not be lost.
            return False
        self._drawn[tag] = wanted
        self._to_redraw.discard(tag)
        wanted.draw(self._display)
        layer = self._find(tag)
        if layer is None or layer is before:
            return True
        result_layers.set_height(layer, wanted.height)
        result_layers.restack(self._display.viewer, wanted.plane.layer)
        return False

    def _remove(self, tags: list[Tag]) -> None:
        viewer = self._display.viewer
        for tag in tags:
            del self._drawn[tag]
            layer = self._find(tag)
            if layer is not None:
                with result_layers.keeping_the_view(viewer):
                    viewer.layers.remove(layer)

    def _on_removed(self, event: Any) -> None:
        tag = result_layers.tag_of(event.value)
        if tag is not None and tag in self._drawn and not result_layers.is_placing():
            self._drawn[tag].on_deleted(self._display)
