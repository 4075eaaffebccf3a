"""The null distribution of the `region` and `target` statistics, from simulated clutter."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import InputError
from . import tails, window_kernels
from .background import Background
from .contrast import ContrastDetector, Reference, Roughness, read_intensities
from .inputs import Inputs
from .windows import Means, Windows


def measure_reference(
    inputs: Inputs, box: tuple[slice, slice], background: Background, windows: Windows
) -> tuple[Reference, float]:
    """The reference's part in the statistic, and its correlation with the image, from the ROI."""
    intensities, kept = read_intensities(inputs, box, background.beta)
    if np.count_nonzero(kept) < 50:
        raise InputError(
            "The reference has too few valid pixels in the ROI. Move the ROI to where both images have data."
        )
    level = float(np.log(intensities[1][kept]).mean())
    contrasts = np.array(
        [
            Means.of(x, at, kept, windows).log_contrast[kept]
            for x, at in zip(intensities, (background.level, level), strict=True)
        ]
    )
    covariance = np.cov(contrasts[:, np.isfinite(contrasts).all(axis=0)], bias=True)
    if not covariance[1, 1] > 1e-8:
        raise InputError("The reference is constant in the ROI, or the ROI is too small to compare the two images in.")
    correlation = covariance[0, 1] / math.sqrt(covariance[0, 0] * covariance[1, 1])
    if correlation > 0.99999:
        raise InputError("The reference is the image itself in the ROI. Choose another date as the reference.")
    weight = float(np.clip(covariance[0, 1] / covariance[1, 1], 0.5, 1))
    return Reference(level, weight, math.sqrt(covariance[1, 1])), float(np.clip(correlation, 0, 0.999))


def _cut_windows(window: int, correlation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Ever smaller squares that stand for windows cut by an edge or a hole: their weights, and their variances."""
    squares: list[np.ndarray] = []
    variances: list[float] = []
    for side in sorted({math.ceil(window * share) for share in (1, 0.75, 0.5, 0.3, 0.15, 0.01)}, reverse=True):
        overlaps = np.maximum(side - np.abs(np.arange(1 - window, window)), 0) / side**2
        variance = float(overlaps @ correlation @ overlaps)
        if not variances or variance > 1.001 * variances[-1]:
            squares.append(np.pad(np.ones((side, side)), ((window - side) // 2, (window - side + 1) // 2)) / side**2)
            variances.append(variance)
    return np.reshape(squares, (len(squares), -1)), np.array(variances)


def _directions(
    clutter: tails.Clutter, squares: np.ndarray, reference: Reference | None
) -> list[tuple[float, np.ndarray]]:
    """The ways in which a window gets extreme: all its pixels together, one pixel, or one error."""
    together, pixels = squares @ clutter.response, clutter.response[:: 1 + len(clutter.response) // 200]
    alike, apart = [(0.4, together[:1]), (0.2, together)], [(0.2, pixels), (0.2, clutter.single_errors())]
    if reference is None:
        return alike + apart
    own, earlier = clutter.mixing
    ways = np.array([own - reference.weight * earlier, own - earlier, own, earlier])
    return [(s, np.kron(ways, group)) for s, group in alike] + [(s, np.kron(ways[2:], group)) for s, group in apart]


def calibrate(
    background: Background,
    windows: Windows,
    random: np.random.Generator,
    brightest: float = math.inf,
    paired: tuple[Reference, float] | None = None,
) -> ContrastDetector:
    """Tabulate the statistic in simulated log intensity, which saturates at `brightest`."""
    reference, likeness = paired or (None, 0.0)
    mixing = np.eye(1) if reference is None else np.array([[1, 0], [likeness, math.sqrt(1 - likeness**2)]])
    clutter = tails.Clutter(background, windows.window // 2, windows.pad, mixing, random)
    correlation, correlated_area = background.correlation(windows.window - 1)
    squares, variances = _cut_windows(windows.window, correlation)
    ring_variance = min(correlated_area / windows.ring_pixels, 0.25 * variances[0]) if windows.ring else 0.0

    changes, weights = clutter.redraw(_directions(clutter, squares, reference))
    ceiling = min(brightest - background.level, 100.0)
    patches = [
        np.exp(np.clip(clutter.patches(field) + change @ clutter.response.T, -17, ceiling))
        for (field, _), change in zip(clutter.fields, changes, strict=True)
    ]
    contrasts = [np.log(squares @ window_kernels.compressed(patch).T) for patch in patches]

    def statistic(surroundings: list[Any]) -> np.ndarray:
        own, *earlier = (contrast - np.log(around) for contrast, around in zip(contrasts, surroundings, strict=True))
        return own if reference is None else own - reference.expected(earlier[0])

    def scale_of(cases: np.ndarray) -> tails.Scale:
        return tails.Scale.of([tails.quantiles(case, weights) for case in cases])

    # Against one level first: that is all `region` needs, and it tells which pixels to leave out of the rings.
    fields = [np.exp(np.minimum(field, ceiling)) for field, _ in clutter.fields]
    levels = [float(np.median(field[::4].mean(axis=1))) if windows.ring else 1.0 for field in fields]
    scale = scale_of(statistic(levels)[: 1 if windows.ring else None])
    detector = ContrastDetector(
        windows,
        background.level,
        background.beta,
        reference,
        correlation,
        ring_variance,
        variances + ring_variance,
        scale,
        footprint=max(windows.window**2, correlated_area / variances[0]),
    )
    if not windows.ring:
        return detector
    rings = detector.means(fields, [0.0] * len(fields), np.ones(fields[0].shape, dtype=bool))
    cases = statistic([np.asarray(means.around)[clutter.sites] for means in rings])
    if reference is not None:  # it explains the rough places already
        return replace(detector, scale=scale_of(cases))
    rough, share = np.asarray(rings[0].roughness)[clutter.sites], rings[0].ring_share[clutter.sites]
    spread = math.sqrt(np.cov(cases[0], aweights=weights))
    roughness = Roughness(max(float(np.nanmedian(rough)), 1e-3), min(4 * spread, 1.0))
    return replace(detector, scale=scale_of(roughness.discounted(cases, rough, share)), roughness=roughness)
