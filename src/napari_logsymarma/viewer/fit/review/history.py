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
    bands: dict[datetime, BandPixels]
    grounds: dict[str, Region]
    shown: datetime

    def levels(self) -> dict[str, np.ndarray]:
        units = self.bands[self.shown].units
        dates = [band.in_units(units) for band in self.bands.values()]
        return {name: levels_db(dates, units, ground) for name, ground in self.grounds.items()}

    def paint(self, levels: dict[str, np.ndarray], figure: Any) -> None:
        from ....plots.results.dates import levels_by_date  # matplotlib is slow to import

        levels_by_date(figure, list(self.bands), levels, self.shown)


def _middle_of(pixels: Runs, number: int, shape: tuple[int, ...]) -> Region:
    rows, columns = pixels.sample(number, 3)
    row, column = int(rows[len(rows) // 2]), int(columns[len(columns) // 2])
    box = Tile.around(np.s_[row : row + 1, column : column + 1], _REACH, shape).padded
    return Region(box[0].start, box[1].start, pixels.as_array(box) == number).trimmed().part(_MOST_PIXELS)


class HistoryPlot(FigureView):
    """It is visible while one object is selected, on an image that is one of three dates or more."""

    def __init__(self, session: Session) -> None:
        super().__init__(session.viewer)
        self._session, self._reader = session, Runner(self)
        self._reader.failed.connect(self.setText)
        self._shown: tuple[Any, ...] | None = None
        self.levels: dict[str, np.ndarray] = {}
        self.setFixedHeight(_HEIGHT)
        self.setToolTip("The mean level of the selected object and of the ROI, on every date.")
        self.hide()

    def _history(self, analysis: RoiAnalysis, pixels: Runs, number: int) -> History | None:
        session, plane = self._session, self._session.plane()
        planes, date = dates_of(session.viewer, plane), plane.identity.date
        if len(planes) < 3 or date is None:
            return None
        bands = {
            own: BandPixels.of(session, each, plane, session.units_of_reference(each.layer, plane.layer))
            for own, each in planes.items()
        }
        grounds = {f"object {number}": _middle_of(pixels, number, plane.pixels.shape)}
        if analysis.band.roi is not None:
            grounds["ROI"] = analysis.band.roi.part(_MOST_PIXELS)
        return History(bands, grounds, date)

    def follow(self, analysis: RoiAnalysis | None, numbers: list[int]) -> None:
        """Show the object with that id, if there is just one."""
        review = None if analysis is None or analysis.anomalies is None else analysis.anomalies.review
        shown = None if review is None or len(numbers) != 1 else (review, self._session.plane_if_any(), numbers[0])
        if shown == self._shown:
            return
        self._shown, self.levels, history = shown, {}, None
        self._reader.cancel()
        self.show_figure(None)
        if shown is not None and analysis is not None and review is not None:
            with suppress(InputError):  # A date that is not aligned is reported when it is compared.
                history = self._history(analysis, review.listing.pixels, numbers[0])
        self.setVisible(history is not None)
        if history is not None:
            self._reader.start(history.levels, partial(self._show_levels, history), True)

    def _show_levels(self, history: History, levels: dict[str, np.ndarray], _warnings: Any) -> None:
        self.levels = levels
        self.show_figure(partial(history.paint, levels))
