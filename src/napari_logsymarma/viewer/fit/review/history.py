"""The selected change's level by date, which shows when it began."""

from contextlib import suppress
from datetime import datetime
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ....anomalies.change.dates import levels_db
from ....errors import InputError
from ....raster.large.runs import Runs
from ....raster.region import Region
from ....raster.tiling import Tile
from ...jobs import Runner
from ...qt.figure_view import FigureView
from ...results.analysis import RoiAnalysis
from ...session.dates import dates_of
from ...session.inputs import BandPixels
from ...session.session import Session

_HEIGHT = 150  # screen pixels
_MOST_PIXELS = 40_000  # of a change or an ROI, which fix its level to a few hundredths of a dB
_REACH = 256  # pixels to each side of the middle of a change, so that a long one is quick to read on every date


class History(NamedTuple):
    """The bands of a time series, the regions whose levels are plotted, and the date in view."""

    bands: dict[datetime, BandPixels]
    grounds: dict[str, Region]
    shown: datetime

    def levels(self) -> dict[str, np.ndarray]:
        """Return each region's level in dB on every date."""
        units = self.bands[self.shown].units
        dates = [band.in_units(units) for band in self.bands.values()]
        return {name: levels_db(dates, units, ground) for name, ground in self.grounds.items()}

    def paint(self, levels: dict[str, np.ndarray], figure: Any) -> None:
        from ....plots.results.dates import levels_by_date  # matplotlib is slow to import

        levels_by_date(figure, list(self.bands), levels, self.shown)


def _middle_of(pixels: Runs, number: int, shape: tuple[int, ...]) -> Region:
    """Return a limited number of an object's pixels, from around its middle."""
    rows, columns = pixels.sample(number, 3)
    row, column = int(rows[len(rows) // 2]), int(columns[len(columns) // 2])
    box = Tile.around(np.s_[row : row + 1, column : column + 1], _REACH, shape).padded
    return Region(box[0].start, box[1].start, pixels.as_array(box) == number).trimmed().part(_MOST_PIXELS)


class HistoryPlot(FigureView):
    """The plot of levels by date, shown while one object is selected on an image with three dates or more."""

    def __init__(self, session: Session) -> None:
        super().__init__(session.viewer)
        self._session = session
        self._reader = Runner(self)
        self._reader.failed.connect(self.setText)
        self._shown: tuple[Any, ...] | None = None
        self.levels: dict[str, np.ndarray] = {}
        self.setFixedHeight(_HEIGHT)
        self.setToolTip("The mean level of the selected object and of the ROI, on every date.")
        self.hide()

    def _history(self, analysis: RoiAnalysis, pixels: Runs, number: int) -> History | None:
        """Gather what the plot of one object needs, or return None if the image is not one of three dates or more."""
        session = self._session
        plane = self._session.plane()
        planes = dates_of(session.viewer, plane)
        date = plane.identity.date
        if len(planes) < 3 or date is None:
            return None
        bands = {}
        for its_date, each in planes.items():
            units = session.layer_units.of_reference(each.layer, plane.layer)
            bands[its_date] = BandPixels.of(session, each, plane, units)
        grounds = {f"object {number}": _middle_of(pixels, number, plane.pixels.shape)}
        if analysis.band.roi is not None:
            grounds["ROI"] = analysis.band.roi.part(_MOST_PIXELS)
        return History(bands, grounds, date)

    def follow(self, analysis: RoiAnalysis | None, numbers: list[int]) -> None:
        """Show the object with that id, if there is just one."""
        review = None
        if analysis is not None and analysis.anomalies is not None:
            review = analysis.anomalies.review
        shown = None
        if review is not None and len(numbers) == 1:
            shown = (review, self._session.plane_if_any(), numbers[0])
        if shown == self._shown:
            return
        self._shown = shown
        self.levels = {}
        history = None
        self._reader.cancel()
        self.show_figure(None)
        if shown is not None and analysis is not None and review is not None:
            with suppress(InputError):  # A date that is not aligned is reported when it is compared.
                history = self._history(analysis, review.listing.pixels, numbers[0])
        self.setVisible(history is not None)
        if history is not None:
            self._reader.start(history.levels, partial(self._show_levels, history), patient=True)

    def _show_levels(self, history: History, levels: dict[str, np.ndarray], _warnings: Any) -> None:
        self.levels = levels
        self.show_figure(partial(history.paint, levels))
