"""How the results are looked at: which map is on, and how the mask is drawn. None of it is saved or undone."""

from typing import Any, NamedTuple

from qtpy.QtCore import QObject, Signal

from ...errors import InputError
from ...raster.region import Region
from ..layers import result_layers, visibility
from ..layers.planes import Plane
from ..layers.result_layers import SEARCH_AREA
from ..workspace.document import Action
from ..workspace.work import Purpose
from .brushwork import Brushwork
from .rings import Rings
from .session import Session

QUANTILE = "quantile residual"
MAPS = ("median", "mean", "residual", QUANTILE, "score", "before")  # the layers that take the image's place
ON_REQUEST = ("mean", QUANTILE)  # those of them that a fit does not add by itself
_RESIDUALS = ("residual", QUANTILE)

# By style. A tint is the default: an outline covers all of a small boat, and draws a hole just as it draws an object.
_OPACITIES = {"tint": 0.3, "filled": 0.55, "outline": 0.7}
_STYLE = "mask_style"  # in the mask's metadata
_PIXELS_PER_LINE = 1200  # of the image's side, for each pixel of the outline's width


class Highlight(NamedTuple):
    """Pixels that were picked out in a plot of a fit's residuals."""

    fit: object
    pixels: Region


def outline_width(layer: Any) -> int:
    """Return the width in pixels of a Labels layer's outlines, which grows with the image."""
    return 1 if layer.multiscale else 1 + max(layer.data.shape) // _PIXELS_PER_LINE


class Display(QObject):
    """The state of how a session's results are shown, with its rings and its paintable layers."""

    changed = Signal()  # in a way that may call for another result or layer

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.session = session
        self.rings = Rings(self, session)
        self.brushwork = Brushwork(session.workspace, self.changed.emit, self.bind_undo_keys)
        self.role = "image"  # or the one of `MAPS` that was last asked for
        self.has_shown_before = False  # whether the earlier date was asked for, on the band in view
        self.requested_maps: set[str] = set()  # of `ON_REQUEST`
        self.check_plots: tuple[str, ...] = ()  # the panels that Checks shows
        self.texture_channel: int | None = None  # None for the colour picture
        self.highlight: Highlight | None = None
        self.class_view: str | None = "labels"  # a raster of the class map, or None for the bare image
        self.class_purpose: Purpose = "training"  # of the regions that are being marked
        self._mask_styles = {False: "tint", True: "filled"}  # by whether it shows a change, which has no rings

    @property
    def viewer(self) -> Any:
        return self.session.viewer

    def find(self, plane: Plane, role: str) -> Any:
        """Return the plane's result layer with that role, or None."""
        return result_layers.find(self.viewer, result_layers.Tag(role, plane.layer.unique_id))

    def undo(self) -> Action | None:
        """Undo the last action, counting strokes that were not recorded yet."""
        self.brushwork.take(self.viewer)
        return self.session.undo()

    def bind_undo_keys(self, owner: Any) -> None:
        """Give the workspace the Undo keys of the viewer, or those of a Labels layer, which would take precedence."""

        def undo(_owner: Any) -> None:
            self.undo()

        def redo(_owner: Any) -> None:
            self.session.redo()

        owner.bind_key("Control-Z", undo, overwrite=True)
        owner.bind_key("Control-Shift-Z", redo, overwrite=True)

    def note_visibility(self, _event: Any = None) -> None:
        """React to a map that was switched on or off in the layer list."""
        self.changed.emit()

    def shown_role(self, plane: Plane) -> str:
        """Return the role of the uppermost map that is visible. The user may have switched it in the layer list."""
        for role in reversed(MAPS):
            layer = self.find(plane, role)
            if layer is not None and layer.visible:
                return role
        return "image"

    def reveal(self, plane: Plane, role: str) -> None:
        """Show the image or one of its maps, with the mask over it."""
        target = plane.layer if role == "image" else self.find(plane, role)
        if target is None:
            raise InputError(f"There is no layer “{plane.layer.name} {role}”. Click Fit to make it.")
        self.role = role
        for other in MAPS:
            if other != role:
                visibility.set_visible(self.find(plane, other), False)
        result_layers.restack(self.viewer, plane.layer)  # the user may have dragged the image over its mask
        visibility.reveal(self.viewer, target, plane.layer)
        visibility.set_visible(self.find(plane, SEARCH_AREA), True)
        self.style_mask(plane)

    @property
    def mask_style(self) -> str:
        return self._mask_styles[self._shows_change]

    def choose_mask_style(self, style: str) -> None:
        self._mask_styles[self._shows_change] = style
        plane = self.session.plane_if_any()
        if plane is not None:
            self.style_mask(plane)

    def style_mask(self, plane: Plane) -> None:
        """Show the plane's mask in the chosen style, or hide it and its rings if that is "off"."""
        style = self.mask_style
        mask = self.find(plane, "anomalies")
        visibility.set_visible(mask, style != "off")
        visibility.set_visible(self.find(plane, "objects"), style != "off")
        if mask is None or style == "off":
            return
        if style == "tint" and self.role in _RESIDUALS:  # A tint would read as a residual's own colour.
            style = "outline"
        contour = outline_width(mask) if style == "outline" else 0
        if (mask.contour, mask.metadata.get(_STYLE)) != (contour, style):  # Otherwise the user's own opacity stays.
            mask.contour = contour
            mask.opacity = _OPACITIES[style]
            mask.metadata[_STYLE] = style

    @property
    def _shows_change(self) -> bool:
        return self.session.work.search.kind.compares_dates
