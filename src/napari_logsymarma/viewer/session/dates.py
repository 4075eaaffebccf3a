"""The other dates of a band, among the open layers."""

from datetime import datetime
from typing import Any

from ...raster.matching.pairing import paired_by_name
from ..layers import maps, result_layers
from ..layers.planes import Plane, planes_of
from ..layers.stacks import AS_DATES
from ..workspace.work import ALL_EARLIER, Ref
from .scenes import OpenScene, optional_ref


def can_be_compared(plane: Plane, other: Plane) -> bool:
    """Whether the two are of one size, or have the maps by which to bring one to the other's grid."""
    has_maps = all(maps.map_of(each.layer) is not None for each in (plane, other))
    return has_maps or plane.pixels.shape == other.pixels.shape


def _is_same_channel(plane: Plane, other: Plane) -> bool:
    own, theirs = plane.identity, other.identity
    if own.is_named or theirs.is_named:
        return bool(paired_by_name([own], [theirs]))
    return plane.layer is other.layer or own.name == theirs.name


def dates_of(viewer: Any, plane: Plane) -> dict[datetime, Plane]:
    """Return the band on each date that is open, the earliest first. A time series has only its own."""
    own = plane.identity.date
    if own is None:
        return {}
    is_series = plane.layer.metadata.get("form") == AS_DATES
    layers = [plane.layer] if is_series else filter(result_layers.is_input_image, viewer.layers)
    found = {}
    for other in (each for layer in layers for each in planes_of(viewer, layer)):
        date = other.identity.date
        if date is not None and (is_series or (_is_same_channel(plane, other) and can_be_compared(plane, other))):
            found[date] = other
    return dict(sorted((found | {own: plane}).items()))


def earlier_dates(viewer: Any, plane: Plane) -> list[Plane]:
    planes = list(dates_of(viewer, plane).values())
    return planes[: planes.index(plane)] if planes else []


def likely_before(viewer: Any, scene: OpenScene) -> Ref | None:
    """Return all earlier dates of a time series, or the date before, or else the uppermost other image of the band."""
    plane = scene.bands[0]
    earlier, is_series = earlier_dates(viewer, plane), plane.layer.metadata.get("form") == AS_DATES
    if is_series:
        return ALL_EARLIER if earlier else None
    if earlier:
        return optional_ref(earlier[-1])
    file, date = plane.layer.metadata.get("group"), plane.identity.date
    images = [x for x in viewer.layers if result_layers.is_input_image(x)]
    images = [x for x in images if x is plane.layer or not file or x.metadata.get("group") != file]
    others = [x for layer in images for x in planes_of(viewer, layer) if x not in scene.bands]
    others = [x for x in others if not (date and x.identity.date and x.identity.date > date)]

    def likeness(other: Plane) -> tuple[bool, bool]:
        is_namesake = (other.band_name, other.band) == (plane.band_name, plane.band) or _is_same_channel(plane, other)
        return is_namesake, other.pixels.shape == plane.pixels.shape

    return optional_ref(max((x for x in reversed(others) if can_be_compared(plane, x)), key=likeness, default=None))
