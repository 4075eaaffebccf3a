"""The button that refits without the outliers after a warning, or puts them back."""

from collections.abc import Callable, Iterable

from qtpy.QtWidgets import QPushButton

from ...errors import OutlierWarning


class OutlierButton(QPushButton):
    def __init__(self, refit: Callable[[bool], None]) -> None:
        """`refit(robust)` fits the same ROI again."""
        super().__init__()
        self._is_robust = False
        self.clicked.connect(lambda *_: refit(not self._is_robust))
        self.offer(False, ())

    def offer(self, is_robust: bool, warnings: Iterable[Warning]) -> None:
        """Show the button if the fit left out outliers or warned about them."""
        self._is_robust = is_robust
        self.setText("Undo: keep all pixels of the ROI" if is_robust else "Leave out the outliers")
        self.setToolTip(
            "Fit again with the outlined pixels put back."
            if is_robust
            else "Fit again without the ROI's spikes, bright objects and dark patches, and outline them on the image."
        )
        self.setVisible(is_robust or any(isinstance(warning, OutlierWarning) for warning in warnings))


def left_out_sentence(count: int) -> str:
    return f"Left out {count:,} outlying pixel{'s' * (count != 1)}."
