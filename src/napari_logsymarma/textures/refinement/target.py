"""What a texture needs in order to be refined, and the refinement of one draw."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from ... import monitor, parallel
from ...model.model import Model
from ..adjustments import by_rank
from . import coherent, transport
from .correlation import with_correlation_of
from .statistics import ChannelStatistics, Mixtures, channel_statistics, joint_statistics

Value = TypeVar("Value")

_CORRELATION_STEPS = 2  # They bring the worst lag from about 0.04 to 0.01. More would blur the fine structure.


class Deferred(Generic[Value]):
    """A value that is computed when it is first needed, so that those who never refine do not wait for it."""

    def __init__(self, source: Callable[[], Value] | Value) -> None:
        self._source = source

    @property
    def value(self) -> Value:
        if callable(source := self._source):
            self._source = source = source()  # which also lets go of the ROI's pixels
        return source


def dependence_of(model: Model) -> list[float]:
    """The AR and MA coefficients."""
    return [value for name, value in model.params.items() if name.startswith(("ar[", "ma["))]


class ChannelTarget(NamedTuple):
    """The statistics, and the coefficients that were fitted with them. Refining would undo an edit of those."""

    statistics: Deferred[ChannelStatistics]
    dependence: list[float]


class JointTarget(NamedTuple):
    """The statistics of the channels' mixtures, which apply only to a draw with the fitted `correlation`."""

    statistics: Deferred[list[Mixtures]]
    correlation: np.ndarray


def _coherent_starts(
    fields: np.ndarray, channels: Sequence[ChannelStatistics], random: np.random.Generator
) -> Iterator[np.ndarray]:
    """Coherent speckle with the shape and the correlation of `fields`, if every channel may be single-look data."""
    speckles = [each.speckle for each in channels if each.speckle is not None]
    if len(speckles) == len(channels):
        pairs = zip(fields.astype(np.float32), channels, strict=True)
        logs = [transport.with_histogram(field, each.histogram).ravel() for field, each in pairs]
        drawn = coherent.draw(speckles, np.atleast_2d(np.corrcoef(logs)), fields.shape[1:], random)
        yield (drawn - drawn.mean(axis=(1, 2), keepdims=True)) / drawn.std(axis=(1, 2), keepdims=True)


def _recorrelated(image: np.ndarray, field: np.ndarray, channel: ChannelStatistics) -> np.ndarray:
    """With the correlation of the quick draw's logs, which is the ROI's."""
    quick = transport.with_histogram(field.astype(np.float32), channel.histogram)
    for _ in range(_CORRELATION_STEPS):
        image = with_correlation_of(quick, by_rank(quick, image).astype(np.float32))
    return image


@dataclass(frozen=True, eq=False)
class Target:
    channels: tuple[ChannelTarget, ...]
    joint: JointTarget | None = None

    @classmethod
    def of(cls, models: Sequence[Model], logs: Sequence[np.ndarray], correlation: np.ndarray | None = None) -> "Target":
        """From each model's log pixels. With the copula's `correlation`, they are the channels of one ROI."""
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
        return cls(channels, JointTarget(Deferred(partial(joint_statistics, log_intensities)), correlation))

    def select(self, indices: Sequence[int]) -> "Target":
        return Target(tuple(self.channels[index] for index in indices))

    def suits(self, models: Sequence[Model]) -> bool:
        return [each.dependence for each in self.channels] == [dependence_of(model) for model in models]

    def statistics(self) -> list[ChannelStatistics]:
        with monitor.without_progress():
            return parallel.each(lambda each: each.statistics.value, self.channels)

    def refined(self, fields: np.ndarray, correlation: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """Images whose ranks say where a draw's values belong. `fields` are the draw's normal scores."""
        channels, joint = self.statistics(), self.joint
        mixtures = joint.statistics.value if joint and np.array_equal(joint.correlation, correlation) else []
        starts = [fields, *_coherent_starts(fields, channels, random)]
        # Multi-look ground with a strong texture can have the covariance of one look, so the filters decide.
        start = min(starts, key=lambda each: transport.misfit(each, channels)) if len(starts) > 1 else fields
        moved = transport.transported(start, channels, mixtures)
        with monitor.without_progress():
            return np.stack(parallel.each(lambda x: _recorrelated(*x), list(zip(moved, fields, channels, strict=True))))
