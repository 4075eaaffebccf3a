"""How a texture is drawn: its size, its channels and its seed."""

from ...textures.texture import MAX_CHANNELS
from ..qt.controls import Choice, Form, spin, tick
from ..qt.request_form import RequestForm
from ..results.textures.requests import Synthesis
from ..session.session import Session

_NOISES = {"Matched to the ROI": "auto", "Plain: residuals": "resampled", "Plain: fitted law": "law"}


class DrawForm(RequestForm[Synthesis]):
    def __init__(self, session: Session) -> None:
        super().__init__(session, Synthesis)
        self.rows, self.columns = spin(1, 20_000, 256), spin(1, 20_000, 256)
        for side in (self.rows, self.columns):
            side.setSingleStep(64)
        self.channels, self.seed = spin(1, MAX_CHANNELS, 3), spin(0, 2**31 - 1, 0)
        tip = "After the quick draw, also match the ROI's fine structure, such as speckle's dark nulls."
        self.refine = tick("Refine", tip)
        self._size_row = self.add("Size", "Rows and columns of the texture.", self.rows, self.columns)
        self.add("Channels", "How many channels to generate.", self.channels)
        self.add("Seed", "The same seed gives the same texture.", self.seed, self.refine)

        self.options, self.innovations, self.realisations = Form(), Choice(_NOISES), spin(1, 1000, 1)
        self.independent = tick("Independent channels", "Ignore the dependence between channels.")
        tip = "Matched keeps the ROI's histogram and correlation. Plain is the bare recursion. Presets use their law."
        self.options.add("Noise from", tip, self.innovations)
        self.options.add("Realisations", "More than one makes a stack.", self.realisations)
        self.options.add("", "", self.independent)

        self.bind(self.rows, "Size", "rows")
        self.bind(self.columns, "Size", "columns")
        self.bind(self.channels, "Channels", "channels")
        self.bind(self.seed, "Seed", "seed")
        self.bind(self.refine, "Refine", "refine")
        self.bind(self.innovations, "Noise", "innovations")
        self.bind(self.realisations, "Realisations", "realisations")
        self.bind(self.independent, "Independent channels", "independent")
        self.refresh()

    def show_request(self, request: Synthesis) -> None:
        self._size_row.setEnabled(request.scene is None)  # A painted scene has the size of its labels.
