"""The methods of detection. Each is a class with a statistic and a way to draw, listed in `METHODS` and `choices`."""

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
    """A calibrated test, which gives a scene of one band a score that is standard normal on ordinary background."""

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
        """Return the method for the arguments of `detect`, and warn of those that it does not use.

        An argument that is None was not given.
        """
        given = {name: value for name, value in given.items() if value is not None}
        family = families.family(given.get("family", "log-normal"))
        order = Order.parse(given["order"]) if "order" in given else None
        for name in given:
            if name not in cls.arguments:
                if name == "limit":  # It would replace the threshold, so it cannot be passed over.
                    raise InputError(f"limit belongs to the method {_users_of(name)}. Use pfa with the other methods.")
                cls._warn_of(name)
        windows = cls.windows_for(window, given.get("guard"), given.get("ring"))
        offset = checked_offset(given.get("offset", 0.0))
        return cls(windows, order, family, given.get("limit"), seed, offset)

    @classmethod
    def windows_for(cls, window: int | None, guard: int | None, ring: int | None) -> Windows:
        """Return the checked windows, with this method's defaults for the sides that are None."""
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
        """Return the arguments of `detect` by which this method follows a fitted model, on bands in those units."""
        arguments = {"order": model.order, "family": model.family, "offset": offset_from(model, units, n_bands)}
        return {name: value for name, value in arguments.items() if name in cls.arguments}

    def adapted(self, rule: Rule) -> Rule:
        """Return the rule without the settings that this method does not use, and warn of them."""
        if rule.step_db is not None:
            self._warn_of("step_db")
        return replace(rule, step_db=None)

    def detector(self, scene: Scene, ground: Scene, pool: Pool) -> BandDetector:
        """Return one band's detector, calibrated on the pool. `ground` is its ROI with the targets censored."""
        return WindowDetector.of(pool)

    def drawing(self, scene: Scene, backgrounds: list[Background], roi: Region, sampled: list[Box]) -> Outliner:
        """Return the outliner that draws this method's objects from the pixels."""
        return Outlines(backgrounds, self.is_local)


class RegionMethod(Method):
    """A window's mean intensity against the ROI's level."""

    name = "region"
    is_local = False


class TargetMethod(Method):
    """A window's mean intensity against that of a ring around it."""

    name = "target"
    arguments = ("guard", "ring")


class ResidualMethod(Method):
    """The residual chart. The pool's statistic only finds the clutter on which the chart is calibrated."""

    name = "residual"
    arguments = ("order", "family", "limit", "offset")

    def detector(self, scene: Scene, ground: Scene, pool: Pool) -> BandDetector:
        chart = ChartDetector.fitted(ground, self.order, self.family, self.offset, with_moving_average=False)
        return chart.calibrated(scene, pool)


class ChangeMethod(Method):
    """A window's mean log ratio of two dates, against that of unchanged ground."""

    name = "change"
    arguments = ("step_db",)
    statistic = LogRatio
    is_local = False
    compares_dates = True
    usual_side = "both"

    def adapted(self, rule: Rule) -> Rule:
        """Return the rule with the outline "object", since a change is always drawn from the pixels."""
        return replace(rule, outline="object")

    def drawing(self, scene: Scene, backgrounds: list[Background], roi: Region, sampled: list[Box]) -> Outliner:
        return ChangeDrawing(scene, roi, backgrounds, sampled)


class TextureMethod(Method):
    """A search for other texture than the ROI's.

    It has a calibrator of its own, since ground is like the ROI by its pattern and not by its level.
    """

    name = "texture"
    arguments = ("order", "family", "offset")
    is_local = False
    tests_brightness = False

    @classmethod
    def windows_for(cls, window: int | None, guard: int | None, ring: int | None) -> Windows:
        side = TEXTURE_WINDOW if window is None else window
        return Windows(checks.whole_number("For the texture method, window", side, *TEXTURE_WINDOW_LIMITS))

    def adapted(self, rule: Rule) -> Rule:
        """Return the rule for the bright side alone.

        Texture has no dark side: a low score is only ground that is very like the ROI.
        """
        if rule.side == "dark":
            monitor.warn(UnusedArgumentWarning("side has no effect on the method 'texture'."))
        return replace(super().adapted(rule), side="bright")

    def band_texture(self, ground: Scene) -> BandTexture:
        """Return the model and the level of a scene of one band, whose mask is the ROI."""
        check_size(ground)
        model = self.model
        if model is None:
            model = fitted_model(ground, self.order, self.family, self.offset)
        return BandTexture.of(ground, model)


METHODS: dict[str, type[Method]] = {
    each.name: each for each in (RegionMethod, TargetMethod, ResidualMethod, ChangeMethod, TextureMethod)
}


def _users_of(argument: str) -> str:
    """Return the names of the methods that take that argument, for a message."""
    return " and ".join(repr(each.name) for each in METHODS.values() if argument in each.arguments)


def method_named(name: str) -> type[Method]:
    return METHODS[checks.one_of("method", name, METHODS)]
