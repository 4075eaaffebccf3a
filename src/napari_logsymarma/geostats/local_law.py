"""The distribution of a gap's value over the classes between cut-offs: kriged, then widened until it is honest."""

from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from .. import parallel
from .variogram import krige_indicators

_TRIALS = 2000  # per depth
_FEWEST_TRIALS = 200
_DEPTHS_SAMPLED = 20_000
_RANKS = 400


def cumulative(mass: np.ndarray) -> np.ndarray:
    return np.pad(np.minimum(mass[:, :-1].cumsum(axis=1), 1), ((0, 0), (1, 1)), constant_values=((0, 0), (0, 1)))


class LocalKriging(NamedTuple):
    classes: np.ndarray  # the image's; a gap's is above the number of cut-offs
    known: np.ndarray  # (n, 2), the valid pixels that may be neighbours
    tree: Any
    neighbours: int
    kinds: np.ndarray
    parameters: np.ndarray

    def offsets(self, sites: np.ndarray, skipped: int = 0) -> np.ndarray:
        """(sites, neighbours, 2), the nearest first."""
        return np.asarray(
            self.known[self.tree.query(sites, self.neighbours + skipped)[1][:, skipped:]] - sites[:, None]
        )

    def classes_at(self, sites: np.ndarray) -> np.ndarray:
        return np.asarray(self.classes[sites[..., 0], sites[..., 1]])

    def masses(self, sites: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        cdf = np.empty((len(sites), self.kinds.size))
        krige_indicators(
            offsets.astype(float), self.classes_at(sites[:, None] + offsets), self.kinds, self.parameters, cdf
        )
        # Kriged probabilities need not rise or lie in [0, 1]: average an upward and a downward correction.
        cdf = np.clip(cdf, 0, 1)
        cdf = (np.maximum.accumulate(cdf, axis=1) + np.minimum.accumulate(cdf[:, ::-1], axis=1)[:, ::-1]) / 2
        return np.diff(cdf, axis=1, prepend=0, append=1)

    def at(self, sites: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The classes' probabilities, and the distance to the nearest valid pixel."""
        offsets = self.offsets(sites)
        return self.masses(sites, offsets), np.hypot(*offsets[:, 0].T)

    def trials(self, sites: np.ndarray, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Valid pixels, and the offsets of neighbours that lie around them as those of `sites` do."""
        patterns, found = self.offsets(random.choice(sites, _TRIALS)), []
        for _ in range(30):
            centres = random.integers(0, self.classes.shape, (len(patterns), 2))
            pixels = centres[:, None] + np.pad(patterns, ((0, 0), (1, 0), (0, 0)))
            fits = ((pixels >= 0) & (pixels < self.classes.shape)).all(axis=(1, 2))
            fits[fits] = (self.classes_at(pixels[fits]) <= self.kinds.size).all(axis=1)
            found.append((centres[fits], patterns[fits]))
            patterns = patterns[~fits]
        if _TRIALS - len(patterns) >= _FEWEST_TRIALS:
            centres, patterns = map(np.concatenate, zip(*found, strict=True))
            return centres, patterns
        # Among scattered pixels no pattern recurs, but a pixel without itself is then much like a gap.
        centres = self.known[random.permutation(len(self.known))[:_TRIALS]]
        return centres, self.offsets(centres, skipped=1)


def _least_blur(mass: np.ndarray, truth: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """So that 90% intervals cover 90% of the true classes. It acts on ranks, since ties make the classes unequal."""
    steps = np.maximum(np.rint(_RANKS * shares).astype(int), 1)
    members = np.eye(shares.size).repeat(steps, axis=1)
    for width in _RANKS * np.geomspace(0.002, 0.5, 50):
        blur = ndimage.gaussian_filter1d(members, width) @ members.T / steps[:, None]
        bounds = np.take_along_axis(cumulative(mass @ blur), truth[:, None] + [0, 1], axis=1)
        covered = np.diff(np.clip(bounds, 0.05, 0.95)) / np.maximum(np.diff(bounds), 1e-12)
        if covered.mean() >= 0.895:
            break
    return np.asarray(blur)


class Widening(NamedTuple):
    """A distribution read from a few dozen neighbours is too narrow, and the more so the deeper the gap."""

    octaves: list[float]  # log₂ of the distance to the nearest valid pixel
    blurs: list[np.ndarray]

    @classmethod
    def calibrated(
        cls, kriging: LocalKriging, sites: np.ndarray, shares: np.ndarray, random: np.random.Generator
    ) -> "Widening":
        sites = sites[:: 1 + len(sites) // _DEPTHS_SAMPLED]
        octaves = np.log2(kriging.tree.query(sites)[0])
        groups = [octaves.astype(int) == octave for octave in np.unique(octaves.astype(int))]

        def blur(trial: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
            return _least_blur(kriging.masses(*trial), kriging.classes_at(trial[0]), shares)

        blurs = parallel.each(blur, [kriging.trials(sites[group], random) for group in groups])
        return cls([octaves[group].mean() for group in groups], blurs)

    def __call__(self, mass: np.ndarray, depths: np.ndarray) -> np.ndarray:
        out = np.zeros(mass.shape)
        for share, blur in zip(np.eye(len(self.blurs)), self.blurs, strict=True):
            out += np.einsum("s,sk,kl->sl", np.interp(np.log2(depths), self.octaves, share), mass, blur)
        return out
