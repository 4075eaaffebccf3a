"""The shapes that Fill gaps fills. They have a layer of their own for each image, so that no other dock fits them."""

from typing import Any

from ...errors import RoiError
from ...raster.outlines import Outlined
from ..layers import roi
from .rois import HOLES
from .session import Session


def _owner(session: Session) -> str:
    """Return a name for the scene in view: its first band's version, which is the same in a reopened workspace."""
    scene = session.scene
    return "" if scene is None else session.scenes.version(scene.bands[0].layer)


def holes_layer(session: Session) -> Any:
    """Return the layer of holes of the scene in view, or None."""
    owner = _owner(session)
    return next((layer for layer in session.viewer.layers if layer.metadata.get(HOLES) == owner), None)


def add_holes_layer(session: Session) -> Any:
    plane = session.plane()
    look = {"edge_color": roi.HOLE_COLOUR, "metadata": {HOLES: _owner(session)}}
    return roi.add_roi_layer(session.viewer, plane, name=f"{plane.layer.name} holes", **look)


def shapes_to_fill(session: Session) -> Outlined:
    """Return all the holes that were drawn, or without any the selected shapes of the ROI."""
    plane = session.plane()
    layer = holes_layer(session)
    if layer is not None and layer.nshapes:
        return roi.outlines_on(plane, layer, list(range(layer.nshapes)))
    if layer is not None or session.roi is None:
        raise RoiError("There is no shape to fill. Click “Draw holes”, and drag over what should go.")
    return session.outlines(plane)
