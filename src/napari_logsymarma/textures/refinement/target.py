"""What a texture needs in order to be refined, and the refinement of one draw."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from ... import monitor, parallel
from ...model.model import Model
from ...raster import pixels
from ..adjustments import by_rank
from ..records import appearance_of
from . import band_limit, coherent, transport
from .correlation import with_channel_correlation_of, with_correlation_of
from .statistics import ChannelStatistics, Mixtures, channel_statistics, joint_statistics

Value = TypeVar("Value")

_CORRELATION_STEPS = 2  # They bring the worst lag from about 0.04 to 0.01. More would blur the fine structure.


class Deferred(Generic[Value]):
    """A value that is computed when it is first needed, so that those who never refine do not wait for it."""

    def __init__(self, source: Callable[[], Value] | Value) -> None:
        self._source = source

    @property
    def value(self) -> Value:
        source = self._source
        if callable(source):
            self._source = source = source()  # which also lets go of the ROI's pixels
        return source


def dependence_of(model: Model) -> list[float]:
    """Return a model's AR and MA coefficients."""
    return [value for name, value in model.params.items() if name.startswith(("ar[", "ma["))]


class ChannelTarget(NamedTuple):
    """The statistics, and the coefficients that were fitted with them. Refining would undo an edit of those."""

    statistics: Deferred[ChannelStatistics]
    dependence: list[float]


class JointTarget(NamedTuple):
    """The statistics of the channels' mixtures, which apply only to a draw with the fitted `correlation`."""

    statistics: Deferred[list[Mixtures]]
    correlation: np.ndarray
    observed: np.ndarray | None = None  # the correlations of the ROI's logs; None in an older file
    blend: np.ndarray | None = None  # see `dependence.Dependence`


def _coherent_starts(
    fields: np.ndarray, channels: Sequence[ChannelStatistics], random: np.random.Generator
) -> Iterator[np.ndarray]:
    """Yield coherent speckle with the shape and correlation of `fields`, if every channel may be single-look."""
    speckles = [each.speckle for each in channels if each.speckle is not None]
    if len(speckles) == len(channels):
        pairs = zip(fields.astype(np.float32), channels, strict=True)
        logs = [transport.with_histogram(field, each.histogram).ravel() for field, each in pairs]
        drawn = coherent.draw(speckles, np.atleast_2d(np.corrcoef(logs)), fields.shape[1:], random)
        yield (drawn - drawn.mean(axis=(1, 2), keepdims=True)) / drawn.std(axis=(1, 2), keepdims=True)


def _recorrelated(images: np.ndarray, fields: np.ndarray, channels: Sequence[ChannelStatistics]) -> np.ndarray:
    """Restore the correlations of the quick draw's logs, which are the ROI's, within and between the channels."""
    pairs = zip(fields.astype(np.float32), channels, strict=True)
    quick = np.stack([transport.with_histogram(field, each.histogram) for field, each in pairs])

    def restored(index: int) -> np.ndarray:
        return with_correlation_of(quick[index], by_rank(quick[index], images[index]).astype(np.float32))

    for _ in range(_CORRELATION_STEPS):
        images = np.stack(parallel.each(restored, range(len(quick))))
        if len(quick) > 1:
            images = with_channel_correlation_of(quick, images)
    return images


@dataclass(frozen=True, eq=False)
class Target:
    """The ROI's statistics that a draw is refined towards: each channel's, and those that they have in common."""

    channels: tuple[ChannelTarget, ...]
    joint: JointTarget | None = None

    @classmethod
    def of(
        cls,
        models: Sequence[Model],
        logs: Sequence[np.ndarray],
        correlation: np.ndarray | None = None,
        observed: np.ndarray | None = None,
        blend: np.ndarray | None = None,
    ) -> "Target":
        """Build the target from each model's log pixels. With the copula's `correlation`, they share one ROI."""
        log_intensities = [
            np.multiply(each, 2 if model.units == "amplitude" else 1, dtype=np.float32)
            for model, each in zip(models, logs, strict=True)
        ]
        channels = tuple(
            ChannelTarget(Deferred(partial(channel_statistics, each)), dependence_of(model))
            for model, each in zip(models, log_intensities, strict=True)
        )
        if correlation is None or len(channels) == 1:
            return cls(channels)
        joint = JointTarget(Deferred(partial(joint_statistics, log_intensities)), correlation, observed, blend)
        return cls(channels, joint)

    def joint_for(self, correlation: np.ndarray) -> JointTarget | None:
        """Return what the channels have in common, unless the draw has another copula than the fitted one."""
        if self.joint is None or not np.array_equal(self.joint.correlation, correlation):
            return None
        return self.joint

    def select(self, indices: Sequence[int]) -> "Target":
        return Target(tuple(self.channels[index] for index in indices))

    def suits(self, models: Sequence[Model]) -> bool:
        """Return whether the models still have the AR and MA coefficients that the statistics were taken with."""
        return [each.dependence for each in self.channels] == [dependence_of(model) for model in models]

    def statistics(self) -> list[ChannelStatistics]:
        with monitor.without_progress():
            return parallel.each(lambda each: each.statistics.value, self.channels)

    def refined(self, fields: np.ndarray, joint: JointTarget | None, random: np.random.Generator) -> np.ndarray:
        """Return images whose ranks say where a draw's values belong. `fields` are the draw's normal scores."""
        channels = self.statistics()
        mixtures = [] if joint is None else joint.statistics.value
        starts = [fields, *_coherent_starts(fields, channels, random)]
        # Multi-look ground with a strong texture can have the covariance of one look, so the filters decide.
        start = min(starts, key=lambda each: transport.misfit(each, channels)) if len(starts) > 1 else fields
        moved = transport.transported(start, channels, mixtures)
        with monitor.without_progress():
            return _recorrelated(moved, fields, channels)

    def with_band_limits(self, fields: np.ndarray, values: np.ndarray, models: Sequence[Model]) -> list[np.ndarray]:
        """Change the refined fields a little more, in each channel whose ROI is in grey levels."""
        spectra = [each.amplitude_spectrum for each in self.statistics()]

        def limited(index: int) -> np.ndarray:
            if appearance_of(models[index]).ceiling is None:
                return np.asarray(fields[index])
            amplitudes = pixels.convert(values[index], models[index].units, "amplitude")
            return band_limit.band_limited(fields[index], amplitudes, spectra[index])

        with monitor.without_progress():
            return parallel.each(limited, range(len(fields)))
