"""Textures side by side, each channel in one stretch."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...raster.region import Region
from ..map_axes import MapFrame
from ..maps import Colours, Map, in_db, stretch_of
from ..sheets import Sheet
from ..shrinking import Placed

_MOST_CHANNELS = 4


def side_by_side(textures: Mapping[str, Sequence[np.ndarray]], names: Sequence[str], units: Sequence[str]) -> Sheet:
    """Return a column for each channel, and a row for each texture. The first sets the stretch."""
    first = next(iter(textures.values()))
    channels = range(min(len(names), _MOST_CHANNELS))
    colours = [Colours.of_radar(units[x], stretch_of([in_db(first[x], units[x])])) for x in channels]
    panels = []
    for kind, values in textures.items():
        for index in channels:
            frame = MapFrame(Region.whole(values[index].shape).box)
            picture = Map(frame, [Placed(values[index])], colours[index], has_scale_bar=False)
            panels.append(picture.panel(", ".join(filter(None, (kind, names[index])))))
    return Sheet.of(*panels) if len(channels) == 1 else Sheet(panels, len(channels))
