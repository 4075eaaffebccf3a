"""Choosing which bands go together."""

from contextlib import suppress

from ...errors import InputError
from ..layers.planes import Plane, channels_of
from ..layers.stacks import MOST_LAYERS
from ..session.scenes import plane_at, ref_of
from ..session.session import Session
from ..workspace.work import Ref
from .controls import Choice


def _names(planes: tuple[Plane, ...]) -> str:
    return ", ".join(plane.band_name or plane.name for plane in planes)


class BandChoice(Choice):
    """A list of the default bands (an empty value), each band alone, and the selected layers."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session

    def show_bands(self, usual: tuple[Plane, ...], chosen: tuple[Ref, ...]) -> None:
        """List the groups of bands on offer, and select the `chosen` one, or else the `usual` one."""
        viewer = self._session.viewer
        plane = self._session.plane_if_any()
        groups: list[tuple[Plane, ...]] = []
        if len(usual) > 1:
            groups += [(band,) for band in usual]
        if plane is not None:
            with suppress(InputError):  # The selected layers are not aligned.
                selected = channels_of(viewer, plane)
                if set(selected) != set(usual):
                    groups.append(selected)
        still_open = tuple(filter(None, (plane_at(viewer, ref) for ref in chosen)))
        if chosen and len(still_open) == len(chosen):
            groups.append(still_open)
        named = {_names(group): tuple(map(ref_of, group)) for group in groups if len(group) <= MOST_LAYERS}
        first = f"All: {_names(usual)}" if len(usual) > 1 else "This one"
        self.show_options([(first, ()), *named.items()], chosen if chosen in named.values() else ())
