"""A field in which an ROI is typed as rows and columns."""

import re

from qtpy.QtCore import Signal
from qtpy.QtWidgets import QLineEdit

from ...errors import InputError, RoiError
from ...raster.tiling import Box
from ..layers import roi, visibility
from ..session.session import Session

_SPAN = r"\s*([0-9]{0,12})\s*:\s*([0-9]{0,12})\s*"
_NAME_AND_BOX = re.compile(rf"(?:(.*?)[\s=]+)??\[?{_SPAN}[,; ]{_SPAN}\]?")


def parsed(text: str, shape: tuple[int, ...]) -> tuple[str, Box]:
    """Read a name, if there is one, and then rows and columns as NumPy slices them."""
    match = _NAME_AND_BOX.fullmatch(text.strip())
    if match is None:
        raise RoiError(f"“{text}” is not rows and columns. Type them as 0:50, 0:50, with a name in front if you like.")
    top, bottom, left, right = (int(part) if part else None for part in match.groups()[1:])
    rows = slice(top or 0, shape[0] if bottom is None else bottom)
    columns = slice(left or 0, shape[1] if right is None else right)
    if not (rows.start < rows.stop <= shape[0] and columns.start < columns.stop <= shape[1]):
        raise RoiError(f"“{text}” is empty, or runs past the image, which is 0:{shape[0]}, 0:{shape[1]}.")
    return match[1] or "", (rows, columns)


class TypedRoi(QLineEdit):
    refused = Signal(str)

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.setPlaceholderText("ocean 0:50, 0:50")
        self.setToolTip(
            "Type rows and columns, and press Enter to add exactly that rectangle. They count from 0, and the end is "
            "left out. A name in front is optional."
        )
        self.returnPressed.connect(self._add)

    def _add(self) -> None:
        """Add the typed rectangle to the scene's own Shapes layer, or emit `refused`."""
        session = self._session
        try:
            plane = session.plane()
            name, box = parsed(self.text(), plane.pixels.shape)
            visibility.stretch_if_black(session.viewer, plane, session.units)
            shapes = session.rois.own_shapes()
            roi.add_box(session.viewer, plane, shapes, box)
        except InputError as error:
            self.refused.emit(str(error))
            return
        if name:
            roi.name_shape(shapes, shapes.nshapes - 1, name)
        self.clear()
