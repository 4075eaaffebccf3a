"""How a texture is drawn: its size, its channels and its seed."""

from ...textures.texture import MAX_CHANNELS
from ..qt.controls import Choice, Form, spin, tick
from ..qt.request_form import RequestForm
from ..results.textures.requests import Synthesis
from ..session.session import Session

_NOISES = {"Like the ROI": "auto", "From the model alone": "law", "From the model and its residuals": "resampled"}


class DrawForm(RequestForm[Synthesis]):
    def __init__(self, session: Session) -> None:
        super().__init__(session, Synthesis)
        self.rows = spin(1, 20_000, 256)
        self.columns = spin(1, 20_000, 256)
        for side in (self.rows, self.columns):
            side.setSingleStep(64)
        self.channels = spin(1, MAX_CHANNELS, 3)
        self.seed = spin(0, 2**31 - 1, 0)
        tip = "After the quick draw, also match the ROI's fine structure, such as speckle's dark nulls."
        self.refine = tick("Refine", tip)
        self.innovations = Choice(_NOISES)
        tip = (
            "“Like the ROI” keeps its histogram and its correlation. “From the model alone” is the paper's simulation, "
            "in which the family shapes the histogram."
        )
        self.add("Draw it", tip, self.innovations)
        self._size_row = self.add("Size", "Rows and columns of the texture.", self.rows, self.columns)
        self.add("Seed", "The same seed gives the same texture.", self.seed, self.refine)

        self.options = Form()
        self.realisations = spin(1, 1000, 1)
        self.independent = tick("Independent channels", "Ignore the dependence between channels.")
        self.options.add("Channels", "How many channels to generate. Further ones repeat the first.", self.channels)
        self.options.add("Realisations", "More than one makes a stack.", self.realisations)
        self.options.add("", "", self.independent)

        self.bind(self.rows, "Size", "rows")
        self.bind(self.columns, "Size", "columns")
        self.bind(self.channels, "Channels", "channels")
        self.bind(self.seed, "Seed", "seed")
        self.bind(self.refine, "Refine", "refine")
        self.bind(self.innovations, "How it is drawn", "innovations")
        self.bind(self.realisations, "Realisations", "realisations")
        self.bind(self.independent, "Independent channels", "independent")
        self.refresh()

    def show_request(self, request: Synthesis) -> None:
        self._size_row.setEnabled(request.scene is None)  # A painted scene has the size of its labels.
        self.refine.setEnabled(request.innovations == "auto")
