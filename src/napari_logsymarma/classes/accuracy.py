"""The accuracy of a class map on regions that it was not trained on."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..raster import tiling
from ..raster.large.runs import Runs
from .tiles import SIDE


@dataclass(frozen=True, eq=False, repr=False)
class Accuracy:
    """The result of `ClassMap.accuracy`.

    Attributes
    ----------
    confusion : DataFrame
        Pixel counts, with a row for each true class and a column for each mapped one.
    n_trained : int
        The number of validation pixels that were left out because the classifier was trained on them.

    Examples
    --------
    >>> import napari_logsymarma as lsa
    >>> truth = np.repeat([[1, 2]], 80, axis=0).repeat(40, axis=1)
    >>> image = np.random.default_rng(0).gamma(4, size=truth.shape) * truth**4
    >>> found = lsa.classify(image, truth * (np.arange(80) < 20)[:, None])
    >>> found.accuracy(truth).n_trained
    1600
    """

    confusion: pd.DataFrame
    n_trained: int

    @property
    def per_class(self) -> pd.Series:
        """The share of each true class's pixels that were mapped as that class."""
        right = pd.Series({name: self.confusion.loc[name, name] for name in self.confusion.index})
        return right / self.confusion.sum(axis=1)

    @property
    def overall(self) -> float:
        """The share of all checked pixels that were mapped as their true class."""
        return float(np.average(self.per_class, weights=self.confusion.sum(axis=1)))

    @property
    def mean_per_class(self) -> float:
        """The mean of `per_class`, in which a small class counts as much as a large one."""
        return float(self.per_class.mean())

    def __repr__(self) -> str:
        left_out = f" {self.n_trained:,} training pixels were left out." if self.n_trained else ""
        return (
            f"{self.overall:.1%} of {self.confusion.to_numpy().sum():,} pixels are right, and "
            f"{self.mean_per_class:.1%} on average over the classes.{left_out}"
        )


def accuracy_of(mapped: Any, truth: Runs, trained: Runs, names: Mapping[int, str]) -> Accuracy:
    """Compare a map with the true classes, leaving out the training pixels.

    `mapped` holds each pixel's class index plus 1. A true class that was never trained counts as wrong.
    """
    fresh = truth.without(trained)
    numbers = np.array(sorted({*names, *fresh.counts()}))
    counts = np.zeros((len(numbers), len(names) + 1), dtype=np.int64)
    for box in tiling.cores(np.s_[0 : mapped.shape[0], 0 : mapped.shape[1]], SIDE, mapped.shape[1]):
        true = fresh.as_array(box)
        columns = np.flatnonzero(true.any(axis=0))
        if columns.size == 0:
            continue
        marked = slice(columns[0], columns[-1] + 1)  # Only these columns of the map need to be computed.
        true = true[:, marked]
        shown = mapped[box[0], marked]
        pairs = np.searchsorted(numbers, true[true > 0]) * counts.shape[1] + shown[true > 0]
        counts += np.bincount(pairs, minlength=counts.size).reshape(counts.shape)
    if not counts[:, 1:].any():
        raise InputError(
            "There is nothing to check against: the regions are empty, hold no data, or are those that were trained "
            "on. Mark other ground whose class you know."
        )
    titles = [names.get(number, f"class {number}") for number in numbers.tolist()]
    confusion = pd.DataFrame(counts[:, 1:], titles, list(names.values())).reindex(columns=titles, fill_value=0)
    confusion = confusion[confusion.sum(axis=1) > 0].rename_axis(index="true", columns="mapped")
    return Accuracy(confusion, int(truth.lengths.sum() - fresh.lengths.sum()))
