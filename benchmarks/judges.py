"""Two judges of different kinds, each of which tries to tell patches of a synthetic texture from real ones.

Each learns on the black squares of a chessboard and is scored on the white ones. The score is the share of patches that
it gets right, so 0.5 is chance. The images are intensities, (channels, rows, columns), of one shape.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage, special, stats
from sklearn.ensemble import HistGradientBoostingClassifier

PATCH, SQUARE = 16, 48
FEATURES, STEPS, BATCH, RATE = 16, 700, 16, 0.01
TESTED = 1000


def corners(shape, colour, random, count):
    """Of patches that lie within one square of that colour."""
    square = min(SQUARE, min(shape) // 2)
    rows, columns = np.indices(np.subtract(shape, PATCH - 1))
    fits = (rows % square <= square - PATCH) & (columns % square <= square - PATCH)
    return tuple(random.choice(np.argwhere(fits & ((rows // square + columns // square) % 2 == colour)), count).T)


def patches(image, colour, random, count):
    """(count, PATCH, PATCH, channels)."""
    windows = sliding_window_view(image, (PATCH, PATCH), (1, 2))
    return np.moveaxis(windows[(slice(None), *corners(image.shape[1:], colour, random, count))], 0, -1)


class Convolution:
    """A layer with a ReLU, and its own Adam state."""

    def __init__(self, side, inputs, outputs, random, rectified=True):
        self.side, self.rectified, size = side, rectified, side * side * inputs
        self.weights = np.vstack([random.normal(0, np.sqrt(2 / size), (size, outputs)), np.zeros(outputs)]).astype("f4")
        self.mean = self.square = 0

    def forward(self, x):
        self.shape = x.shape
        windows = np.moveaxis(sliding_window_view(x, (self.side, self.side), (1, 2)), 3, -1)
        self.inputs = windows.reshape(-1, len(self.weights) - 1)
        self.out = (self.inputs @ self.weights[:-1] + self.weights[-1]).reshape(*windows.shape[:3], -1)
        return np.maximum(self.out, 0) if self.rectified else self.out

    def learn(self, slope, step):
        """Update the weights from the loss's slope in the output, and return its slope in the input."""
        flat = (slope * (self.out > 0) if self.rectified else slope).reshape(len(self.inputs), -1)
        back, size = np.zeros(self.shape, "f4"), self.out.shape[1]
        for (i, j), weights in zip(
            np.ndindex(self.side, self.side), np.split(self.weights[:-1], self.side**2), strict=True
        ):
            back[:, i : i + size, j : j + size] += (flat @ weights.T).reshape(len(back), size, size, -1)
        gradient = np.vstack([self.inputs.T @ flat, flat.sum(axis=0)])
        self.mean, self.square = 0.9 * self.mean + 0.1 * gradient, 0.99 * self.square + 0.01 * gradient**2
        unbiased = self.mean / (1 - 0.9**step) / (np.sqrt(self.square / (1 - 0.99**step)) + 1e-8)
        self.weights -= RATE * (1.01 - step / STEPS) * unbiased
        return back


def network(real, drawn, seed=0):
    """A small convolutional network on the compressed amplitudes."""
    random = np.random.default_rng(seed)
    images = [np.log1p(np.sqrt(x / np.median(real, (1, 2), keepdims=True))) for x in (real, drawn)]
    centre, spread = images[0].mean((1, 2), keepdims=True), images[0].std((1, 2), keepdims=True)
    images = [((x - centre) / spread).astype("f4") for x in images]
    layers = [
        Convolution(side, inputs, FEATURES, random) for side, inputs in ((3, len(real)), (3, FEATURES), (1, FEATURES))
    ]
    layers.append(Convolution(1, FEATURES, 1, random, rectified=False))

    def logits(x):
        for layer in layers:
            x = layer.forward(x)
        return x.mean(axis=(1, 2, 3))

    lessons = [np.split(patches(x, 1, random, STEPS * BATCH), STEPS) for x in images]
    is_real = np.repeat(np.float32([1, 0]), BATCH)
    for step, batch in enumerate(zip(*lessons, strict=True), 1):
        error = special.expit(logits(np.concatenate(batch))) - is_real
        slope = np.ones_like(layers[-1].out) * error[:, None, None, None] / layers[-1].out.size
        for layer in reversed(layers):
            slope = layer.learn(slope, step)
    said_real = [np.mean(logits(patches(x, 0, random, TESTED)) > 0) for x in images]
    return (said_real[0] + 1 - said_real[1]) / 2


def _descriptors(logs):
    """Classical texture features of each patch: moments of differences, local extremes, binary patterns, spectrum."""
    columns = []
    for x in np.moveaxis(logs, -1, 0):
        centre, smooth = x[:, 1:-1, 1:-1], ndimage.uniform_filter(x, (1, 3, 3))[:, 1:-1, 1:-1]
        shifted = sliding_window_view(x, (PATCH - 2, PATCH - 2), (1, 2)).reshape(len(x), 9, -1)
        steps = shifted - centre.reshape(len(x), 1, -1)
        detail_by_level = (centre - smooth) * (smooth - smooth.mean((1, 2), keepdims=True))
        for each in (*np.moveaxis(steps[:, :4], 1, 0), steps.sum(axis=1), detail_by_level.reshape(len(x), -1)):
            columns += [each.mean(axis=1), each.std(axis=1), stats.skew(each, axis=1), stats.kurtosis(each, axis=1)]
        brighter = (steps > 0).sum(axis=1)
        columns += [(brighter == count).mean(axis=1) for count in range(9)]
        power = np.abs(np.fft.fft2(np.exp(x - x.mean((1, 2), keepdims=True)) * np.outer(*[np.hanning(PATCH)] * 2))) ** 2
        bands = power.reshape(len(x), 4, PATCH // 4, 4, PATCH // 4).sum(axis=(2, 4)).reshape(len(x), -1)
        columns += list((bands / bands.sum(axis=1, keepdims=True)).T)
    for first, second in zip(np.moveaxis(logs, -1, 0), np.moveaxis(logs, -1, 0)[1:], strict=False):
        ratio = (first - second).reshape(len(logs), -1)
        columns += [ratio.std(axis=1), stats.skew(ratio, axis=1), stats.kurtosis(ratio, axis=1)]
    return np.column_stack(columns)


def trees(real, drawn, seed=0):
    """Gradient-boosted trees on classical texture features of the log intensities."""
    random = np.random.default_rng(seed)
    images = [np.log(np.maximum(x, real[real > 0].min())) for x in (real, drawn)]
    lessons, tests = (
        np.vstack([_descriptors(patches(x, colour, random, TESTED)) for x in images]) for colour in (1, 0)
    )
    is_real = np.repeat([True, False], TESTED)
    judge = HistGradientBoostingClassifier(max_iter=60, max_depth=3, max_features=0.3, random_state=seed)
    return judge.fit(lessons, is_real).score(tests, is_real)
