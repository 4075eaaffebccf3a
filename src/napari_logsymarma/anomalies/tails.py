"""The far tails of a local statistic in simulated clutter, by importance sampling.

Plain simulation would need 10¹¹ pixels to see a rate of 10⁻⁹. Instead, the errors that reach a small patch are
drawn afresh with their normal scores stretched along one direction that matters, and each draw is weighted by how
much likelier that made it.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from .. import monitor
from ..model import simulation
from .background import Background

KNOTS = np.linspace(-7, 7, 57)  # the normal scores at which a statistic's quantiles are kept

_STRETCH = 4.0
_FIELD_SIDE = 256
_LONGEST_LEAD = 10


class Clutter:
    """Simulated fields, and sites in them at which a square patch is redrawn."""

    def __init__(
        self, background: Background, half: int, border: int, mixing: np.ndarray, random: np.random.Generator
    ) -> None:
        """The patch reaches `half` pixels from a site, and sites keep `border` pixels from the field's edge."""
        self.background, self.half, self.mixing, self.random = background, half, mixing, random
        side = 2 * half + 1
        self.lead = background.memory(0.1, _LONGEST_LEAD)  # errors this far up and left of the patch matter too
        self.box = (side + self.lead[0], side + self.lead[1])
        border = max(border, half + max(self.lead))
        self.fields = background.simulate(_FIELD_SIDE + 2 * border, random, mixing)
        n_sites = 2 * int(np.clip(750_000 // math.prod(self.box), 3000, 8000))
        self.sites = tuple(random.integers(border, border + _FIELD_SIDE, (2, n_sites)))

        impulse = np.pad(
            simulation.impulse_response(background.ar, background.ma, self.box), [(n - 1, 0) for n in self.box]
        )
        windows = sliding_window_view(impulse, self.box)[self.lead[0] :, self.lead[1] :, ::-1, ::-1]
        self.response = windows.reshape(side * side, -1)  # (pixel of the patch, error of the box)

    def patches(self, image: np.ndarray) -> np.ndarray:
        side = 2 * self.half + 1
        return self._cut(image, (side, side))

    def _cut(self, image: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
        corner = tuple(site + self.half + 1 - size for site, size in zip(self.sites, shape, strict=True))
        return sliding_window_view(image, shape)[corner].reshape(len(self.sites[0]), -1)

    def single_errors(self) -> np.ndarray:
        """Directions that move one error of the patch, which is how a heavy tail makes an extreme."""
        inside = np.pad(np.ones((2 * self.half + 1,) * 2, dtype=bool), [(lead, 0) for lead in self.lead])
        return np.eye(inside.size)[inside.ravel()]

    def redraw(self, groups: list[tuple[float, np.ndarray]]) -> tuple[list[np.ndarray], np.ndarray]:
        """The change in each field's errors, (sites, box), and each site's weight.

        `groups` are (share of the draws, directions), each direction over the boxes of all fields.
        """
        directions = np.concatenate([group for _, group in groups])
        directions /= np.maximum(np.linalg.norm(directions, axis=1, keepdims=True), 1e-300)
        shares = np.concatenate([np.full(len(group), share / len(group)) for share, group in groups])
        shares /= shares.sum()
        n_sites = len(self.sites[0])
        pairs = n_sites // 2  # each draw also serves with its sign turned, for the other tail
        scores = self.random.standard_normal((pairs, directions.shape[1]))
        push = directions[self.random.choice(len(shares), pairs, p=shares)]
        push *= _STRETCH * self.random.standard_normal((pairs, 1))
        scores += push
        monitor.checkpoint()
        variance = 1 + _STRETCH**2
        likelier = np.tile(np.exp((1 - 1 / variance) / 2 * (scores @ directions.T) ** 2) @ shares, 2)
        scores = np.concatenate([scores, -scores]).reshape(n_sites, len(self.fields), -1)
        changes = [
            self.background.errors.from_normal(np.einsum("c,nck->nk", weights, scores)) - self._cut(errors, self.box)
            for weights, (_, errors) in zip(self.mixing, self.fields, strict=True)
        ]
        return changes, 1 / likelier


def quantiles(statistic: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The statistic's quantiles at `KNOTS`, strictly rising."""
    order = np.argsort(statistic)
    values, mass = statistic[order], weights[order] / weights.sum()
    below, above = np.cumsum(mass) - mass / 2, np.cumsum(mass[::-1])[::-1] - mass / 2
    scores = np.where(below < 0.5, special.ndtri(below), -special.ndtri(above))
    knots = np.interp(KNOTS, np.maximum.accumulate(scores), values)
    # Where the draws or the statistic itself run out, the curve goes on rising gently.
    middle = KNOTS.size // 2
    steps = np.diff(knots)
    steps = np.maximum(steps, max(0.05 * steps[middle - 8 : middle + 8].mean(), 1e-6))
    rise = np.concatenate([[0], np.cumsum(steps)])
    return knots[middle] + rise - rise[middle]


class Scale(NamedTuple):
    """Normal scores of a statistic on an even grid, one row per case. Beyond the grid they go on in a line."""

    first: float
    step: float
    scores: np.ndarray

    @classmethod
    def of(cls, cases: list[np.ndarray]) -> "Scale":
        """From each case's quantiles at `KNOTS`."""
        middle = KNOTS.size // 2
        spread = min(knots[middle + 4] - knots[middle - 4] for knots in cases) / 2
        reach = max(np.abs(knots - knots[middle]).max() for knots in cases) * 1.05 + 1e-3
        reach = min(reach + np.ptp([knots[middle] for knots in cases]), 400 * spread)
        grid, step = np.linspace(-reach, reach, 4097, retstep=True)
        grid += cases[0][middle]
        rows = []
        for knots in cases:
            low, high = 4 / (knots[16] - knots[0]), 4 / (knots[-1] - knots[-17])
            beyond = np.minimum(grid - knots[0], 0) * low + np.maximum(grid - knots[-1], 0) * high
            rows.append(np.interp(grid, knots, KNOTS) + beyond)
        return cls(float(grid[0]), float(step), np.array(rows))

    def standardised(self, mean: float, spread: float) -> "Scale":
        return self._replace(scores=(self.scores - mean) / spread)
