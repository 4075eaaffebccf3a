"""The buttons that switch between the image and its maps, and show which is on."""

from collections.abc import Callable
from functools import partial

from qtpy.QtWidgets import QButtonGroup

from ..qt.controls import Choice, Form, toggle
from ..session.display import MAPS, ON_REQUEST, QUANTILE, Display

_TIPS = {
    "image": "Show the image.",
    "median": "Show the median that the model predicts for each pixel from its neighbours.",
    "mean": "Show the mean that the model predicts for each pixel, which is its fitted backscatter.",
    "residual": "Show how far each pixel is from its median.",
    QUANTILE: "Show the residuals on the normal scale: 0 at the median, and beyond ±3 on 0.27% of the pixels.",
    "score": "Show the anomaly score, on which the threshold acts.",
    "before": "Show the earlier date. In the object list, press C to switch between the dates.",
}


class Views(Form):
    def __init__(self, display: Display, reveal: Callable[[str], None]) -> None:
        super().__init__()
        self._display = display
        self.buttons = {role: toggle(role.capitalize(), _TIPS[role]) for role in ("image", *MAPS)}
        self._group = QButtonGroup(self)
        for role, each in self.buttons.items():
            self._group.addButton(each)
            each.clicked.connect(partial(lambda role, *_: reveal(role), role))
        self.add("", "", *(each for role, each in self.buttons.items() if role not in ON_REQUEST))
        self.buttons["mean"].setText("Show the fitted mean")  # The dock places it under Options.
        self.buttons[QUANTILE].setText("Map the quantile residuals")  # and this under Checks
        self.mask_style = Choice({"Tint": "tint", "Filled": "filled", "Outline": "outline", "No mask": "off"})
        self.options = Form()
        self.options.add("Mask", "How to draw the mask, or switch it off.", self.mask_style)
        self.mask_style.changed.connect(lambda: display.choose_mask_style(self.mask_style.value))

    def refresh(self, has_result: bool) -> None:
        """Press the button of the map that is shown, and offer the buttons that apply."""
        session = self._display.session
        plane = session.plane_if_any()
        is_change = session.work.search.kind.compares_dates
        self.setEnabled(has_result)
        for role in ON_REQUEST:
            self.buttons[role].setEnabled(has_result)
        self.buttons["before"].setVisible(is_change)
        self.buttons["median"].setVisible(not is_change)
        shown = "image" if plane is None else self._display.shown_role(plane)
        self.buttons[shown].setChecked(True)
        self.mask_style.show_value(self._display.mask_style)
