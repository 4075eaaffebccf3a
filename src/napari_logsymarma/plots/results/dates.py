"""A change's level on each date, beside the background's."""

from collections.abc import Mapping, Sequence
from datetime import datetime

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.figure import Figure

from ..render import GREY, ORANGE


def levels_by_date(
    figure: Figure, dates: Sequence[datetime], levels: Mapping[str, np.ndarray], shown: datetime
) -> None:
    """Draw the change's levels and then the background's, each under its name, with a line at the date in view."""
    axes = figure.subplots()
    locator = AutoDateLocator(minticks=3, maxticks=6)
    for (name, values), colour in zip(levels.items(), (ORANGE, GREY), strict=False):
        axes.plot(date2num(dates), values, ".-", color=colour, label=name)
    axes.axvline(date2num(shown), color=GREY, linestyle=":", linewidth=1)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, show_offset=False))
    axes.set_ylabel("dB")
    axes.legend(frameon=False, ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1), borderaxespad=0, borderpad=0)
