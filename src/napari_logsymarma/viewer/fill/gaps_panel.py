"""What to fill, and the options for the gaps of an image."""

from dataclasses import replace

from qtpy.QtWidgets import QLineEdit

from ...errors import InputError
from ..qt.controls import Choice, Form, spin, tick, typed_number
from ..qt.request_form import RequestForm
from ..results.fills.gaps import GapOptions
from ..session.session import Session

_MODES = {"The image's no-data": "no-data", "Drawn holes, and no-data": "shapes", "Between points": "points"}


class GapsPanel(RequestForm[GapOptions]):
    def __init__(self, session: Session) -> None:
        super().__init__(session, GapOptions)
        self._typed: tuple[tuple[float, ...], float | None] = ((), None)  # as they were last shown
        self.mode = Choice(_MODES)
        self.add("Fill", "Holes in an image, or the space between field samples.", self.mode)
        self.zeros = tick("Zeros are gaps too", "Many radar products mark no-data with 0.")
        self.outside = tick("Fill outside the swath too", "Otherwise only gaps between valid pixels are filled.")
        self.quantiles = QLineEdit(placeholderText="such as 5 95")
        self.above = QLineEdit(placeholderText="a pixel value")
        self.cutoffs = spin(1, 99, 1)
        self.neighbours = spin(2, 128, 2)
        self.seed = spin(0, 2**31 - 1, 0)
        self.reach = spin(0, 10_000, 0)
        self.reach.setSpecialValueText("no limit")
        self.options = self._build_options()
        self.bind(self.mode, "What to fill", "mode")
        self.bind(self.zeros, "Zeros are gaps", "zeros_are_gaps")
        self.bind(self.outside, "Fill outside", "fills_outside")
        self.bind(self.reach, "Reach", "reach")
        self.bind(self.cutoffs, "Cut-offs", "cutoffs")
        self.bind(self.neighbours, "Neighbours", "neighbours")
        self.bind(self.seed, "Seed", "seed")
        for field in (self.quantiles, self.above):
            field.editingFinished.connect(self._on_typed)
        self.refresh()

    def _build_options(self) -> Form:
        form = Form()
        form.add("", "", self.zeros)
        form.add("", "", self.outside)
        form.add("Reach", "Fill only gaps within this many pixels of a valid pixel.", self.reach)
        tip = "For each quantile, add a layer with the gaps filled at that quantile. Separate the values with spaces."
        form.add("Quantiles, %", tip, self.quantiles)
        form.add("Chance above", "Add a layer with the probability of exceeding this value.", self.above)
        tip = "The number of indicator cut-offs. More give each missing pixel a finer distribution."
        form.add("Cut-offs", tip, self.cutoffs)
        form.add("Neighbours", "How many of the nearest valid pixels each gap is estimated from.", self.neighbours)
        form.add("Seed", "The random seed for the sample of pixels that sets the cut-offs.", self.seed)
        return form

    def take_typed(self) -> None:
        """Put what was typed into the workspace, or raise `InputError`."""
        words = filter(None, (word.rstrip(",;%") for word in self.quantiles.text().split()))
        quantiles = tuple(typed_number(word, "the quantiles") / 100 for word in words)
        above = None
        if self.above.text().strip():
            above = typed_number(self.above.text(), "“Chance above”")
        self.session.share("Further maps", replace(self.request, quantiles=quantiles, above=above))

    def _on_typed(self) -> None:
        try:
            self.take_typed()
        except InputError as error:
            self.refused.emit(str(error))

    def show_request(self, request: GapOptions) -> None:
        typed = (request.quantiles, request.above)
        if typed != self._typed:
            self._typed = typed
            self.quantiles.setText(" ".join(f"{100 * quantile:.10g}" for quantile in request.quantiles))
            self.above.setText("" if request.above is None else f"{request.above:.15g}")
