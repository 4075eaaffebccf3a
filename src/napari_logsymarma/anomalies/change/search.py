"""Finding the steps that a pair of dates holds: the one that explains most, and then other kinds of change."""

from collections.abc import Iterable, Iterator
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ... import monitor
from ...raster.window_means import window_mean
from ..shapes.objects import label
from .difference import combined
from .step import ChangeStep, hidden, outline_length

# Between real dates most ground drifts a little. Drift has gentle slopes, whereas a step has an edge.
SHARP = 0.65  # the least sharpness of a step that is not the dominant one
FAIRLY_SHARP = 0.42  # This is enough where noise or the blur softens an edge: if it is dominant, or of small objects.
REFINEMENTS = 3

_SIZES = (0.3, 0.6, 1.2, 2.4)  # nepers of amplitude, from 2.6 to 21 dB
_FAINT = 0.55  # A step under this, which is about 5 dB, is as small as drift can be large.
_SMALL_PIXELS, _SMALL_SHARE = 400, 0.1  # Objects are small in all if under either; the share is of the dominant ones.
_SETTLED = 0.02  # A refinement that moves the step by less than this share is the last.
_SHARP_REST = 0.5  # the least sharpness of what a smaller step adds to the changes found
_MOST_TURNS = 3
_THRESHOLD = 3.0  # A step is kept if it has objects at this low threshold, so that the user's own can decide later.
_MORE_EVIDENCE = 10.0  # Any further step needs this much, which is that of the default threshold.
_LOCAL_SIDE = 9  # pixels across the means whose median is the centre


class FoundChange(NamedTuple):
    """A step, with the objects that it draws."""

    step: ChangeStep
    signs: np.ndarray  # +1 and −1 on its objects

    @property
    def area(self) -> int:
        return int(np.count_nonzero(self.signs))


class _Trial(NamedTuple):
    """A step that is being tried on a log ratio, with that ratio as the step denoises it."""

    step: ChangeStep
    ratio: np.ndarray
    denoised: np.ndarray

    @classmethod
    def of(cls, step: ChangeStep, ratio: np.ndarray) -> "_Trial":
        monitor.checkpoint()
        return cls(step, ratio, step.denoised(ratio))

    def at(self, step: ChangeStep) -> "_Trial":
        """Return the trial of another step on the same ratio.

        Denoising is slow, and large steps all need the same, so it is reused where it can be.
        """
        if not step.denoises_like(self.step):
            return _Trial.of(step, self.ratio)
        shift = np.where(np.isfinite(self.ratio), np.float32(self.step.centre - step.centre), np.float32(0))
        return _Trial(step, self.ratio, self.denoised + shift)

    def _total(self, inside: np.ndarray) -> float:
        """Return the sum of the centred log ratio over those pixels, with darker ones counted as positive too."""
        return float(np.sum((self.ratio[inside] - self.step.centre) * np.sign(self.denoised[inside]), dtype=float))

    def evidence(self, inside: np.ndarray | None = None, above: float = 0.0) -> float:
        """Return the evidence that those pixels, or by default all past half the step, changed by over `above`."""
        if inside is None:
            inside = np.abs(self.denoised) > self.step.size / 2
        area = int(np.count_nonzero(inside))
        total = self._total(inside) - area * above
        return float(self.step.evidence(area, total, outline_length(inside).sum()))

    def found(self) -> FoundChange:
        """Return the step with its brighter and darker objects at the low `_THRESHOLD`."""
        brighter, darker = (self.step.objects(self.ratio, self.denoised, sign, _THRESHOLD) for sign in (1, -1))
        return FoundChange(self.step, brighter.view(np.int8) - darker)

    def refined(self) -> "_Trial":
        """Return the trial with the size that its objects show, and the centre that the other pixels show."""
        trial = self
        local = window_mean(self.ratio, np.isfinite(self.ratio), _LOCAL_SIDE)[::3, ::3]
        for _ in range(REFINEMENTS):
            step = trial.step
            found = trial.found()
            if found.area == 0:
                break
            rest = local[(np.abs(trial.denoised[::3, ::3]) <= step.size / 2) & np.isfinite(local)]
            size = max(trial._total(found.signs != 0) / found.area, _SIZES[0])
            centre = float(np.median(rest)) if rest.size else step.centre
            trial = trial.at(step._replace(size=size, centre=centre))
            if abs(size - step.size) + abs(centre - step.centre) < _SETTLED * size:
                break
        return trial

    def sharpness(self, objects: np.ndarray, counted: np.ndarray | bool = True) -> float:
        """Return the objects' area above 0.7 of the step, over their area with their slopes down to 0.3 of it."""
        height = np.abs(self.denoised) / self.step.size
        labels, count = label(height > 0.3)
        is_met = np.bincount(labels[objects], minlength=count + 1) > 0
        tops = objects & (height > 0.7) & counted
        whole = is_met[labels] & counted
        return int(np.count_nonzero(tops)) / max(1, int(np.count_nonzero(whole)))


def _candidates(ratios: list[np.ndarray], unchanged: list[ChangeStep], sizes: Iterable[float]) -> Iterator[_Trial]:
    """Return for each size a trial on the mean of the bands that shows it best, with the most evidence first.

    Each is refined only when it is taken from the iterator. Those with no evidence are left out.
    """
    trials: list[_Trial] = []
    ranked = []
    for size in sizes:
        steps = [each._replace(size=size) for each in unchanged]
        if trials:
            trials = [trial.at(step) for trial, step in zip(trials, steps, strict=True)]
        else:
            trials = [_Trial.of(step, combined(ratios, step.weights)) for step in steps]
        ranked.append(max(((trial.evidence(), trial) for trial in trials), key=itemgetter(0)))
    ranked.sort(key=itemgetter(0), reverse=True)
    return (trial.refined() for evidence, trial in ranked if evidence > 0)


def _dominant(ratios: list[np.ndarray], unchanged: list[ChangeStep]) -> FoundChange | None:
    """Return the best candidate that has objects and is too large or too sharp to be drift, or None."""
    for trial in _candidates(ratios, unchanged, _SIZES):
        found = trial.found()
        if found.area and (trial.step.size >= _FAINT or trial.sharpness(found.signs != 0) >= FAIRLY_SHARP):
            return found
    return None


def _another(ratios: list[np.ndarray], unchanged: list[ChangeStep], dominant: FoundChange) -> FoundChange | None:
    """Return a further kind of change, or None. The changes found so far must be hidden in `ratios`."""
    trial = next(_candidates(ratios, unchanged, _SIZES), None)
    if trial is None:
        return None
    found = trial.found()
    is_small = trial.step.size >= _FAINT and found.area < max(_SMALL_PIXELS, _SMALL_SHARE * dominant.area)
    least_sharpness = FAIRLY_SHARP if is_small else SHARP
    objects = found.signs != 0
    if trial.sharpness(objects) >= least_sharpness and trial.evidence(objects) > _MORE_EVIDENCE:
        return found
    return None


def _fainter(ratios: list[np.ndarray], steps: list[FoundChange]) -> FoundChange | None:
    """Return the change at half the smallest step, if it adds a wide, sharp area to those found, or else None.

    A change that lies near the cut of the smallest step is drawn in fragments. Half that step then completes it.
    """
    smallest = min((each.step for each in steps), key=lambda step: step.size)
    halved = smallest._replace(size=max(smallest.size / 2, _SIZES[0]))
    trial = _Trial.of(halved, combined(ratios, smallest.weights))
    found = trial.found()
    is_drawn = np.any([each.signs for each in steps], axis=0)
    is_new = ~ndimage.maximum_filter(is_drawn, 3)
    is_wide = np.count_nonzero(found.signs[is_new]) > _SMALL_PIXELS
    return found if is_wide and trial.sharpness(found.signs != 0, is_new) >= _SHARP_REST else None


def find_steps(ratios: list[np.ndarray], unchanged: list[ChangeStep]) -> list[FoundChange]:
    """Return the kinds of change in the bands' log ratios, the dominant one first.

    `unchanged` has the noise and the centre of each mean of the bands to try.
    """
    steps = []
    remaining = ratios
    found = _dominant(ratios, unchanged)
    while found is not None:
        steps.append(found)
        unchanged = [found.step if each.weights == found.step.weights else each for each in unchanged]
        remaining = [hidden(ratio, found.signs != 0) for ratio in remaining]
        found = _another(remaining, unchanged, steps[0]) if len(steps) < _MOST_TURNS else None
    if not steps:
        return steps
    fainter = _fainter(ratios, steps)
    if fainter is not None:
        steps.append(fainter)
    # A faint step also takes in small, strong changes, but draws them too wide. So they get a step of their own.
    twice = 2 * max(each.step.size for each in steps)
    strong = next(_candidates(ratios, unchanged, (size for size in _SIZES if size > twice)), None)
    if strong is not None and strong.step.size > twice:
        found = strong.found()
        if strong.evidence(found.signs != 0, twice / 2) > _THRESHOLD**2 / 2:
            steps.append(found)
    return steps
