"""The refinement's statistics in a saved texture. The kernels check no bounds, so every shape is checked here."""

import base64
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from ...records import Finite, Record, checked_array, given, require
from . import band_limit, coherent
from .statistics import N_BANKS, N_INTENSITY_BANKS, SIDE, Bank, ChannelStatistics, Mixtures
from .target import ChannelTarget, Deferred, JointTarget, Target

_STORED = "<f2"
_LARGEST_SPREAD = 1e3  # of logs that a float can hold
_WORST_CONDITION = 1e4  # of a mixing matrix. The ridge of the whitening keeps a real one under a few hundred.


class HalfFloats(Record):
    """An array as half-precision floats in base64, which is a tenth of its size as text."""

    shape: list[Annotated[int, Field(ge=1, le=10**6)]]
    data: str

    @classmethod
    def of(cls, values: np.ndarray) -> Self:
        return cls(shape=list(values.shape), data=base64.b64encode(values.astype(_STORED).tobytes()).decode())

    def array(self) -> np.ndarray:
        stored = np.frombuffer(base64.b64decode(self.data, validate=True), _STORED)
        return stored.reshape(self.shape).astype(np.float32)

    @model_validator(mode="after")
    def _check(self) -> Self:
        require(np.isfinite(self.array()).all(), "It must hold finite numbers.")
        return self


class BankRecord(Record):
    filters: HalfFloats
    quantiles: HalfFloats
    windows: Annotated[int, Field(ge=1, le=10**9)]

    @classmethod
    def of(cls, bank: Bank) -> Self:
        return cls(filters=HalfFloats.of(bank.filters), quantiles=HalfFloats.of(bank.quantiles), windows=bank.windows)

    def bank(self) -> Bank:
        return Bank(self.filters.array(), self.quantiles.array(), self.windows)

    @model_validator(mode="after")
    def _check(self) -> Self:
        n_filters, height, width = self.filters.shape
        n_rows, n_levels = self.quantiles.shape
        require(height == width <= SIDE, f"Its filters must be squares of at most {SIDE} pixels.")
        require(n_rows == n_filters and n_levels > 1, "Each filter needs its quantiles.")
        require((np.diff(self.quantiles.array()) >= 0).all(), "Its quantiles must rise.")
        return self


class ChannelRecord(Record):
    dependence: list[float]
    spread: Annotated[float, Field(gt=0, lt=_LARGEST_SPREAD)]
    histogram: BankRecord
    banks: Annotated[list[BankRecord], Field(min_length=N_BANKS, max_length=N_BANKS)]
    intensity_banks: Annotated[list[BankRecord], Field(min_length=N_INTENSITY_BANKS, max_length=N_INTENSITY_BANKS)]
    speckle: list[Finite] | None
    amplitude_spectrum: HalfFloats | None = None

    @classmethod
    def of(cls, dependence: list[float], statistics: ChannelStatistics) -> Self:
        spectrum = statistics.amplitude_spectrum
        return cls(
            dependence=dependence,
            spread=statistics.spread,
            histogram=BankRecord.of(statistics.histogram),
            banks=[BankRecord.of(bank) for bank in statistics.banks],
            intensity_banks=[BankRecord.of(bank) for bank in statistics.intensity_banks],
            speckle=None if statistics.speckle is None else list(statistics.speckle),
            **given(amplitude_spectrum=None if spectrum is None else HalfFloats.of(spectrum)),
        )

    def target(self) -> ChannelTarget:
        statistics = ChannelStatistics(
            self.spread,
            self.histogram.bank(),
            [each.bank() for each in self.banks],
            [each.bank() for each in self.intensity_banks],
            None if self.speckle is None else coherent.Speckle(*self.speckle),
            None if self.amplitude_spectrum is None else self.amplitude_spectrum.array(),
        )
        return ChannelTarget(Deferred(statistics), self.dependence)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.amplitude_spectrum is not None:
            require(tuple(self.amplitude_spectrum.shape) == band_limit.SHAPE, "Its spectrum has the wrong shape.")
        if self.speckle is not None:
            values = checked_array(self.speckle, "speckle", (len(coherent.LOWEST),))
            are_in_range = (values >= coherent.LOWEST) & (values <= coherent.HIGHEST)
            require(are_in_range.all(), "Its entry 'speckle' is out of range.")
        return self


class MixturesRecord(Record):
    mixing: HalfFloats
    banks: list[BankRecord]

    @classmethod
    def of(cls, mixtures: Mixtures) -> Self:
        return cls(mixing=HalfFloats.of(mixtures.mixing), banks=[BankRecord.of(bank) for bank in mixtures.banks])

    def mixtures(self) -> Mixtures:
        return Mixtures(self.mixing.array(), [each.bank() for each in self.banks])

    @model_validator(mode="after")
    def _check(self) -> Self:
        require(self.mixing.shape == [len(self.banks)] * 2, "Its mixing matrix needs a row and a column for each bank.")
        require(np.linalg.cond(self.mixing.array()) < _WORST_CONDITION, "Its mixing matrix is nearly singular.")
        return self


class TargetRecord(Record):
    channels: list[ChannelRecord]
    correlation: list[list[float]] | None = None  # with `mixtures`, if the channels come from one ROI
    mixtures: list[MixturesRecord] | None = None
    observed: list[list[Finite]] | None = None
    blend: list[list[Finite]] | None = None

    @classmethod
    def of(cls, target: Target) -> Self:
        pairs = zip(target.channels, target.statistics(), strict=True)
        channels = [ChannelRecord.of(channel.dependence, statistics) for channel, statistics in pairs]
        if target.joint is None:
            return cls(channels=channels)
        mixtures = [MixturesRecord.of(each) for each in target.joint.statistics.value]
        _, correlation, observed, blend = target.joint
        return cls(
            channels=channels,
            correlation=correlation.tolist(),
            mixtures=mixtures,
            **given(observed=None if observed is None else observed.tolist()),
            **given(blend=None if blend is None else blend.tolist()),
        )

    def target(self) -> Target:
        channels = tuple(channel.target() for channel in self.channels)
        if self.mixtures is None:
            return Target(channels)
        mixtures = [each.mixtures() for each in self.mixtures]
        observed, blend = (None if each is None else np.array(each) for each in (self.observed, self.blend))
        return Target(channels, JointTarget(Deferred(mixtures), np.array(self.correlation), observed, blend))

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.mixtures is not None:
            count = len(self.channels)
            checked_array(self.correlation, "correlation", (count, count))
            if self.observed is not None:
                checked_array(self.observed, "observed", (count, count))
            if self.blend is not None:
                blend = checked_array(self.blend, "blend", (count, count))
                require(blend.any(axis=1).all(), "Its blend has an empty row.")
            require(len(self.mixtures) in (0, N_BANKS), f"It needs {N_BANKS} mixtures, or none.")
            require(all(len(each.banks) == count for each in self.mixtures), "A mixture needs a bank for each channel.")
        return self
