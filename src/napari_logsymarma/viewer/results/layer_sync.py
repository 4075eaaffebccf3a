"""Making the viewer's layers match what the results call for. Doing it again changes nothing."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from napari.layers import Image

from ..layers import result_layers, visibility
from ..layers.planes import Plane
from ..layers.result_layers import Tag
from ..session.display import Display
from ..session.scenes import SceneKey
from .kind import LayerGroup, ResultLayer


def _tag_of(wanted: ResultLayer) -> Tag:
    return Tag(wanted.role, wanted.plane.layer.unique_id)


class LayerSync:
    """The keeper of the scenes' result layers. It remembers what each shows, and redraws only what differs."""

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

    def restore_deleted(self, plane: Plane) -> None:
        """Draw the plane's layers that the user deleted again, at the next `show`."""
        of_plane = (tag for tag in self._drawn if tag.source == plane.layer.unique_id)
        self._to_redraw.update(tag for tag in of_plane if self._find(tag) is None)

    def hand_over(self, scene: SceneKey, plane: Plane) -> None:
        """Give the band in view the layers that the scene's bands share."""
        for tag, drawn in list(self._drawn.items()):
            if drawn.scene == scene and drawn.is_shared_by_bands and tag.source != plane.layer.unique_id:
                self._drawn[Tag(tag.role, plane.layer.unique_id)] = self._drawn.pop(tag)
                result_layers.hand_over(self._display.viewer, tag, plane.layer)

    def remove_closed(self, is_open: Callable[[SceneKey], bool]) -> None:
        """Remove the layers of scenes that were deleted, or whose pixels were replaced.

        An image that was made from a deleted one, such as a filled image, stays as the user's own.
        """
        closed = [tag for tag, drawn in self._drawn.items() if not is_open(drawn.scene)]
        for tag in closed:
            layer = self._find(tag)
            is_orphan = self._drawn[tag].plane.layer not in self._display.viewer.layers
            if layer is not None and is_orphan and result_layers.is_input_image(layer):
                result_layers.disown(layer)
        self._remove(closed)

    def _find(self, tag: Tag) -> Any:
        return result_layers.find(self._display.viewer, tag)

    def _draw(self, tag: Tag, wanted: ResultLayer) -> bool:
        """Draw one layer, and return whether the others may be drawn straight away."""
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
        layer.events.visible.connect(self._display.note_visibility)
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


class GroupSync:
    """The counterpart of `LayerSync` for layers that belong to no scene. Each group is known by its `source`."""

    def __init__(self, display: Display) -> None:
        self._display = display
        self._drawn: dict[str, LayerGroup] = {}
        self._drawing: dict[str, Iterator[None]] = {}
        self._to_redraw: set[str] = set()
        self._to_frame: set[str] = set()
        display.viewer.layers.events.removed.connect(self._on_removed)

    def show(self, wanted: list[LayerGroup], is_final: bool) -> bool:
        """Draw what has changed. Return False if it paused part of the way, and should be called again."""
        for source in self._drawn.keys() - {group.source for group in wanted}:
            self._drawing.pop(source, None)
            if is_final:
                self._remove(self._drawn.pop(source))
        for group in wanted:
            has_changed = self._drawn.get(group.source) != group
            if has_changed or (is_final and group.source in self._to_redraw):
                self._to_redraw.discard(group.source)
                self._drawn[group.source] = group
                self._drawing[group.source] = group.draw(self._display)
            if not self._draw_more(group, is_final):
                return False
        return True

    def redraw(self, source: str, frames: bool) -> None:
        """Draw the group again once the results are final. With `frames`, move the camera to it too."""
        self._to_redraw.add(source)
        if frames:
            self._to_frame.add(source)

    def _draw_more(self, group: LayerGroup, is_final: bool) -> bool:
        """Take one step of drawing the group, and return whether it is complete."""
        drawing = self._drawing.pop(group.source, None)
        if drawing is None:
            return True
        with result_layers.keeping_the_view(self._display.viewer):
            is_complete = next(drawing, True) is not None  # The generator yields None until it is exhausted.
        if not is_complete:
            self._drawing[group.source] = drawing
        elif group.source in self._to_frame:
            visibility.frame(self._display.viewer, [*self._layers_of(group), *group.framed_with(self._display.viewer)])
            if is_final:
                self._to_frame.discard(group.source)
        return is_complete

    def _layers_of(self, group: LayerGroup) -> list[Any]:
        return [layer for tag, layer in result_layers.tagged(self._display.viewer) if tag.source == group.source]

    def _remove(self, group: LayerGroup) -> None:
        viewer = self._display.viewer
        with result_layers.keeping_the_view(viewer):
            for tag, layer in result_layers.tagged(viewer):
                if group.owns(tag):
                    viewer.layers.remove(layer)

    def _on_removed(self, event: Any) -> None:
        """Tell a group when the user has deleted its last image."""
        tag = result_layers.tag_of(event.value)
        group = None if tag is None else self._drawn.get(tag.source)
        if group is None or result_layers.is_placing():
            return
        if not any(isinstance(layer, Image) for layer in self._layers_of(group)):
            group.on_deleted(self._display)
