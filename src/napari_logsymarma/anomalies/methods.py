"""The methods of detection. Each is one class with a statistic and a way to draw, and one entry in `METHODS`."""

from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Protocol

import numpy as np

from .. import checks, monitor
from ..errors import InputError, UnusedArgumentWarning
from ..model.fitting.offsets import Offset, checked_offset
from ..model.laws import families
from ..model.laws.law import Family
from ..model.model import Model
from ..model.order import Order
from ..raster.pixels import modelled_units
from ..raster.region import Region
from ..raster.scene import Scene
from ..raster.tiling import Box
from .change.drawing import ChangeDrawing
from .change.ratio import LogRatio
from .chart import ChartDetector
from .contrast import Contrast
from .null.clumps import Clumps
from .null.pool import Pool
from .null.window_detector import WindowDetector
from .rule import Rule
from .shapes.background import Background
from .shapes.masking import Outliner, Outlines
from .statistic import Measured, Statistic
from .texture.detector import BandTexture
from .texture.ground import check_size, fitted_model
from .windows import TEXTURE_WINDOW, TEXTURE_WINDOW_LIMITS, USUAL_WINDOW, Windows


class BandDetector(Protocol):
    """Gives a scene of one band a score that is standard normal on ordinary background."""

    @property
    def clumps(self) -> Clumps: ...

    @property
    def overlap(self) -> int:
        """How far away a pixel can still affect a score."""

    def score(self, scene: Scene, measured: Measured | None = None) -> np.ndarray: ...


def offset_from(model: Model, units: str, n_bands: int) -> Offset:
    """Return a model's offset. It suits only one band in the model's own units, so others look for theirs."""
    is_own = n_bands == 1 and modelled_units(units) == modelled_units(model.units)
    return model.offset if is_own or not model.offset else "auto"


@dataclass(frozen=True)
class Method:
    """A method with the settings that shape its score. What is defined here is a CFAR test of the mean intensity."""

    windows: Windows
    order: Order | None = None  # None to choose it by BIC
    family: Family = field(default_factory=families.LogNormal)
    limit: float | None = None
    seed: checks.Seed = 0
    offset: Offset = 0.0
    model: Model | None = None  # the user's, if it describes the one band that is searched

    name: ClassVar[str]
    arguments: ClassVar[tuple[str, ...]] = ()  # those of `detect` that not every method uses
    statistic: ClassVar[type[Statistic]] = Contrast
    is_local: ClassVar[bool] = True  # whether an object stands out from its surroundings, and not from the ROI
    compares_dates: ClassVar[bool] = False
    usual_side: ClassVar[str] = "bright"
    tests_brightness: ClassVar[bool] = True

    @classmethod
    def asked(cls, window: int | None, seed: checks.Seed = 0, **given: Any) -> "Method":
        """From the arguments of `detect`, where None is one that was not given."""
        given = {name: value for name, value in given.items() if value is not None}
        order, family = given.get("order"), families.family(given.get("family", "log-normal"))
        order = None if order is None else Order.parse(order)
        for name in given:
            if name not in cls.arguments:
                if name == "limit":  # It would replace the threshold, so it cannot be passed over.
                    raise InputError(f"limit belongs to the method {_users_of(name)}. Use pfa with the other methods.")
                cls._warn_of(name)
        windows = cls.windows_for(window, given.get("guard"), given.get("ring"))
        return cls(windows, order, family, given.get("limit"), seed, checked_offset(given.get("offset", 0.0)))

    @classmethod
    def windows_for(cls, window: int | None, guard: int | None, ring: int | None) -> Windows:
        return Windows.checked("ring" in cls.arguments, USUAL_WINDOW if window is None else window, guard, ring)

    @classmethod
    def _warn_of(cls, unused: str) -> None:
        monitor.warn(
            UnusedArgumentWarning(
                f"{unused} has no effect on the method {cls.name!r}. It belongs to {_users_of(unused)}."
            )
        )

    @classmethod
    def arguments_from(cls, model: Model, units: str, n_bands: int) -> dict[str, Any]:
        """Return those of `detect` by which this method follows a fitted model, on bands in those units."""
        arguments = {"order": model.order, "family": model.family, "offset": offset_from(model, units, n_bands)}
        return {name: value for name, value in arguments.items() if name in cls.arguments}

    def adapted(self, rule: Rule) -> Rule:
        """Without what this method does not use."""
        if rule.step_db is not None:
            self._warn_of("step_db")
        return replace(rule, step_db=None)

    def detector(self, scene: Scene, ground: Scene, pool: Pool) -> BandDetector:
        """For one band. `ground` is its ROI with the targets censored."""
        return WindowDetector.of(pool)

    def drawing(self, scene: Scene, backgrounds: list[Background], roi: Region, sampled: list[Box]) -> Outliner:
        return Outlines(backgrounds, self.is_local)


class RegionMethod(Method):
    name, is_local = "region", False


class TargetMethod(Method):
    name, arguments = "target", ("guard", "ring")


class ResidualMethod(Method):
    """The pool's statistic only finds the clutter on which the chart is calibrated."""

    name, arguments = "residual", ("order", "family", "limit", "offset")

    def detector(self, scene: Scene, ground: Scene, pool: Pool) -> BandDetector:
        chart = ChartDetector.fitted(ground, self.order, self.family, self.offset, with_moving_average=False)
        return chart.calibrated(scene, pool)


class ChangeMethod(Method):
    name, arguments, statistic = "change", ("step_db",), LogRatio
    is_local, compares_dates, usual_side = False, True, "both"

    def adapted(self, rule: Rule) -> Rule:
        """A change is always drawn from the pixels."""
        return replace(rule, outline="object")

    def drawing(self, scene: Scene, backgrounds: list[Background], roi: Region, sampled: list[Box]) -> Outliner:
        return ChangeDrawing(scene, roi, backgrounds, sampled)


class TextureMethod(Method):
    """It has a calibrator of its own, since ground is like the ROI by its pattern and not by its level."""

    name, arguments = "texture", ("order", "family", "offset")
    is_local, tests_brightness = False, False

    @classmethod
    def windows_for(cls, window: int | None, guard: int | None, ring: int | None) -> Windows:
        side = TEXTURE_WINDOW if window is None else window
        return Windows(checks.whole_number("For the texture method, window", side, *TEXTURE_WINDOW_LIMITS))

    def adapted(self, rule: Rule) -> Rule:
        """Texture has no dark side: a low score is only ground that is very like the ROI."""
        if rule.side == "dark":
            monitor.warn(UnusedArgumentWarning("side has no effect on the method 'texture'."))
        return replace(super().adapted(rule), side="bright")

    def band_texture(self, ground: Scene) -> BandTexture:
        """For a scene of one band, whose mask is the ROI."""
        check_size(ground)
        return BandTexture.of(ground, self.model or fitted_model(ground, self.order, self.family, self.offset))


METHODS: dict[str, type[Method]] = {
    each.name: each for each in (RegionMethod, TargetMethod, ResidualMethod, ChangeMethod, TextureMethod)
}


def _users_of(argument: str) -> str:
    return " and ".join(repr(each.name) for each in METHODS.values() if argument in each.arguments)


def method_named(name: str) -> type[Method]:
    return METHODS[checks.one_of("method", name, METHODS)]
