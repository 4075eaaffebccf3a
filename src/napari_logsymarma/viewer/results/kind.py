"""What a kind of result has to provide: its steps, and the layers that show them."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from ...raster.region import Region
from ..layers import result_layers
from ..layers.planes import Plane
from ..layers.result_layers import Height, Tag
from ..session.display import Display
from ..session.inputs import SceneInView
from ..session.scenes import SceneKey
from ..workspace.records import RequestRecord
from ..workspace.steps import Plan, Results


@dataclass(frozen=True)
class ResultLayer(ABC):
    """A description of what one layer should show. The layer is drawn again only when this value changes."""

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


class LayerGroup(ABC):
    """Layers that belong to no scene, and are drawn together. A subclass is a frozen dataclass."""

    source: ClassVar[str]  # stands in their tags in place of a source layer

    def owns(self, tag: Tag) -> bool:
        return bool(tag.source == self.source)

    def framed_with(self, viewer: Any) -> list[Any]:
        """Return other layers that should stay in view when the camera moves to the group."""
        return []

    @abstractmethod
    def draw(self, display: Display) -> Iterator[None]:
        """Add or update the layers, and remove those of the group that are left over. Yield after each slow part."""

    @abstractmethod
    def on_deleted(self, display: Display) -> None:
        """React to the user's deleting the last of the layers."""


class Kind(ABC):
    """A kind of result, which turns the work into steps.

    It is made afresh on the GUI thread at each update, and takes from the layers then all that `plan` needs.
    """

    request_records: ClassVar[tuple[type[RequestRecord], ...]] = ()  # how its requests are saved

    @abstractmethod
    def plan(self, plan: Plan) -> None:
        """List the steps that the work calls for. It may run in a worker, so it must touch no layer."""


class ResultKind(Kind):
    """A kind of result that belongs to a scene, such as a fit. Its request is in that scene's `Work`."""

    def __init__(self, view: SceneInView, display: Display) -> None:
        self.view = view
        self.display = display

    @abstractmethod
    def layers(self, results: Results) -> Iterator[ResultLayer]:
        """Say what the layers should show. One that is not named is removed once no step is due."""


class SharedKind(Kind):
    """A kind of result that belongs to no one scene, such as a texture. Its request is in the `SharedWork`."""

    def __init__(self, display: Display) -> None:
        self.session = display.session
        self.work = display.session.shared

    def group(self, results: Results) -> LayerGroup | None:
        """Say what its layers should show, or return None for no layers."""
        return None
