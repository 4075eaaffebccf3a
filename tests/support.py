"""Shared by the tests: the public data, a model to draw from, and the model written out plainly."""

import os
from pathlib import Path

import numpy as np
import pytest
import rasterio
from scipy import fft, ndimage, special, stats
from scipy.spatial.distance import cdist

import napari_logsymarma as lsa
from napari_logsymarma.model.laws.families import FAMILIES

ARMA = {
    "alpha": -0.7,
    "ar[0,1]": 0.45,
    "ar[1,0]": 0.35,
    "ar[1,1]": -0.2,
    "ma[0,1]": 0.2,
    "ma[1,0]": 0.3,
    "ma[1,1]": 0.05,
    "scale": 0.3,
}
AR = {name: value for name, value in ARMA.items() if not name.startswith("ma")}
ALL_FAMILIES = list(FAMILIES)


def shared(relative):
    path = Path(os.environ.get("LOGSYMARMA_TEST_DATA", Path(__file__).parents[2] / "shared")) / relative
    if not path.exists():
        pytest.skip(f"the public data file {relative} is absent (see docs/development.md)")
    return path


def model_of(family="log-normal", params=ARMA, **options):
    law = lsa.family(family)
    return lsa.Model.from_params({k: v for k, v in params.items() if law.has_scale or k != "scale"}, law, **options)


def speckle(shape=(60, 70), seed=0, family="log-normal", params=ARMA):
    return model_of(family, params).simulate(shape, seed)


def box_mask(shape, box):
    mask = np.zeros(shape, dtype=bool)
    mask[box] = True
    return mask


def ragged_mask(shape, seed=0):
    rows, columns = np.indices(shape)
    disc = (rows / shape[0] - 0.5) ** 2 + (columns / shape[1] - 0.5) ** 2 < 0.3
    return disc & (np.random.default_rng(seed).random(shape) > 0.03)


def plain_eta(image, model, mask=None, covariates=(), band=0):
    """h⁻¹(ξ) pixel by pixel from the definition, NaN where a pixel is not used or lies in the burn-in band."""
    params = model.params
    link, inverse = {"log": (np.log, np.exp), "sqrt": (np.sqrt, np.square), "identity": (np.abs, np.abs)}[model.link]
    terms = [
        (name[:2], *map(int, name[3:-1].split(",")), v) for name, v in params.items() if name[:3] in ("ar[", "ma[")
    ]
    up, left = (max((term[axis] for term in terms), default=0) for axis in (1, 2))
    right = max([0, *(-term[2] for term in terms)])
    trend = sum((params[f"beta[{k}]"] * x for k, x in enumerate(covariates)), np.zeros(image.shape))
    valid = np.isfinite(image) & (image > 0) & np.isfinite(trend) & (True if mask is None else mask)
    y = link(np.where(valid, image, 1.0).astype(float))

    def has_window(n, m, up, left):
        is_inside = n >= up and m >= left and m + right < image.shape[1]
        return is_inside and valid[n, m - left : m + 1].all() and valid[n - up : n, m - left : m + right + 1].all()

    error, eta = np.zeros(image.shape), np.full(image.shape, np.nan)
    for n, m in np.ndindex(image.shape):
        if has_window(n, m, up, left):
            xi = params["alpha"] + trend[n, m]
            for kind, i, j, value in terms:
                xi += value * (y[n - i, m - j] - trend[n - i, m - j] if kind == "ar" else error[n - i, m - j])
            error[n, m] = y[n, m] - xi
            eta[n, m] = inverse(xi) if not band or has_window(n, m, up + band, left + band) else np.nan
    return eta


def plain_loglik(image, model, mask=None, covariates=(), band=0):
    eta = plain_eta(image, model, mask, covariates, band)
    t, scale = image[np.isfinite(eta)], model.params.get("scale", 1.0)
    z = np.log(t / eta[np.isfinite(eta)]) / np.sqrt(scale)
    return np.sum(model.family.log_density(z) - 0.5 * np.log(scale) - np.log(t))


def star_mask(side, missing=0.02, seed=0):
    """Five-pointed, with scattered holes."""
    rows, columns = np.indices((side, side)) / (side - 1) * 2 - 1
    inside = np.hypot(rows, columns) < 0.8 + 0.2 * np.cos(5 * np.arctan2(rows, columns))
    return inside & (np.random.default_rng(seed).random(inside.shape) >= missing)


def rectangle(top, bottom, left, right):
    """The corners of a shape around pixels [top:bottom, left:right]."""
    return np.array([[top, left], [top, right], [bottom, right], [bottom, left]]) - 0.5


UTM = {"crs": "EPSG:32631", "transform": rasterio.Affine(20, 3, 620_000, 2, -20, 4_830_000)}
CONTROL_POINTS = {
    "crs": "EPSG:4326",
    "gcps": [
        rasterio.control.GroundControlPoint(r, c, 4 + c * 1e-3 + r * 2e-4 + r * c * 1e-7, 43 - r * 1e-3, 0)
        for r in (0, 60, 120, 200)
        for c in (0, 70, 140, 200)
    ],
}


def write_tiff(path, data, **profile):
    data = data if data.ndim == 3 else data[None]
    shape = dict(zip(("count", "height", "width"), data.shape, strict=True))
    with rasterio.open(path, "w", **{"driver": "GTiff", "dtype": data.dtype} | shape | profile) as dataset:
        dataset.write(data)
    return path


def sea_with_ship(shape=(160, 200)):
    """A ship is centred on pixel (122, 159.5)."""
    image = speckle(shape)
    image[120:125, 150:170] = 60
    return image.astype(np.float32)


def lines_and_blocks(shape, seed=0):
    """5% of an image."""
    random, gaps = np.random.default_rng(seed), np.zeros(shape, dtype=bool)
    gaps[random.choice(shape[0], 2)] = gaps[:, random.choice(shape[1], 2)] = True
    while gaps.mean() < 0.05:
        (top, left), side = random.integers(0, np.subtract(shape, 5)), random.integers(2, 7)
        gaps[top : top + side, left : left + side] = True
    return gaps


def field_plots(n=80, seed=0, side=100):
    """Sites, and two related variables with an exponential covariance."""
    random = np.random.default_rng(seed)
    sites = random.uniform(0, side, (n, 2))
    common, own = random.standard_normal((2, n)) @ np.linalg.cholesky(np.exp(-cdist(sites, sites) / (0.15 * side))).T
    return sites, 5 + common + random.normal(0, 0.3, n), 2 + common + 0.5 * own + random.normal(0, 0.2, n)


def joint_covariance(model, p, sites):
    h, same = cdist(sites, sites), np.eye(len(sites))
    a, b = (p[f"nugget{v}"] * same + p.get(f"sill{v}", 0) * np.exp(-h / p.get(f"range{v}", 1)) for v in (1, 2))
    if model == "shared process":
        return np.kron(np.outer(*[[p["loading1"], p["loading2"]]] * 2), np.exp(-h / p["range0"])) + np.block(
            [[a, 0 * h], [0 * h, b]]
        )
    if model == "correlated errors":
        cross = p["rho"] * np.sqrt(p["nugget1"] * p["nugget2"]) * same
        return np.block([[a, cross], [cross, b]])
    factors = np.block([[np.linalg.cholesky(a), 0 * h], [0 * h, np.linalg.cholesky(b)]])
    return factors @ np.kron([[1, p["rho"]], [p["rho"], 1]], same) @ factors.T


_OWN = {"nugget1": 0.3, "sill1": 1.0, "range1": 4.0, "nugget2": 20.0, "sill2": 60.0, "range2": 8.0}
TRUTHS = {
    "shared process": _OWN | {"loading1": 1.2, "loading2": -10.0, "range0": 6.0},
    "correlated errors": {"nugget1": 0.6, "sill1": 1.0, "range1": 7.0, "nugget2": 50.0, "rho": 0.7},
    "joined factors": _OWN | {"rho": -0.6},
}


def draw_pair(model, n, seed):
    random = np.random.default_rng(seed)
    sites = random.uniform(0, 100, (n // 3, 2)).repeat(3, axis=0) + random.normal(0, 1.5, (n, 2))
    if model == "joined factors":  # which take the sites from their middle outwards
        sites = sites[np.argsort(np.hypot(*(sites - sites.mean(axis=0)).T))]
    values = np.linalg.cholesky(joint_covariance(model, TRUTHS[model], sites)) @ random.standard_normal(2 * n)
    return sites, values[:n] + 3, values[n:] + 40


def physical_speckle(shape, looks=1, oversampling=(1, 1), texture=None, seed=0):
    """Band-limited complex noise, detected and averaged over the looks. `texture` is the shape of a K law."""
    random, gains = np.random.default_rng(seed), []
    for size, factor in zip(shape, oversampling, strict=True):
        frequency = fft.fftfreq(size) * factor
        gains.append(np.where(np.abs(frequency) <= 0.5, 0.75 + 0.25 * np.cos(2 * np.pi * frequency), 0))
    gain, intensity = np.outer(*gains).astype(np.float32), np.zeros(shape, np.float32)
    for _ in range(looks):
        noise = random.standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0]
        intensity += np.abs(fft.ifft2(noise * gain)) ** 2
    intensity /= intensity.mean()
    if texture:
        field, scores = ndimage.gaussian_filter(random.standard_normal(shape), 3), np.linspace(-7, 7, 561)
        intensity *= np.interp(field / field.std(), scores, stats.gamma.ppf(special.ndtr(scores), texture) / texture)
    return intensity


def speckle_mosaic(seed=0, shape=(256, 256)):
    """One band and its five classes, which have the same log mean and differ in correlation or in their tail."""
    kinds = [(1, (1, 1), None), (1, (2, 2), None), (1, (1, 2), None), (4, (1, 1), None), (4, (1, 1), 3)]
    rows, columns = np.indices(shape)
    centres = np.random.default_rng(seed).uniform(0, shape, (2 * len(kinds), 2))
    truth = np.argmin([np.hypot(rows - row, columns - column) for row, column in centres], axis=0) % len(kinds)
    bands = [physical_speckle(shape, *kind, seed=100 * seed + index) for index, kind in enumerate(kinds)]
    return np.choose(truth, [x / np.exp(np.log(x).mean()) for x in bands])[None], (truth + 1).astype(np.uint8)


def turned_rectangle(shape, centre, length, width, degrees):
    """The pixels whose centres lie in a rectangle turned anticlockwise from a row."""
    rows, columns = np.ogrid[: shape[0], : shape[1]]
    down, right, angle = rows - centre[0], columns - centre[1], np.radians(degrees)
    along, across = right * np.cos(angle) - down * np.sin(angle), right * np.sin(angle) + down * np.cos(angle)
    return (np.abs(along) < length / 2) & (np.abs(across) < width / 2)


def looks_of(intensity):
    return np.mean(intensity) ** 2 / np.var(intensity)


def contaminated(intensity, kind, share=None, seed=0):
    """With a "ship" of +20 dB, a "slick" of −10 dB or "spikes" of +17 dB on that share of it; and where they lie."""
    decibels, usual = {"ship": (20, 0.0075), "slick": (-10, 0.06), "spikes": (17, 0.01)}[kind]
    random, share = np.random.default_rng(seed + 1000), share or usual
    where = random.random(intensity.shape) < share
    if kind != "spikes":
        width = min(round((3 * share * intensity.size) ** 0.5), intensity.shape[1])
        height = round(share * intensity.size / width)
        top, left = random.integers(0, np.subtract(intensity.shape, (height, width)) + 1)
        where = box_mask(intensity.shape, np.s_[top : top + height, left : left + width])
    return np.where(where, 10 ** (decibels / 10) * intensity, intensity), where


def dual_pol(shape, looks=4, oversampling=1.5, texture=None, shared_power=0.0, seed=0):
    """VV and VH, 8 dB apart, on one texture. `shared_power` is the part of their speckle that is the same."""
    kind = (looks, (oversampling,) * 2)
    common, *own = (physical_speckle(shape, *kind, seed=3 * seed + index) for index in range(3))
    ground = physical_speckle(shape, 1, texture=texture, seed=seed + 99) / physical_speckle(shape, 1, seed=seed + 99)
    return np.stack(
        [
            gain * ground * (shared_power * common + (1 - shared_power) * x)
            for gain, x in zip((1, 0.16), own, strict=True)
        ]
    )


def with_faint_targets(bands, decibels, free=None, step=90):
    """5×5 targets in the first band, the second and both, in turn; 1.5 dB fainter in both. And their boxes."""
    bands, boxes = np.array(bands, dtype=float), []
    for top in range(20, bands.shape[1] - 25, step):
        for left in range(20, bands.shape[2] - 25, step):
            if free is None or free[top : top + 5, left : left + 5].all():
                which = [[0], [1], [0, 1]][len(boxes) % 3]
                boxes.append(np.s_[top : top + 5, left : left + 5])
                bands[(which, *boxes[-1])] *= 10 ** ((decibels - 1.5 * (len(which) - 1)) / 10)
    return bands, boxes


def export(widget, title, suffix, with_rejected=False):
    """Choose a result and its format in a widget's Export dialog, if that opens."""
    dialog = widget.file_menu.export_dialog
    widget.file_menu.choose("Export…")
    if dialog.isVisible():
        dialog.results.setCurrentRow(dialog.titles.index(title))
        if suffix:
            dialog.format.value = suffix
        dialog.with_rejected.setChecked(with_rejected)
        dialog.accept()


def with_pattern_of(image, box, guest, seed=0):
    """Reorder the pixels in the box to follow `guest`, so that the patch has another pattern and the same histogram."""
    out, own = image.copy(), image[box]
    order = np.lexsort([np.random.default_rng(seed).random(own.size), guest.ravel()])
    values = np.empty(own.size, image.dtype)
    values[order] = np.sort(own, axis=None)
    out[box] = values.reshape(own.shape)
    return out


def other_textures(intensity, other, seed=0):
    """Four patterns to plant in place of that patch of intensities."""
    rows, columns = np.indices(intensity.shape)
    blotches = ndimage.gaussian_filter(np.random.default_rng(seed).standard_normal(intensity.shape), 2)
    return {
        "another ground": other,
        "smoothed": ndimage.gaussian_filter(np.sqrt(intensity), 0.7),
        "patchy": intensity * 10 ** (0.25 * blotches / blotches.std()),
        "waves": intensity * 10 ** (0.3 * np.sin((rows + 2 * columns) * np.pi / 9)),
    }


def ship_and_boat(sea, boat_db, brighter_db, gap, is_upright, seed=0):
    """Plant a ship of 6×30 pixels in the middle, and a boat of 3×4 in line with it. Return the image and the boat."""
    random, image = np.random.default_rng(seed), np.array(sea.T if is_upright else sea, dtype=float)
    row, column = image.shape[0] // 2, image.shape[1] // 2 - 40
    ship, boat = (
        np.s_[row - 3 : row + 3, column - 30 : column],
        np.s_[row - 1 : row + 2, column + gap : column + gap + 4],
    )
    level, is_boat = image.mean(), np.zeros(image.shape, dtype=bool)
    for box, decibels in ((ship, boat_db + brighter_db), (boat, boat_db)):
        image[box] = level * 10 ** (decibels / 10) * random.gamma(4, 1 / 4, image[box].shape)
    is_boat[boat] = True
    return (image.T, is_boat.T) if is_upright else (image, is_boat)


def place_at(top, left):
    """The map of a raster whose corner is that pixel of one lattice."""
    return {"crs": "EPSG:32631", "transform": rasterio.Affine(10, 0, 500_000 + 10 * left, 0, -10, 5_500_000 - 10 * top)}


def dated_series(folder, side=120):
    """Six dates of VV and VH, with a field that is 6 dB darker from the fifth on.

    They are written as the bands of series.tif, the latest first, and as files of several extents in dates/.
    """
    stack = np.float32(np.random.default_rng(0).gamma(4, 0.02, (6, 2, side, side)) * np.reshape([1, 0.2], (2, 1, 1)))
    stack[4:, :, 70:95, 40:80] /= 4
    names = [f"202401{1 + 6 * date:02d} {band}" for date in range(6) for band in ("VV", "VH")]
    (folder / "dates").mkdir()
    for index, (name, band) in enumerate(zip(names, stack.reshape(12, side, side), strict=True)):
        margin = 5 - index // 2
        path = folder / "dates" / f"S1{'BA'[index // 2 % 2]}_{name.replace(' ', '_')}.tif"
        write_tiff(path, np.pad(band, margin, "reflect"), **place_at(-margin, -margin))
    write_tiff(folder / "dates" / "S1A_20240101_inc_map.tif", stack[0, 0], **place_at(0, 0))
    write_tiff(folder / "series.tif", stack.reshape(12, side, side)[::-1], **place_at(0, 0))
    with rasterio.open(folder / "series.tif", "r+") as file:
        file.descriptions = names[::-1]
    return stack
