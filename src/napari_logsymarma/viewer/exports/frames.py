"""The part of an image that an exported map shows."""

import numpy as np

from ...errors import InputError
from ...plots.map_axes import MapFrame
from ...raster.region import Region
from ...raster.tiling import Box
from ..layers.planes import Plane
from ..session.inputs import GroundGrid
from ..session.session import Session
from .export import ExportChoice


def _box_in_view(session: Session, plane: Plane) -> Box:
    """Return the box of the plane's pixels around what the canvas shows."""
    camera = session.viewer.scene.camera
    reach = np.array(session.viewer.canvas.size) / camera.zoom / 2
    corners = np.array(camera.center[-2:]) + reach * [[-1, -1], [-1, 1], [1, -1], [1, 1]]
    on_plane = np.linalg.solve(plane.to_camera_matrix(session.viewer), np.vstack([corners.T, np.ones(4)]))[:2]
    ends = np.rint([on_plane.min(axis=1), on_plane.max(axis=1) + 1])
    (top, left), (bottom, right) = np.clip(ends, 0, plane.pixels.shape).astype(int).tolist()
    if bottom <= top or right <= left:
        raise InputError("No part of the image is in view. Move to it, or export all of it.")
    return np.s_[top:bottom, left:right]


def frame_of(session: Session, plane: Plane, choice: ExportChoice) -> MapFrame:
    """Return the frame of an exported map: the whole image, or the part in view if that was chosen."""
    box = _box_in_view(session, plane) if choice.only_in_view else Region.whole(plane.pixels.shape).box
    return MapFrame(box, *GroundGrid.of(plane))
