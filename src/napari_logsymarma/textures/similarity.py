"""The structural similarity (SSIM) of two aligned images, with fixed or estimated exponents."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from .. import checks, monitor
from ..errors import ConvergenceWarning, IdentifiabilityWarning, InputError
from ..model.inference.descriptive import ChiSquareTest
from ..raster import pixels
from .speckle import box_mean, odd_window

MAX_PIXELS = 64_000_000

_C1, _C2 = 0.01**2, 0.03**2
_FEWEST_BLOCKS = 20
_NO_EXPONENT, _HUGE_EXPONENT = 0.05, 10.0  # Osorio's lie between 1 and 3.2.
_NOTABLE_RESIDUAL = 0.2


class Similarity(NamedTuple):
    """The result of `ssim`.

    Attributes
    ----------
    value
        The mean SSIM over the windows that lie inside the image: 1 for equal images.
    map
        The SSIM around each pixel, NaN where the window holds a NaN.

    Examples
    --------
    >>> import napari_logsymarma as lsa
    >>> model = lsa.Model.from_params({"alpha": -1.0, "ar[0,1]": 0.4, "scale": 0.3})
    >>> image = model.simulate((64, 64), seed=0)
    >>> noisy = lsa.add_speckle(image, looks=8, seed=1)
    >>> lsa.ssim(image, noisy).map.shape
    (64, 64)
    """

    value: float
    map: np.ndarray


class SsimFit(NamedTuple):
    """The result of `fit_ssim`.

    Attributes
    ----------
    exponents, std_errors
        (α, β, γ), of luminance, contrast and structure, and their standard errors.
    phi
        The φ of the model Z ~ N(φf, f²φ²(φ² − 1)), with Z a block's 1/RMSE and f its SSIM.
    test
        The likelihood-ratio test of α = β = γ = 1.
    n_blocks, n_excluded
        The blocks used, and those that hold a NaN, are the same in both images or have a component at or below 0.

    Examples
    --------
    >>> import napari_logsymarma as lsa
    >>> model = lsa.Model.from_params({"alpha": -1.0, "ar[0,1]": 0.4, "scale": 0.3})
    >>> image = model.simulate((64, 64), seed=0)
    >>> noisy = lsa.add_speckle(image, looks=8, seed=1)
    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore"):
    ...     lsa.fit_ssim(image, noisy).n_blocks
    64
    """

    exponents: tuple[float, ...]
    std_errors: tuple[float, ...]
    phi: float
    test: ChiSquareTest
    n_blocks: int
    n_excluded: int


def check_size(shape: tuple[int, ...]) -> None:
    if math.prod(shape) > MAX_PIXELS:
        raise InputError(f"SSIM takes up to {MAX_PIXELS:,} pixels, not {math.prod(shape):,}. Compare a region.")


def _scaled(first: Any, second: Any, data_range: float | None) -> list[np.ndarray]:
    """Scale both images to [0, 1] by one common range; or only divide them by `data_range`, as scikit-image does."""
    images = [pixels.as_image(first, "The first image"), pixels.as_image(second, "The second image")]
    if tuple(images[0].shape) != tuple(images[1].shape):
        raise InputError(
            f"SSIM needs aligned images, but their shapes are {tuple(images[0].shape)} and {tuple(images[1].shape)}. "
            "To compare textures, use compare_textures."
        )
    check_size(images[0].shape)
    pair = np.array([pixels.to_float(image) for image in images])
    pair[:, ~np.isfinite(pair).all(axis=0)] = np.nan
    if np.isnan(pair).all():
        raise InputError("The two images have no finite pixel in common.")
    if data_range is None:
        low = np.nanmin(pair)
        span = np.nanmax(pair) - low
    else:
        low, span = 0, data_range
    if checks.finite_number("data_range", span) <= 0:
        raise InputError("The images are constant, or data_range is not positive.")
    return list((pair - low) / span)


def _components(x: np.ndarray, y: np.ndarray, mean: Callable[[np.ndarray], np.ndarray], n: int) -> list[np.ndarray]:
    """Return SSIM's luminance, contrast and structure, from the means over windows of `n` pixels."""
    unbiased = n / (n - 1)
    mx = mean(x)
    my = mean(y)
    vx = np.maximum(unbiased * (mean(x * x) - mx * mx), 0)
    vy = np.maximum(unbiased * (mean(y * y) - my * my), 0)
    spreads = np.sqrt(vx * vy)
    covariance = unbiased * (mean(x * y) - mx * my)
    luminance = (2 * mx * my + _C1) / (mx * mx + my * my + _C1)
    contrast = (2 * spreads + _C2) / (vx + vy + _C2)
    structure = (covariance + _C2 / 2) / (spreads + _C2 / 2)
    return [luminance, contrast, structure]


def _product(components: list[np.ndarray], exponents: Sequence[float] | np.ndarray) -> np.ndarray:
    index = np.ones(np.shape(components[0]))
    for part, exponent in zip(components, exponents, strict=True):
        index *= np.sign(part) * np.abs(part) ** checks.finite_number("An exponent", exponent)
    return index


def ssim(
    first: ArrayLike,
    second: ArrayLike,
    window: int | None = 7,
    exponents: Sequence[float] | np.ndarray = (1, 1, 1),
    data_range: float | None = None,
) -> Similarity:
    """Compute the structural similarity, luminance^α · contrast^β · structure^γ, in a sliding window.

    Parameters
    ----------
    first, second : array, (H, W)
        Aligned pixel for pixel.
    window
        The window's side in pixels: odd, from 3 to 101. With None the whole image is one window, as in Osorio's
        tables, and the map is constant.
    exponents
        (α, β, γ), which `fit_ssim` can estimate. A negative component keeps its sign.
    data_range
        What to divide both images by. By default they are scaled to [0, 1] by their common range.

    Returns
    -------
    Similarity
        The mean ``value``, and the ``map``.

    References
    ----------
    .. [1] F. Osorio. MAT-206: Ejemplos de estimación. Lecture slides, Departamento de Matemática, UTFSM.

    Examples
    --------
    >>> import napari_logsymarma as lsa
    >>> model = lsa.Model.from_params({"alpha": -1.0, "ar[0,1]": 0.4, "scale": 0.3})
    >>> image = model.simulate((64, 64), seed=0)
    >>> noisy = lsa.add_speckle(image, looks=8, seed=1)
    >>> lsa.ssim(image, noisy).value < round(lsa.ssim(image, image).value, 6) == 1
    True
    """
    if np.shape(exponents) != (3,):
        raise InputError(f"exponents must be three numbers (α, β, γ), not {exponents!r}.")
    x, y = _scaled(first, second, data_range)
    if window is None:
        n_known = max(2, int(np.isfinite(x).sum()))
        value = float(_product(_components(x, y, np.nanmean, n_known), exponents))
        return Similarity(value, np.where(np.isnan(x), np.nan, value))
    window = odd_window(window)
    index = _product(_components(x, y, partial(box_mean, window=window), window**2), exponents)
    inner = index[window // 2 : -(window // 2), window // 2 : -(window // 2)]
    if not np.isfinite(inner).any():
        raise InputError(f"No {window}×{window} window of valid pixels fits in the images. Use a smaller window.")
    return Similarity(float(np.nanmean(inner)), index)


class _SsimProfile(NamedTuple):
    cost: float  # −ℓ/n
    gradient: np.ndarray  # of the cost, in the exponents
    phi: float


def _profile(theta: np.ndarray, logs: np.ndarray, z: np.ndarray) -> _SsimProfile:
    """Evaluate the profile likelihood of the exponents `theta`, at the φ that is best for them."""
    log_f = logs @ theta
    ratio = z * np.exp(np.minimum(-log_f, 100))
    mean = ratio.mean()
    spread = ratio.var()

    def cost(log_excess: float) -> float:  # of φ² over 1
        excess = math.exp(log_excess)
        variance = (1 + excess) * excess
        return 0.5 * math.log(variance) + (spread + (mean - math.sqrt(1 + excess)) ** 2) / (2 * variance)

    best = optimize.minimize_scalar(cost, bounds=(-30, 110), options={"xatol": 1e-9})
    phi = math.sqrt(1 + math.exp(best.x))
    slope = 1 - (ratio - phi) * ratio / (phi**2 * math.exp(best.x))
    return _SsimProfile(best.fun + log_f.mean(), slope @ logs / z.size, phi)


def fit_exponents(components: np.ndarray, z: np.ndarray, n_excluded: int = 0) -> SsimFit:
    """Fit Z ~ N(φf, f²φ²(φ² − 1)) by maximum likelihood, f being the product of the components to powers ≥ 0."""
    logs = np.log(components)
    n = z.size
    ones = np.ones(3)
    gram = logs.T @ logs / n
    if np.linalg.eigvalsh(gram)[0] <= 1e-14 * np.trace(gram):
        raise InputError(
            "Luminance, contrast or structure is the same in every block, so its exponent has no estimate."
        )
    sizes = np.sqrt(gram.diagonal())  # components near 1 have tiny logs, so the search runs on a common scale

    def cost(point: np.ndarray) -> tuple[float, np.ndarray]:
        monitor.checkpoint()
        value, gradient, _ = _profile(point / sizes, logs, z)
        return value, gradient / sizes

    found = optimize.minimize(cost, sizes, jac=True, bounds=[(0, None)] * 3, options={"gtol": 1e-7, "ftol": 1e-14})
    projected_gradient = np.where(found.x > 0, found.jac, np.minimum(found.jac, 0))
    if np.abs(projected_gradient).max() > 0.05 / math.sqrt(n):
        monitor.warn(ConvergenceWarning("The SSIM exponents did not converge. Try larger blocks."))
    theta = found.x / sizes
    phi = _profile(theta, logs, z).phi
    variance = phi**2 * (phi**2 - 1)
    growth = (2 * phi**3 - phi) / variance  # of the log standard deviation with φ
    cross = logs.mean(axis=0) * (phi / variance + 2 * growth)
    information = (phi**2 / variance + 2) * gram - np.outer(cross, cross) / (1 / variance + 2 * growth**2)
    errors = np.sqrt(np.linalg.inv(n * information).diagonal())
    test = ChiSquareTest.of(max(0.0, 2 * n * (_profile(ones, logs, z).cost - found.fun)), 3)
    return SsimFit(tuple(theta.tolist()), tuple(errors.tolist()), phi, test, n, n_excluded)


def _why_meaningless(fit: SsimFit, components: np.ndarray, z: np.ndarray) -> str:
    """Say why the estimated exponents mean little, or return nothing if they are sound."""
    if max(fit.exponents) < _NO_EXPONENT:
        return "all three are about 0, which gives any two images an SSIM of 1"
    if max(fit.exponents) > _HUGE_EXPONENT:
        return f"one is {max(fit.exponents):.0f}, which only makes up for a model that has no free scale"
    ratio = z / np.prod(components**fit.exponents, axis=1)
    residual = float(np.mean(ratio - fit.phi)) / (fit.phi * math.sqrt(fit.phi**2 - 1))
    if abs(residual) > max(_NOTABLE_RESIDUAL, 3 / math.sqrt(z.size)):
        return f"the model does not fit these images, since its standardised residuals have a mean of {residual:.2f}"
    return ""


def fit_ssim(first: ArrayLike, second: ArrayLike, block: int = 8) -> SsimFit:
    """Estimate the SSIM exponents from how each block's 1/RMSE follows its components.

    Parameters
    ----------
    first, second : array, (H, W)
        Aligned pixel for pixel.
    block
        The side of the blocks, in pixels. At least 20 blocks must be usable.

    Returns
    -------
    SsimFit
        Pass its `exponents` to `ssim` for the index under them.

    Warns
    -----
    IdentifiabilityWarning
        If the exponents are all 0 or huge, or the model does not fit, as is usual for real images.

    References
    ----------
    .. [1] F. Osorio. MAT-206: Ejemplos de estimación. Lecture slides, Departamento de Matemática, UTFSM.

    Examples
    --------
    >>> import napari_logsymarma as lsa
    >>> model = lsa.Model.from_params({"alpha": -1.0, "ar[0,1]": 0.4, "scale": 0.3})
    >>> image = model.simulate((64, 64), seed=0)
    >>> noisy = lsa.add_speckle(image, looks=8, seed=1)
    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore"):  # They mean little for this pair.
    ...     exponents = lsa.fit_ssim(image, noisy).exponents
    >>> 0 < lsa.ssim(image, noisy, exponents=exponents).value <= 1
    True
    """
    x, y = _scaled(first, second, None)
    block = checks.whole_number("block", block, 2)
    rows, columns = (size // block for size in x.shape)

    def block_mean(values: np.ndarray) -> np.ndarray:
        return values[: rows * block, : columns * block].reshape(rows, block, columns, block).mean(axis=(1, 3)).ravel()

    components = np.transpose(_components(x, y, block_mean, block**2))
    rmse = np.sqrt(block_mean((x - y) ** 2))
    usable = (rmse > 0) & (components > 0).all(axis=1)
    if usable.sum() < _FEWEST_BLOCKS:
        raise InputError(
            f"Only {usable.sum()} of {usable.size} blocks can be used, and {_FEWEST_BLOCKS} are needed. The others "
            "hold a NaN, are the same in both images, or are anticorrelated. Use smaller blocks or a larger region."
        )
    fit = fit_exponents(components[usable], 1 / rmse[usable], int(usable.size - usable.sum()))
    if reason := _why_meaningless(fit, components[usable], 1 / rmse[usable]):
        monitor.warn(
            IdentifiabilityWarning(
                f"The estimated exponents and their test mean little here: {reason}. Use the plain SSIM."
            )
        )
    return fit
