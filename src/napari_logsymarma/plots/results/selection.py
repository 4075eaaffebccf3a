"""How far the leading models of a selection lie behind the best."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from ...choices import CRITERIA
from ...model.fitting.automatic.selection import Selection, candidates_of
from ..render import BLUE, ORANGE
from ..sheets import Panel, Panels

_MOST_MODELS = 15


def _ranking(selection: Selection, criterion: str, axes: Axes) -> None:
    fitted = [each.fit for each in candidates_of(selection) if each.fit is not None]
    fits = fitted[:_MOST_MODELS] or [selection.best]
    values = np.array([getattr(fit, criterion) for fit in fits])
    places = np.arange(len(fits))
    axes.plot((values - values[0])[1:], places[1:], "o", color=BLUE, markersize=4)
    axes.plot([0], [0], "D", color=ORANGE, markersize=5)
    axes.set_yticks(places, [str(fit.model) for fit in fits])
    axes.set(xlabel=f"{criterion.upper()}, less that of the chosen model", ylim=(len(fits) - 0.5, -0.5))
    axes.grid(axis="y", alpha=0.3)


def panels(selection: Selection) -> Panels:
    by_name = {name: Panel("The leading models", partial(_ranking, selection, name), 0.5) for name in CRITERIA}
    return Panels(by_name, [selection.criterion], selection.criterion)
