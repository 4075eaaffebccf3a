"""The layers as a view of a scene's results. Showing the same results again changes nothing."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from qtpy.QtCore import QObject

from ...errors import InputError
from ...model.inference.results import outliers_of
from ...raster.region import Region
from ...raster.tiling import Box
from ..layers import result_layers, visibility
from ..layers.planes import Plane
from ..layers.result_layers import SEARCH_AREA
from ..workspace.analysis import Analysis, analysis_of
from ..workspace.results import Results
from ..workspace.searching import OwnArea
from ..workspace.work import Work
from .brushwork import Brushwork, Paintable, edit_of_area, edit_of_mask
from .class_layers import ROLES, VIEWS, ClassLayers
from .rings import Rings
from .scenes import Scene, SceneKey, ref_of, resolve
from .session import Session

MAPS = ("median", "residual", "score", "before")
MARKS = ("anomalies", "objects")

_SHARED = ("score", *ROLES, SEARCH_AREA, *MARKS)  # by all bands of a scene
_STACK = (*MAPS, *ROLES, SEARCH_AREA, "selected", *MARKS, "outliers")
_QUICK_TO_OUTLINE = 2_500_000  # pixels; napari outlines all of a mask again at every change
_PIXELS_PER_LINE = 1200  # of the image's side, for each pixel of the outline's width
_OUTLINE_OPACITY, _FILLED_OPACITY = 0.7, 0.55  # a small boat is all outline, and must show through


class _Shown(NamedTuple):
    scene: SceneKey
    plane: Plane
    made_from: Any


def _line_width(layer: Any) -> int:
    return 1 if layer.multiscale else 1 + max(layer.data.shape) // _PIXELS_PER_LINE


class FitLayers(QObject):
    def __init__(self, session: Session, on_stroke: Callable[[], None]) -> None:
        super().__init__(session)
        self._session = session
        self._shown: dict[tuple[Any, str], _Shown] = {}  # by source layer and role
        self._seen: tuple[SceneKey, Any] | None = None  # the scene and the layer in view
        self._role = "image"
        self._to_reveal: str | None = None
        self._mask_styles = {False: "outline", True: "filled"}
        self.rings, self.brushwork = Rings(self, session), Brushwork(session.workspace, on_stroke)
        self.classes = ClassLayers(session, self.brushwork)
        session.viewer.layers.events.removed.connect(self._on_removed)

    def find(self, source: Any, role: str) -> Any:
        return result_layers.find(self._session.viewer, result_layers.Tag(role, source.unique_id))

    def show(self, scene: Scene, plane: Plane, results: Results, is_final: bool) -> bool:
        """True if it stopped early, after adding a layer, which is slow enough to be felt.

        Until the results are final, a layer with nothing to show stays, since it is likely to be needed again.
        """
        analysis = analysis_of(results, ref_of(plane))
        self._follow(scene, plane, analysis)
        of_fit = self._wanted(scene, plane, self._session.work, analysis, results.value("area"))
        for role, made_from, put in chain(self.classes.wanted(scene, plane, results.class_picture), of_fit):
            key, before = (plane.layer.unique_id, role), self.find(plane.layer, role)
            shown = self._shown.get(key)
            if made_from is None:
                if is_final and shown is not None and shown.scene == scene.key:
                    self._remove(key)
            elif shown != (scene.key, plane, made_from):
                if self.brushwork.take_from(before):
                    return True
                self._shown[key] = _Shown(scene.key, plane, made_from)
                put()
                if self.find(plane.layer, role) is not before:
                    self._restack(plane)
                    return True
        for role in ("median", "residual", "score", "anomalies"):
            if analysis is not None and (layer := self.find(plane.layer, role)) is not None:
                layer.metadata["fit"] = analysis.fit  # for the console
        if self._to_reveal and is_final and analysis is not None:
            self.reveal(plane, self._to_reveal if self.find(plane.layer, self._to_reveal) is not None else "image")
        return False

    def keep_only(self, is_alive: Callable[[SceneKey], bool]) -> None:
        for key in [key for key, shown in self._shown.items() if not is_alive(shown.scene)]:
            self._remove(key)

    def renew(self, plane: Plane) -> None:
        """Put back what was deleted or previewed, and bring it into view."""
        for key in [key for key in self._shown if key[0] == plane.layer.unique_id]:
            self._shown[key] = self._shown[key]._replace(made_from=None)
        self._to_reveal = self.shown_role(plane)

    def _show_again(self, plane: Plane, roles: tuple[str, ...]) -> None:
        """Another image has hidden them."""
        for role in roles:
            is_wanted = role not in VIEWS.values() or role == VIEWS.get(self.classes.view or "")
            visibility.set_visible(self.find(plane.layer, role), is_wanted)

    def _remove(self, key: tuple[Any, str]) -> None:
        viewer = self._session.viewer
        del self._shown[key]
        if (layer := result_layers.find(viewer, result_layers.Tag(key[1], key[0]))) is not None:
            with result_layers.keeping_the_view(viewer):
                viewer.layers.remove(layer)

    def _follow(self, scene: Scene, plane: Plane, analysis: Analysis | None) -> None:
        """The band in view takes over what the bands share, and the others lose what is out of date."""
        if self._seen != (scene.key, plane.layer):
            is_same_scene = self._seen is not None and self._seen[0] == scene.key
            self._seen, self._to_reveal = (scene.key, plane.layer), self._role if is_same_scene else "image"
            self.rings.forget()
            if (shown := self._shown.get(key := (plane.layer.unique_id, "objects"))) is not None:
                self._shown[key] = shown._replace(made_from=None)
            self._show_again(plane, ROLES)
        for (source, role), shown in list(self._shown.items()):
            if shown.scene != scene.key or source == plane.layer.unique_id:
                continue
            if role in _SHARED:
                self._shown[plane.layer.unique_id, role] = self._shown.pop((source, role))
                result_layers.hand_over(self._session.viewer, role, shown.plane.layer, plane.layer)
            elif role == "before" or analysis is None or not _is_like(shown.made_from, analysis):
                self._remove((source, role))

    def _wanted(
        self, scene: Scene, plane: Plane, work: Work, analysis: Analysis | None, area: Any
    ) -> Iterator[tuple[str, Any, Callable[[], Any]]]:
        """Each role, with what it is made from or else None, and how to show it."""
        own_area = OwnArea(area, work.area_strokes) if area is not None and work.has_own_area else None
        yield SEARCH_AREA, own_area, partial(self._put_area, scene, plane, own_area)
        maps, anomalies = analysis and analysis.maps, analysis and analysis.anomalies
        review = anomalies.review if anomalies and anomalies.found is not None else None
        # Newer strokes must not be painted over. The next result has them.
        if review is None or review.marks.strokes is work.marks.strokes:
            yield "anomalies", review, partial(self._put_mask, scene, plane, review)
        yield "objects", review and (review, work.marks), lambda: self._put_rings(plane, analysis, work)
        for role in MAPS[:2]:
            yield role, maps and (analysis and analysis.request, maps), partial(self._put_map, plane, analysis, role)
        found = review and review.found
        yield "score", found, lambda: self._put(plane, "score", found.score, result_layers.SCORE, found.extent)  # type: ignore[union-attr]
        fit = analysis and analysis.fit
        yield "outliers", fit and (analysis.request, fit.n_outliers), partial(self.show_outliers, plane, fit)  # type: ignore[union-attr]
        if (plane.layer.unique_id, "before") in self._shown:
            earlier = _earlier(self._session, plane, analysis)
            yield "before", earlier and (earlier, earlier.pixels), partial(self._put_before, plane, earlier)
        shown = self._shown.get((plane.layer.unique_id, "selected"))
        if shown is not None and (analysis is None or shown.made_from != (analysis.request,)):
            yield "selected", None, lambda: None

    def _put(self, plane: Plane, role: str, values: Any, style: dict[str, Any], extent: Region, **how: Any) -> Any:
        return result_layers.place(self._session.viewer, plane, role, values, style, extent, **how)

    def _put_map(self, plane: Plane, analysis: Any, role: str) -> None:
        style, is_new = result_layers.DIVERGING, self.find(plane.layer, role) is None
        if role == "median":
            units, earlier = analysis.request.band.units, _earlier(self._session, plane, analysis)
            visibility.stretch_if_untouched(self._session.viewer, plane, units)
            if earlier is not None and self._session.units_of_reference(earlier.layer, plane.layer) == units:
                visibility.stretch_alike(plane, earlier, units)
            style = result_layers.look_of(plane) | ({"visible": False} if is_new else {})
        self._put(plane, role, getattr(analysis.maps, role), style, analysis.maps.extent, restyle=role == "median")

    def _put_mask(self, scene: Scene, plane: Plane, review: Any) -> None:
        found, is_array = review.found, isinstance(review.mask, np.ndarray)
        mask = (
            result_layers.to_paint_on(self.find(plane.layer, "anomalies"), plane, review.mask)
            if is_array
            else review.mask
        )
        layer = self._put(plane, "anomalies", mask, result_layers.MASK | {"opacity": _FILLED_OPACITY}, found.extent)
        paintable = None
        if is_array and not found.is_partial:
            edit = partial(edit_of_mask, found.detection.mask, (found.extent.top, found.extent.left))
            paintable = Paintable(scene.key, review.mask, edit)
        self._style_mask(plane)
        self.brushwork.watch(layer, paintable)

    def _put_rings(self, plane: Plane, analysis: Any, work: Work) -> None:
        layer = self.rings.show(self._session.viewer, plane, analysis.anomalies.objects(work.marks))
        visibility.set_visible(layer, self.mask_style != "off")

    def _put_area(self, scene: Scene, plane: Plane, area: Any) -> None:
        cells = area.cells.cells.astype(np.uint8)
        values, whole = (
            result_layers.to_paint_on(self.find(plane.layer, SEARCH_AREA), plane, cells),
            Region.whole(plane.pixels.shape),
        )
        layer = self._put(plane, SEARCH_AREA, values, result_layers.AREA, whole, step=area.computed.cell)
        if layer.contour == 0:
            layer.contour = _line_width(layer)
        self.brushwork.watch(layer, Paintable(scene.key, cells, partial(edit_of_area, area.computed.cells)))

    def _put_before(self, plane: Plane, earlier: Any) -> None:
        is_alike = self._session.units_of_reference(earlier.layer, plane.layer) == self._session.units_of(plane.layer)
        key = tuple(slice(None) if at is None else at for at in earlier.pixels.key)
        data = [level[key] for level in earlier.layer.data] if earlier.layer.multiscale else earlier.layer.data[key]
        look = result_layers.look_of(plane if is_alike else earlier)
        self._put(plane, "before", data, look, Region.whole(plane.pixels.shape), restyle=True)

    def show_before(self, scene: Scene, plane: Plane, analysis: Analysis) -> None:
        """The earlier date as a layer over the image, in the image's own stretch."""
        if (earlier := _earlier(self._session, plane, analysis)) is None:
            raise InputError("There is no earlier date to show. Choose “Change between dates”, and one under “Before”.")
        self._shown[plane.layer.unique_id, "before"] = _Shown(scene.key, plane, (earlier, earlier.pixels))
        self._put_before(plane, earlier)

    def show_outliers(self, plane: Plane, fit: Any) -> None:
        list(result_layers.show_outliers(self._session.viewer, plane, "outliers", outliers_of(fit)))

    def show_selected(self, scene: Scene, plane: Plane, analysis: Analysis, region: Region) -> None:
        self._shown[plane.layer.unique_id, "selected"] = _Shown(scene.key, plane, (analysis.request,))
        self._put(plane, "selected", region.inside.astype(np.uint8), result_layers.SELECTED, region).visible = True

    def reveal(self, plane: Plane, role: str) -> None:
        target = plane.layer if role == "image" else self.find(plane.layer, role)
        if target is None:
            raise InputError(f"There is no layer “{plane.layer.name} {role}”. Click Fit to make it.")
        self._role, self._to_reveal = role, None
        for name in MAPS:
            if name != role:
                visibility.set_visible(self.find(plane.layer, name), False)
        self._restack(plane)  # the user may have dragged the image over its mask
        visibility.reveal(self._session.viewer, target, plane.layer)
        visibility.set_visible(self.find(plane.layer, SEARCH_AREA), True)
        self._style_mask(plane)

    def shown_role(self, plane: Plane) -> str:
        layers = ((role, self.find(plane.layer, role)) for role in reversed(MAPS))
        return next((role for role, layer in layers if layer is not None and layer.visible), "image")

    def _suits_filling(self) -> bool:
        """A change's ragged outlines do not tell the inside from the outside, and a large mask is slow to outline."""
        plane = self._session.plane_if_any()
        is_large = (
            plane is not None and not plane.layer.multiscale and math.prod(plane.pixels.shape) > _QUICK_TO_OUTLINE
        )
        return is_large or self._session.work.search.kind.compares_dates

    @property
    def mask_style(self) -> str:
        return self._mask_styles[self._suits_filling()]

    def choose_mask_style(self, style: str) -> None:
        self._mask_styles[self._suits_filling()] = style
        if (plane := self._session.plane_if_any()) is not None:
            self._style_mask(plane)

    def _style_mask(self, plane: Plane) -> None:
        style, layer = self.mask_style, self.find(plane.layer, "anomalies")
        for role in MARKS:
            visibility.set_visible(self.find(plane.layer, role), style != "off")
        if layer is not None and style != "off":
            look = (0, _FILLED_OPACITY) if style == "filled" else (_line_width(layer), _OUTLINE_OPACITY)
            if layer.contour != look[0]:
                layer.contour, layer.opacity = look

    def view_of(self, plane: Plane, role: str) -> Box | None:
        """The pixels of that map which are on the screen, if it covers the whole image and is in memory."""
        layer, (height, width) = self.find(plane.layer, role), plane.pixels.shape
        if layer is None or layer.multiscale or tuple(layer.data.shape[x] for x in plane.axes) != (height, width):
            return None
        (top, left), (bottom, right) = layer.corner_pixels[:, plane.axes].tolist()
        if bottom <= top:  # nothing has been drawn yet
            return np.s_[0:height, 0:width]
        return np.s_[top : min(bottom + 1, height), left : min(right + 1, width)]

    def show_preview(self, plane: Plane, analysis: Analysis, role: str, view: Box, values: np.ndarray) -> None:
        if (layer := self.find(plane.layer, role)) is None or analysis.maps is None:
            return
        if np.shares_memory(layer.data, getattr(analysis.maps, role)):  # the last full result stays as it was
            layer.data = layer.data.copy()
        layer.data.reshape(plane.pixels.shape)[view] = values
        layer.refresh(thumbnail=False, extent=False, highlight=False)

    def _restack(self, plane: Plane) -> None:
        viewer, ordered = self._session.viewer, (self.find(plane.layer, each) for each in _STACK)
        with result_layers.keeping_the_view(viewer):
            result_layers.stack(viewer, [plane.layer, *(each for each in ordered if each is not None)])

    def _on_removed(self, event: Any) -> None:
        """Deleting the search area is how one searches everywhere again. Undo brings it back."""
        tag, workspace = result_layers.tag_of(event.value), self._session.workspace
        if tag is None or tag.role != SEARCH_AREA or result_layers.is_placing():
            return
        if (shown := self._shown.pop((tag.source, SEARCH_AREA), None)) is not None:
            work = workspace.entries[shown.scene]
            workspace.act("Search everywhere", shown.scene, replace(work, search=replace(work.search, area=None)))


def _is_like(made_from: Any, analysis: Analysis) -> bool:
    """Whether another band's layer comes from the same ROI and options."""
    request = made_from and made_from[0]
    return bool(request) and (request.outlines, request.options) == (
        analysis.request.outlines,
        analysis.request.options,
    )


def _earlier(session: Session, plane: Plane, analysis: Analysis | None) -> Plane | None:
    """The earlier date of the band in view, or else the one that was chosen."""
    chosen = resolve(session.viewer, session.work.search.earlier)
    if analysis is None or not isinstance(chosen, Plane) or chosen.pixels.shape != plane.pixels.shape:
        return None
    others = session.scenes.of(session.viewer, chosen).bands
    return chosen if plane in others else next((x for x in others if x.band_name == plane.band_name), chosen)
