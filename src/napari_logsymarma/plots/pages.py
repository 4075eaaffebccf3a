"""The size and the formats of a printed figure. Importing this does not load Matplotlib."""

from dataclasses import dataclass

from ..errors import InputError

FIGURE_SUFFIXES = (".pdf", ".svg", ".png")
WIDTHS_MM, RESOLUTIONS = (50, 600), (72, 1200)
MM_PER_INCH = 25.4


@dataclass(frozen=True)
class PrintSize:
    width_mm: float = 170  # the text of an A4 page, or two columns of a journal
    dpi: int = 300

    def __post_init__(self) -> None:
        for name, value, (low, high) in (("width in mm", self.width_mm, WIDTHS_MM), ("dpi", self.dpi, RESOLUTIONS)):
            if not low <= value <= high:
                raise InputError(f"A figure's {name} must be from {low} to {high}, not {value:g}.")
