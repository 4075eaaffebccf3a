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
    """Return whether two planes are of one size, or have the maps by which to bring one to the other's grid."""
    has_maps = all(maps.map_of(each.layer) is not None for each in (plane, other))
    return has_maps or plane.pixels.shape == other.pixels.shape


def _is_same_channel(plane: Plane, other: Plane) -> bool:
    """Return whether two planes are the same band, whatever their dates."""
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
    for layer in layers:
        for other in planes_of(viewer, layer):
            date = other.identity.date
            if date is None:
                continue
            if is_series or (_is_same_channel(plane, other) and can_be_compared(plane, other)):
                found[date] = other
    found[own] = plane
    return dict(sorted(found.items()))


def earlier_dates(viewer: Any, plane: Plane) -> list[Plane]:
    """Return the band on each open date before its own, the earliest first."""
    planes = list(dates_of(viewer, plane).values())
    return planes[: planes.index(plane)] if planes else []


def likely_before(viewer: Any, scene: OpenScene) -> Ref | None:
    """Return all earlier dates of a time series, or the date before, or else the uppermost other image of the band."""
    plane = scene.bands[0]
    earlier = earlier_dates(viewer, plane)
    is_series = plane.layer.metadata.get("form") == AS_DATES
    if is_series:
        return ALL_EARLIER if earlier else None
    if earlier:
        return optional_ref(earlier[-1])

    def likeness(other: Plane) -> tuple[bool, bool]:
        is_namesake = (other.band_name, other.band) == (plane.band_name, plane.band) or _is_same_channel(plane, other)
        return is_namesake, other.pixels.shape == plane.pixels.shape

    candidates = [other for other in reversed(_possibly_earlier(viewer, scene)) if can_be_compared(plane, other)]
    return optional_ref(max(candidates, key=likeness, default=None))


def _possibly_earlier(viewer: Any, scene: OpenScene) -> list[Plane]:
    """Return the planes outside the scene that are not dated after it. Other layers of its file are left out."""
    plane = scene.bands[0]
    file = plane.layer.metadata.get("group")
    date = plane.identity.date
    others = []
    for layer in filter(result_layers.is_input_image, viewer.layers):
        if file and layer is not plane.layer and layer.metadata.get("group") == file:
            continue
        for other in planes_of(viewer, layer):
            if other in scene.bands:
                continue
            is_later = date is not None and other.identity.date is not None and other.identity.date > date
            if not is_later:
                others.append(other)
    return others
