"""How alike a synthetic texture and real ground are."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ....errors import InputError
from ....raster.outlines import Outlined, rasterise
from ....textures.comparison import TextureComparison, compare_textures
from ...session.display import Display
from ...session.inputs import BandPixels
from ...session.scenes import plane_at
from ...workspace.steps import Plan, Step
from ...workspace.work import Ref
from ..kind import SharedKind
from ..textures.drawing import Generated, OneTexture, QuickDraw
from ..textures.synthesis import generated, newest_draw
from .options import TOPIC, ComparedTextures, ComparedTexturesRecord, CompareOptionsRecord


@dataclass(frozen=True, eq=False)
class TextureReport:
    comparison: TextureComparison
    names: tuple[str, ...]  # of the channels

    @property
    def table(self) -> pd.DataFrame:
        statistics, pairs = self.comparison.statistics, self.comparison.channel_correlation
        statistics = statistics.assign(channel=[self.names[index] for index in statistics.channel])
        distances = pd.DataFrame({"channel": self.names, "statistic": "KS distance", "synthetic": self.comparison.ks})
        statistics = pd.concat([statistics, distances])
        if pairs.empty:
            return statistics
        names = [f"{self.names[a]} and {self.names[b]}" for a, b in zip(pairs["first"], pairs["second"], strict=True)]
        between = pairs.assign(channel=names, statistic="log correlation")
        return pd.concat([between[statistics.columns], statistics])


@dataclass(frozen=True)
class CompareTextures(Step[TextureReport]):
    real: tuple[BandPixels, ...]
    outlines: Outlined
    synthetic: tuple[BandPixels, ...] | Generated
    channels: tuple[int, ...]  # of the synthetic side
    is_own_ground: bool = field(default=False, compare=False)

    label = "Comparing"
    topic = TOPIC

    def run(self) -> TextureReport:
        synthetic: list[Any]
        if isinstance(self.synthetic, Generated):
            units = self.synthetic.units[self.channels[0]]
            stacks = [self.synthetic.channels[index] for index in self.channels]
            synthetic = [stack.reshape(-1, *stack.shape[-2:])[0] for stack in stacks]
        else:
            units = self.real[0].units
            synthetic = [self.synthetic[index].in_units(units) for index in self.channels]
        roi = rasterise(self.outlines, self.real[0].pixels.shape)
        comparison = compare_textures([band.in_units(units) for band in self.real], synthetic, roi, units)
        return TextureReport(comparison, tuple(band.label or band.name for band in self.real))


def _paired(request: ComparedTextures, n_real: int, n_synthetic: int, in_view: int) -> tuple[list[int], list[int]]:
    """Return the indices of the real bands and of the synthetic channels that are compared."""
    if n_real == n_synthetic and request.options.all_channels:
        return list(range(n_real)), list(range(n_real))
    if request.options.other in request.other_bands:
        return [in_view], [request.other_bands.index(request.options.other)]
    if n_real == n_synthetic:
        return [in_view], [in_view]
    if min(n_real, n_synthetic) > 1:
        raise InputError(f"The image has {n_real} channels and the texture {n_synthetic}. Choose a layer.")
    return [in_view], [0]


class TextureComparisons(SharedKind):
    """The kind of result that compares the statistics of a synthetic texture with those of real ground."""

    request_records = (CompareOptionsRecord, ComparedTexturesRecord)

    def __init__(self, display: Display) -> None:
        super().__init__(display)
        self._request = self.work.request(ComparedTextures)
        if self._request is not None:
            self._real = self._pixels(self._request.bands)
            self._other = self._pixels(self._request.other_bands)

    def _pixels(self, refs: tuple[Ref, ...]) -> tuple[BandPixels, ...]:
        """Return the bands, or none if one was closed."""
        found = (plane_at(self.session.viewer, ref) for ref in refs)
        planes = [plane for plane in found if plane is not None]
        if len(planes) < len(refs):
            return ()
        return tuple(BandPixels.of(self.session, plane) for plane in planes)

    def plan(self, plan: Plan) -> None:
        request = self._request
        if request is None:
            return
        try:
            step = self._step(request, plan)
        except InputError as error:
            plan.refuse(CompareTextures, None, str(error))
            return
        if step is not None:
            plan.need(step)

    def _step(self, request: ComparedTextures, plan: Plan) -> CompareTextures | None:
        """Return the step that compares the two sides, or None once one is gone, which drops the figures."""
        if request.other_bands:
            if not self._other:
                return None
            return self._with_chosen_ground(request, self._other, len(self._other))
        made = generated(plan.results)
        draw = newest_draw(plan.results)
        if made is None or draw is None or QuickDraw not in plan:
            return None
        ground = draw.subject.named.ground if isinstance(draw.subject, OneTexture) else None
        if ground is None:
            return self._with_chosen_ground(request, made, len(made.channels))
        if made.real is None:
            return None
        if made.real.bands[0].units != made.units[0]:
            raise InputError("The image's units have changed since the texture was fitted. Fit the texture again.")
        in_view = ground.bands.index(request.band) if request.band in ground.bands else 0
        count = len(made.channels)
        real, channels = _paired(request, count, count, min(in_view, count - 1))
        real_bands = tuple(made.real.bands[index] for index in real)
        return CompareTextures(real_bands, made.real.roi, made, tuple(channels), is_own_ground=True)

    def _with_chosen_ground(
        self, request: ComparedTextures, synthetic: tuple[BandPixels, ...] | Generated, n_synthetic: int
    ) -> CompareTextures | None:
        """Return the step that compares a texture with the ROI of the request, or None if its image is closed."""
        if request.band is None or not request.outlines:
            raise InputError("This texture has no ground of its own. Draw an ROI on an image, and click Compare.")
        if not self._real:
            return None
        real, channels = _paired(request, len(self._real), n_synthetic, request.bands.index(request.band))
        real_bands = tuple(self._real[index] for index in real)
        return CompareTextures(real_bands, request.outlines, synthetic, tuple(channels))
