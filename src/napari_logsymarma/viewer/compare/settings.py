"""What to compare, and how."""

from typing import Any

from qtpy.QtWidgets import QDoubleSpinBox

from ..layers import result_layers
from ..qt.choices import PlaneChoice
from ..qt.controls import Choice, Form, spin, tick
from ..qt.request_form import RequestForm
from ..results.comparisons.options import SECOND_IMAGES, CompareOptions
from ..session.scenes import optional_ref, plane_at
from ..session.session import Session


def _can_be_second(layer: Any) -> bool:
    return result_layers.is_input_image(layer) or result_layers.role_of(layer) == "median"


class CompareForm(RequestForm[CompareOptions]):
    def __init__(self, session: Session) -> None:
        super().__init__(session, CompareOptions)
        self.mode = Choice({"Two textures": "textures", "Two aligned images": "images"})
        self.second = Choice({label: name for name, label in SECOND_IMAGES.items()})
        self.other = PlaneChoice(session.viewer, _can_be_second, "The generated texture")
        self.other.is_quiet = True
        self.add("Compare", "Textures need not be aligned. SSIM is for images that are.", self.mode)
        self.add("With", "The second image, made from the first or taken from a layer.", self.second)
        self.add("Layer", "The synthetic texture, or the aligned image.", self.other)

        self.all_channels = tick("All channels", "Compare every band, and the correlation between them.")
        self.roi_only = tick("ROI alone", "Compare inside the ROI instead of over the whole image.")
        self.in_db = tick("In dB", "On a linear scale a few bright scatterers make everything else look alike.")
        self.window_side = Choice({f"{side}×{side}": side for side in range(3, 22, 2)})
        self.block = spin(4, 128, 8)
        self.looks = QDoubleSpinBox(maximum=1000, specialValueText="automatic", keyboardTracking=False)
        self.image_options = Form()
        self.image_options.add("Window", "The window of the SSIM map and of the speckle filters.", self.window_side)
        self.image_options.add("Block", "The side of the blocks from which the exponents are estimated.", self.block)
        tip = "The number of looks. Automatic estimates it for a filter, and uses 4 for added speckle."
        self.image_options.add("Looks", tip, self.looks)
        self.image_options.add("", "", self.in_db, self.roi_only)

        self.bind(self.mode, "What to compare", "mode")
        self.bind(self.second, "Second image", "second")
        self.bind(self.all_channels, "All channels", "all_channels")
        self.bind(self.roi_only, "ROI alone", "roi_only")
        self.bind(self.in_db, "In dB", "in_db")
        self.bind(self.window_side, "Window", "window")
        self.bind(self.block, "Block", "block")
        self.bind(self.looks, "Looks", "looks")
        self.other.changed.connect(lambda: self.change("Layer", other=optional_ref(self.other.value)))

    def show_request(self, request: CompareOptions) -> None:
        is_images = request.mode == "images"
        self.other.refresh()
        other = plane_at(self.session.viewer, request.other)
        self.other.show_value(other if other in self.other.values else None)
        self.show_row(self.second, is_images)
        self.show_row(self.other, not is_images or request.second == "layer")
        self.all_channels.setEnabled(not is_images)
        self.image_options.setEnabled(is_images)
