"""One draw of a texture's channels: from noise to pixels, and their rearrangement by refining or a change of grain."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy  # which loads `signal` on first use, since that takes half a second
from scipy import special

from .. import monitor
from ..errors import FidelityWarning
from ..model import simulation
from ..model.model import Model
from . import adjustments, dependence, fidelity, noise
from .refinement import safeguard
from .refinement.target import JointTarget, Target

_LEAST_REARRANGED = 96  # Rows and columns. A smaller draw has too few pixels for its quantiles, and is cut from this.
_COPIES_TO_REFINE, _COPIES_FOR_GRAIN = 20, 8  # of the draw, that are in memory at once


def _normal_scores(values: np.ndarray) -> np.ndarray:
    return adjustments.by_rank(special.ndtri((np.arange(values.size) + 0.5) / values.size), values)


class _ChannelStream:
    """Turns one channel's noise into its field, strip by strip. It holds back the rows that its filter still needs."""

    def __init__(self, model: Model, law: Any, matched: fidelity.Channel | None, width: int, margin: int) -> None:
        self._model, self._law, self._matched, self._margin = model, law, matched, margin
        coefficients = model.coefficients if matched is None else matched.recursion.coefficients._replace(alpha=0.0)
        self._recursion = simulation.Recursion(coefficients, width)
        self._held: list[np.ndarray] = []

    def feed(self, scores: np.ndarray, kept: tuple[slice, slice]) -> None:
        """Run the recursion on the next rows of normal scores, and hold the `kept` part of the result."""
        if self._matched is None:
            shocks = simulation.shocks_of(self._model, self._law.from_normal(scores))
            trend = None if self._model.transform.is_log else np.zeros(shocks.shape)
            rows = self._recursion.next_rows(shocks, trend)
        else:
            rows = self._recursion.next_rows(scores)
        self._held.append(rows[kept])

    def take(self) -> np.ndarray:
        """Remove and return the finished rows: standard normal if the channel is matched to an ROI, or else h(t)."""
        rows = np.vstack(self._held)
        margin = self._margin
        self._held = [rows[len(rows) - 2 * margin :]]
        if self._matched is None:
            return rows[margin : len(rows) - margin, margin : rows.shape[1] - margin]
        return np.asarray(scipy.signal.fftconvolve(rows, self._matched.kernel / self._matched.gain, "valid"))


@dataclass(frozen=True)
class Sampler:
    """All that is needed to draw a texture's channels.

    A channel is drawn by its `matched` entry, or else by the plain recursion on innovations from its law.
    """

    models: Sequence[Model]
    laws: Sequence[Any]
    matched: Sequence[fidelity.Channel | None]
    correlation: np.ndarray
    grain: float
    joint: JointTarget | None  # what the channels of the ROI had in common, if that applies to this draw
    target: Target | None  # if the draw is to be refined

    def _drawn_shape(self, shape: tuple[int, ...]) -> tuple[int, int]:
        """Return the shape that is drawn before it is rearranged and cut to `shape`."""
        kept = (max(shape[0], _LEAST_REARRANGED), max(shape[1], _LEAST_REARRANGED))
        return simulation.check_shape(np.maximum(kept, adjustments.shape_for_grain(kept, self.grain)), len(self.models))

    def working_values(self, shape: tuple[int, int]) -> int:
        """Return about how many numbers a draw holds in memory, beside its result."""
        if self.target is None and self.grain == 1:
            return 0
        rows, columns = self._drawn_shape(shape)
        copies = _COPIES_TO_REFINE if self.target else _COPIES_FOR_GRAIN
        return len(self.models) * rows * columns * copies

    def draw(self, out: np.ndarray, random: np.random.Generator) -> None:
        """Fill an array of (channels, rows, columns)."""
        if self.target is None and self.grain == 1:
            self._draw_quickly(out, None, random)
        else:
            self._draw_and_rearrange(out, random)

    def _field_strips(self, shape: tuple[int, ...], source: noise.WhiteNoise) -> Iterator[np.ndarray]:
        """Yield the channels' fields from the top down, so that the whole canvas is never in memory."""
        margin = fidelity.MARGIN if any(self.matched) else 0
        recursions = [each.recursion if each else model for each, model in zip(self.matched, self.models, strict=True)]
        canvas = simulation.canvas_for(recursions, (shape[0] + 2 * margin, shape[1] + 2 * margin))
        top, left = (-side.start - margin for side in canvas.kept)
        columns = range(left, left + canvas.shape[1])
        mixing = np.linalg.cholesky(self.correlation)
        channels = zip(self.models, self.laws, self.matched, strict=True)
        streams = [_ChannelStream(*each, len(columns), margin) for each in channels]
        for rows in noise.strips(range(top, shape[0] + margin)):
            monitor.report((rows.start - top) / canvas.shape[0])
            white = np.stack([source.rows(index, rows, columns) for index in range(len(streams))])
            kept = slice(max(0, -margin - rows.start), None), canvas.kept[1]
            for index, stream in enumerate(streams):
                stream.feed(np.einsum("c,cij->ij", mixing[index], white), kept)
            if rows.stop > margin:
                yield np.stack([stream.take() for stream in streams])

    def _draw_quickly(self, out: np.ndarray, fields: np.ndarray | None, random: np.random.Generator) -> None:
        """Fill `out` with the pixels, and any `fields` with the fields of which they are a rising function."""
        blend = dependence.blend_for(self.joint, self.matched, self.correlation)
        top = 0
        with monitor.collect_warnings() as warnings:
            for strip in self._field_strips(out.shape[1:], noise.WhiteNoise.drawn_from(random)):
                if blend is not None:
                    strip = np.einsum("ab,bij->aij", blend, strip)
                rows = slice(top, top + strip.shape[1])
                top = rows.stop
                for index, (model, matched) in enumerate(zip(self.models, self.matched, strict=True)):
                    field = strip[index]
                    out[index, rows] = matched.values(field) if matched else simulation.pixels_of(model, field)
                if fields is not None:
                    fields[:, rows] = strip
        for warning in {str(each): each for each in warnings}.values():  # once, and not for each strip
            monitor.warn(warning)

    def _draw_and_rearrange(self, out: np.ndarray, random: np.random.Generator) -> None:
        """Fill `out` with a quick draw whose values are then rearranged, to refine it or to change its grain.

        Refining and a change of grain only move the values about, so they keep the looks and the tails.
        """
        values, fields = np.empty((2, len(self.models), *self._drawn_shape(out.shape[1:])))
        with monitor.stage(0.0, 0.1 if self.target else 0.8):
            self._draw_quickly(values, fields, random)
        for index, matched in enumerate(self.matched):
            if matched is None:
                fields[index] = _normal_scores(values[index])
        if self.target is not None:
            with monitor.stage(0.1, 1.0):
                values, fields = self._refined(self.target, values, fields, random)
        kept = (max(out.shape[1], _LEAST_REARRANGED), max(out.shape[2], _LEAST_REARRANGED))
        for index, (channel, field) in enumerate(zip(values, fields, strict=True)):
            if self.grain != 1:
                order = adjustments.enlarged(field, self.grain, kept)
                channel = adjustments.by_rank(channel[: kept[0], : kept[1]], order)
            out[index] = channel[: out.shape[1], : out.shape[2]]

    def _refined(
        self, target: Target, values: np.ndarray, fields: np.ndarray, random: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the refined values and fields, or the quick ones if those are truer to the ROI."""
        moved = target.refined(fields, self.joint, random)
        limited = target.with_band_limits(moved, values, self.models)
        refined = np.stack(list(map(adjustments.by_rank, values, limited)))
        loss = safeguard.loss_by_refining(values, refined, self.models, self.joint)
        if not loss:
            return refined, moved
        monitor.warn(FidelityWarning(f"The quick draw was kept, because refining would {loss}."))
        return values, fields
