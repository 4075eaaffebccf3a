"""The one click that answers a notice of outliers, and that undoes it."""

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
        """Show what can be done about a result that was fitted that way, and gave those warnings."""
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
