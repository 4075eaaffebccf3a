"""The distribution of a gap's value: kriged between cut-offs, laid over the ground around it, and then widened.

The kriging says how likely each class between two cut-offs is. The values in a class come from a pool of valid pixels
near the gap, so a distribution is a probability for each of `BINS` equal parts of its pool, in rising order.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage, spatial

from .. import monitor, parallel
from ..jit import kernel
from .variogram import krige_indicators, rising

POOL, BINS = 128, 32  # valid pixels in a pool, and the parts that it is cut into

_THINNINGS = (1, 4, 16, 64, 256)  # A pool takes one valid pixel in so many, and so reaches twice as far each time.
_CELL = 4  # pixels across a square whose gaps share a pool
_MOST_CELLS = 200_000  # beyond which the squares grow, to bound the memory
_TRIALS = 2000  # per depth
_FEWEST_TRIALS = 200
_DEPTHS_SAMPLED = 20_000
_BLURS = np.geomspace(0.005, 0.4, 30)  # standard deviations, as shares of a pool
_COVERED = 0.895  # by a 90% interval
_NEARLY_COVERED = 0.87  # Chance explains this much, and a wider pool may reach other ground.
_POOL_REACH = 3.0  # A pool is spread no further than this many times a gap's depth.


def cumulative(mass: np.ndarray) -> np.ndarray:
    """Return each row's distribution function from its bins' probabilities, with a 0 before and a 1 at the end."""
    return np.pad(np.minimum(mass[:, :-1].cumsum(axis=1), 1), ((0, 0), (1, 1)), constant_values=((0, 0), (0, 1)))


def ranks_at(cdf: np.ndarray, probability: float) -> np.ndarray:
    """Return the index into each pool of that quantile. `cdf` is (sites, `BINS` + 1)."""
    above = np.maximum(np.count_nonzero(cdf < probability, axis=1), 1)
    low, high = (cdf[np.arange(above.size), index] for index in (above - 1, above))
    position = above - 1 + (probability - low) / (high - low)
    return np.asarray(np.clip(np.ceil(position * (POOL // BINS)).astype(int), 1, POOL) - 1)


@kernel
def _over_ranks(cdf: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Return each bin's probability. `cdf` and `shares` are those of the gap and of its pool, at each cut-off."""
    mass = np.zeros((len(cdf), BINS))
    for site in range(len(cdf)):
        below, start = 0.0, 0.0
        for cut in range(cdf.shape[1] + 1):
            is_last = cut == cdf.shape[1]
            if is_last:
                total, stop = 1.0, float(BINS)
            else:
                total, stop = cdf[site, cut], BINS * shares[site, cut]
            if stop == start:  # The pool has no pixel of this class, so the nearest ones stand in.
                mass[site, min(int(start), BINS - 1)] += total - below
            else:
                for part in range(int(start), int(np.ceil(stop))):
                    mass[site, part] += (total - below) * (min(stop, part + 1) - max(start, part)) / (stop - start)
            below, start = total, stop
    return mass


def _shares_at(pools: np.ndarray, cuts: np.ndarray) -> np.ndarray:
    """Return the share of each pool that lies at or below each cut-off."""
    return np.stack([np.count_nonzero(pools <= cut, axis=1) for cut in cuts], axis=1) / POOL


class LocalKriging(NamedTuple):
    """An image's indicators and their variogram models, to krige any pixel from its nearest valid ones."""

    classes: np.ndarray  # the image's; a gap's is above the number of cut-offs
    known: np.ndarray  # (n, 2), the valid pixels that may be neighbours
    tree: Any
    neighbours: int
    kinds: np.ndarray
    parameters: np.ndarray

    def offsets(self, sites: np.ndarray, skipped: int = 0) -> np.ndarray:
        """Return the offsets to each site's neighbours, (sites, neighbours, 2), the nearest first.

        The `skipped` nearest are passed over.
        """
        _, nearest = self.tree.query(sites, self.neighbours + skipped)
        return np.asarray(self.known[nearest[:, skipped:]] - sites[:, None])

    def classes_at(self, sites: np.ndarray) -> np.ndarray:
        return np.asarray(self.classes[sites[..., 0], sites[..., 1]])

    def cdf(self, sites: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """Return the chance of lying at or below each cut-off."""
        cdf = np.empty((len(sites), self.kinds.size))
        krige_indicators(
            offsets.astype(float), self.classes_at(sites[:, None] + offsets), self.kinds, self.parameters, cdf
        )
        return rising(cdf)

    def trials(self, sites: np.ndarray, random: np.random.Generator) -> "Trials":
        """Find valid pixels whose neighbours can lie around them as those of `sites` do."""
        models = random.choice(sites, _TRIALS)
        found = []
        patterns = self.offsets(models)
        for _ in range(30):
            centres = random.integers(0, self.classes.shape, (len(patterns), 2))
            pixels = centres[:, None] + np.pad(patterns, ((0, 0), (1, 0), (0, 0)))
            fits = ((pixels >= 0) & (pixels < self.classes.shape)).all(axis=(1, 2))
            fits[fits] = (self.classes_at(pixels[fits]) <= self.kinds.size).all(axis=1)
            found.append((centres[fits], patterns[fits], models[fits]))
            patterns, models = patterns[~fits], models[~fits]
        if _TRIALS - len(patterns) >= _FEWEST_TRIALS:
            return Trials(*map(np.concatenate, zip(*found, strict=True)))
        # Among scattered pixels no pattern recurs, but a pixel without itself is then much like a gap.
        centres = self.known[random.permutation(len(self.known))[:_TRIALS]]
        return Trials(centres, self.offsets(centres, skipped=1), centres)


class Trials(NamedTuple):
    """Valid pixels that are treated as gaps, to see how often an interval holds their value."""

    centres: np.ndarray
    offsets: np.ndarray  # of their neighbours
    models: np.ndarray  # the gaps whose surroundings they copy


class Surroundings:
    """The valid pixels of an image, from which to take a pool around any place."""

    def __init__(self, values: np.ndarray, gaps: np.ndarray, random: np.random.Generator) -> None:
        self.values = values
        self._gaps = gaps
        self._is_valid = ~np.isnan(values)
        self._lots = random.integers(0, _THINNINGS[-1], values.shape, dtype=np.uint8)
        self._trees: dict[int, Any] = {}
        n_valid = np.count_nonzero(self._is_valid)
        self.thinnings = [each for each in _THINNINGS if each == 1 or n_valid > 2 * each * POOL]

    def _tree(self, thinning: int) -> Any:
        """Return the search tree of one valid pixel in `thinning`. It is built on first use."""
        if thinning not in self._trees:
            kept = self._is_valid & (self._lots < _THINNINGS[-1] // thinning)
            # Only pixels near a gap can be in a pool.
            near = kept & ndimage.maximum_filter(self._gaps, 2 * int((POOL * thinning) ** 0.5) + 1)
            self._trees[thinning] = spatial.cKDTree(np.argwhere(near if near.sum() > 10 * POOL else kept))
        return self._trees[thinning]

    def pixels(self, places: np.ndarray, thinning: int) -> np.ndarray:
        """Return the pixels of each place's pool, (places, `POOL`, 2). In a tiny image some serve twice."""
        tree = self._tree(thinning)
        nearest = tree.query(places, min(POOL, tree.n))[1]
        return np.asarray(tree.data[nearest[:, np.arange(POOL) % nearest.shape[1]]].astype(int))

    def pools(self, places: np.ndarray, thinning: int) -> np.ndarray:
        """Return the sorted values of each place's pool."""
        rows, columns = np.moveaxis(self.pixels(places, thinning), -1, 0)
        return np.sort(self.values[rows, columns], axis=1)

    def pools_of_trials(self, trials: Trials, thinning: int) -> np.ndarray:
        """Move each model's pool to its trial. A pixel that is then no use gives way to one of the neighbours."""
        moved = self.pixels(trials.models, thinning) + (trials.centres - trials.models)[:, None]
        spare = trials.centres[:, None] + trials.offsets[:, np.arange(POOL) % trials.offsets.shape[1]]
        is_usable = ((moved >= 0) & (moved < self.values.shape)).all(axis=2)
        is_usable[is_usable] = self._is_valid[tuple(moved[is_usable].T)]
        is_usable &= (moved != trials.centres[:, None]).any(axis=2)
        rows, columns = np.moveaxis(np.where(is_usable[..., None], moved, spare), -1, 0)
        return np.sort(self.values[rows, columns], axis=1)


class AtDepth(NamedTuple):
    """How gaps at one distance from the valid pixels get an honest distribution."""

    octave: float  # log₂ of that distance
    thinning: int
    blur: np.ndarray  # (BINS, BINS)


def _calibrated(
    kriging: LocalKriging, ground: Surroundings, cuts: np.ndarray, trials: Trials, octave: float
) -> AtDepth:
    """Take the nearest pool, and for it the least blur, with which 90% intervals hold 90% of the trials."""
    cdf = kriging.cdf(trials.centres, trials.offsets)
    truth = ground.values[tuple(trials.centres.T)]
    each = np.arange(truth.size)
    widest = np.pi * (_POOL_REACH**2 - 1) * 4**octave / POOL
    for thinning in (own for own in ground.thinnings if own <= max(1, widest)):
        pools = ground.pools_of_trials(trials, thinning)
        mass = _over_ranks(cdf, _shares_at(pools, cuts))
        for width in _BLURS:
            blur = ndimage.gaussian_filter1d(np.eye(BINS), width * BINS)
            widened = cumulative(mass @ blur)
            low, high = (pools[each, ranks_at(widened, probability)] for probability in (0.05, 0.95))
            covered = np.mean((low <= truth) & (truth <= high))
            if covered >= _COVERED:
                break
        if covered >= _NEARLY_COVERED:
            break
    return AtDepth(octave, thinning, blur)


def calibrate(
    kriging: LocalKriging, ground: Surroundings, cuts: np.ndarray, sites: np.ndarray, random: np.random.Generator
) -> list[AtDepth]:
    """Choose a pool and a blur for each octave of the gaps' distance from the valid pixels.

    A distribution read from a few dozen neighbours is too narrow, and the more so the deeper the gap.
    """
    sites = sites[:: 1 + len(sites) // _DEPTHS_SAMPLED]
    octaves = np.log2(kriging.tree.query(sites)[0])
    groups = [octaves.astype(int) == octave for octave in np.unique(octaves.astype(int))]
    trials = [(kriging.trials(sites[group], random), octaves[group].mean()) for group in groups]
    return parallel.each(lambda each: _calibrated(kriging, ground, cuts, *each), trials)


class GapLaws(NamedTuple):
    """The distribution of every gap."""

    cdf: np.ndarray  # (gaps, BINS + 1), from 0 to 1
    pools: np.ndarray  # (pools, POOL), each sorted
    owners: np.ndarray  # each gap's pool

    def quantile(self, probability: float) -> np.ndarray:
        return np.asarray(self.pools[self.owners, ranks_at(self.cdf, probability)])

    def exceedance(self, value: float) -> np.ndarray:
        """Return each gap's chance of lying above that value."""
        position = (np.count_nonzero(self.pools <= value, axis=1) / (POOL // BINS))[self.owners]
        below = np.minimum(position.astype(int), BINS - 1)
        each = np.arange(position.size)
        low, high = self.cdf[each, below], self.cdf[each, below + 1]
        return np.asarray(1 - low - (position - below) * (high - low))

    def mean_of(self, values: np.ndarray) -> np.ndarray:
        """Return each gap's mean of a function, given its values on the pools."""
        means = values.reshape(len(values), BINS, POOL // BINS).mean(axis=2)
        total = np.zeros(len(self.cdf))
        for part in range(BINS):
            total += (self.cdf[:, part + 1].astype(float) - self.cdf[:, part]) * means[self.owners, part]
        return total


def _cells(sites: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the middle of the gaps in each square that has any, and each gap's square."""
    side = _CELL
    while True:
        keys, owners = np.unique(sites[:, 0] // side * 2**32 + sites[:, 1] // side, return_inverse=True)
        if keys.size <= _MOST_CELLS:
            counts = np.bincount(owners)
            return np.column_stack([np.bincount(owners, axis) / counts for axis in sites.T]), owners
        side *= 2


def _parts(count: int, size: int = 4096) -> list[slice]:
    return [slice(start, start + size) for start in range(0, count, size)]


def gap_laws(
    kriging: LocalKriging, ground: Surroundings, cuts: np.ndarray, sites: np.ndarray, depths: list[AtDepth]
) -> GapLaws:
    """Krige each gap's classes, lay them over its pool, and widen the result as `depths` says for its depth."""
    middles, owners = _cells(sites)
    pools = np.empty((len(middles), POOL))
    cdf = np.empty((len(sites), BINS + 1), np.float32)
    if not depths:
        return GapLaws(cdf, pools, owners)
    octaves = np.array([each.octave for each in depths])
    own_octaves = np.log2(np.maximum(kriging.tree.query(middles)[0], 1))
    nearest_depth = np.abs(own_octaves[:, None] - octaves).argmin(axis=1)
    thinnings = np.array([each.thinning for each in depths])[nearest_depth]

    def gather(part: slice) -> None:
        for thinning in np.unique(thinnings[part]).tolist():
            is_own = thinnings[part] == thinning
            pools[part][is_own] = ground.pools(middles[part][is_own], thinning)

    def krige(part: slice) -> None:
        offsets = kriging.offsets(sites[part])
        mass = _over_ranks(kriging.cdf(sites[part], offsets), shares[owners[part]])
        octave = np.log2(np.hypot(*offsets[:, 0].T))
        widened = np.zeros(mass.shape)
        for is_own, depth in zip(np.eye(len(depths)), depths, strict=True):
            weight = np.interp(octave, octaves, is_own)
            widened[weight > 0] += weight[weight > 0, None] * np.einsum("sk,kl->sl", mass[weight > 0], depth.blur)
        cdf[part] = cumulative(widened)

    with monitor.stage(0.0, 0.2):
        parallel.each(gather, _parts(len(middles)))
    shares = _shares_at(pools, cuts)
    with monitor.stage(0.2, 1.0):
        parallel.each(krige, _parts(len(sites)))
    return GapLaws(cdf, pools, owners)
