"""What a kind of result has to provide: its steps, and the layers that show them."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from ...raster.region import Region
from ..layers import result_layers
from ..layers.planes import Plane
from ..layers.result_layers import Height
from ..session.display import Display
from ..session.inputs import SceneInView
from ..session.scenes import SceneKey
from ..workspace.records import RequestRecord
from ..workspace.steps import Plan, Results


@dataclass(frozen=True)
class ResultLayer(ABC):
    """What one layer should show. It is drawn again only when this value changes."""

    scene: SceneKey
    plane: Plane
    role: str  # the end of the layer's name, by which it is also found

    height: ClassVar[Height] = Height.MAP
    is_shared_by_bands: ClassVar[bool] = False  # whether it passes to whichever band of the scene is in view

    @property
    def is_shown_with_its_scene(self) -> bool:
        """Whether it is made visible whenever its scene comes into view."""
        return False

    @property
    def metadata(self) -> Mapping[str, Any]:
        """Entries for the layer's metadata, which are kept up to date without drawing."""
        return {}

    @abstractmethod
    def draw(self, display: Display) -> None:
        """Add the layer, or update it."""

    def place(self, display: Display, values: Any, style: dict[str, Any], extent: Region, **how: Any) -> Any:
        """Put the values on the plane as an image or as labels, and return the layer."""
        return result_layers.place(display.viewer, self.plane, self.role, values, style, extent, **how)

    def on_deleted(self, display: Display) -> None:  # noqa: B027  (most layers need do nothing)
        """React to the user's deleting the layer."""


class ResultKind(ABC):
    """It is made afresh on the GUI thread at each update, and takes from the layers then all that `plan` needs."""

    request_record: ClassVar[type[RequestRecord] | None] = None  # how its entry of `Work.requests` is saved

    def __init__(self, view: SceneInView, display: Display) -> None:
        self.view = view
        self.display = display

    @abstractmethod
    def plan(self, plan: Plan) -> None:
        """List the steps that the work calls for. It may run in a worker, so it must touch no layer."""

    @abstractmethod
    def layers(self, results: Results) -> Iterator[ResultLayer]:
        """Say what the layers should show. One that is not named is removed once no step is due."""
