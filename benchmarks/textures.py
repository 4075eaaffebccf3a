"""How near the synthetic textures come to the real ones, and the level of the SSIM test."""

import warnings
from itertools import product

import numpy as np
import tifffile
from clutter import open_seas
from common import DATA, ROOT, box_mask, show
from matplotlib.figure import Figure

import napari_logsymarma as lsa
from napari_logsymarma.model.inference.correlation import autocorrelation
from napari_logsymarma.plots.stretch import RADAR_GAMMA, composite, contrast_limits
from napari_logsymarma.textures.dependence import log_correlation
from napari_logsymarma.textures.ground import RoiChannels
from napari_logsymarma.textures.similarity import fit_exponents
from support import physical_speckle

SHOWN = ("speckle, 1 look, 3×3", "MSTAR clutter", "Chicago lake", "Chicago city", "San Francisco city")
SHOWN_SIDE = 64
SEEDS = 5


def regions():
    """Name, channels, mask and units."""
    for looks, factors in product((1, 5), ((1, 1), (1.5, 2), (3, 3))):
        name = f"speckle, {looks} look{'s' * (looks > 1)}, {factors[0]}×{factors[1]}"
        yield name, physical_speckle((200, 200), looks, factors)[None], None, "intensity"
    chip = np.abs(np.load(DATA / "mstar/t72.npy")) ** 2
    yield "MSTAR clutter", chip[None], ~box_mask(chip.shape, np.s_[18:88, 40:80]), "intensity"
    chicago = np.stack([lsa.read_raster(DATA / f"dual-pol/chicago/Intensity_{x}.img").data[0] for x in ("VV", "VH")])
    windows = {
        "lake": np.s_[:, 20:170, 350:500],
        "city": np.s_[:, 80:230, 20:170],
        "centre": np.s_[:, 260:360, 270:370],
    }
    for name, window in windows.items():
        yield f"Chicago {name}", chicago[window], None, "intensity"
    scene = tifffile.imread(DATA / "san-francisco/hh-hv-vv.tif")
    for name, window in {
        "ocean": np.s_[:, :50, :50],
        "forest": np.s_[:, :40, 110:],
        "city": np.s_[:, 100:, 100:],
    }.items():
        yield f"San Francisco {name}", scene[window], None, "intensity"
    filtered = np.fromfile(DATA / "san-francisco/T11.bin", "<f4").reshape(1, 900, 1024)
    yield "speckle-filtered city", filtered[:, 600:700, 500:600], None, "intensity"
    for name, image, _, _, roi in open_seas():
        yield f"HRSID {name}", image[roi].reshape(1, 120, 120), None, "amplitude"


def measures(channels, mask, units):
    """Looks, 99.9th percentile, the logs' correlations within five pixels and between channels, and the maximum."""
    inside = np.ones(channels.shape[1:], bool) if mask is None else mask
    intensity = channels[:, inside].astype(float) ** (2 if units == "amplitude" else 1)
    logs = RoiChannels.of(channels, inside, units, "auto").logs
    looks, tail = intensity.mean(axis=1) ** 2 / intensity.var(axis=1), np.quantile(intensity, 0.999, axis=1)
    return looks, tail, np.array([autocorrelation(x, 5)[0] for x in logs]), log_correlation(logs), intensity.max(axis=1)


def gaps(real, draws, units):
    """The worst channel's, in the median draw."""
    looks, tail, near, between, brightest = map(np.array, zip(*(measures(x, None, units) for x in draws), strict=True))
    errors = [np.median(looks, axis=0) / real[0] - 1, np.median(tail, axis=0) / real[1] - 1]
    return {
        "looks": f"{max(errors[0], key=abs):+z.0%}",
        "worst draw": f"{max((looks / real[0] - 1).ravel(), key=abs):+z.0%}",
        "99.9%": f"{max(errors[1], key=abs):+z.0%}",
        "correlation": f"{np.abs(np.median(near, axis=0) - real[2]).max():.3f}",
        "between": f"{np.abs(np.median(between, axis=0) - real[3]).max():.3f}" if len(real[0]) > 1 else "",
        "brightest": f"{(np.median(brightest, axis=0) / real[4]).max():.1f}×",
    }


def textures():
    rows, pictures = [], {}
    for name, channels, mask, units in regions():
        texture, real = lsa.fit_texture(channels, mask, units=units), measures(channels, mask, units)
        matched, plain = (
            gaps(real, texture.simulate((512, 512), 0, innovations=source, realisations=count), units)
            for source, count in (("auto", SEEDS), ("resampled", 1))
        )
        refined = gaps(real, texture.simulate((512, 512), 0, realisations=SEEDS, refine=True), units)
        matched |= {f"refined: {key}": refined[key] for key in ("correlation", "between")}
        own = {"ROI": name, "its looks": f"{real[0][0]:.2g}"}
        rows.append(own | matched | {f"plain: {key}": plain[key] for key in ("looks", "correlation")})
        if name in SHOWN or (name.startswith("HRSID") and len(pictures) == len(SHOWN)):
            shown = (channels if mask is None else channels * mask)[:, -SHOWN_SIDE:, -SHOWN_SIDE:]
            pictures[name] = [
                shown,
                *(texture.simulate(shown.shape[1:], 0, refine=refine) for refine in (True, False)),
            ]
    seas = [row for row in rows if row["ROI"].startswith("HRSID")]
    worst = {
        key: max((row[key] for row in seas), key=lambda x: abs(float(x.rstrip("%×") or 0))) for key in list(seas[0])[2:]
    }
    rows = [row for row in rows if row not in seas] + [{"ROI": f"worst of {len(seas)} HRSID seas"} | worst]
    show(f"Gaps to the ROI in {SEEDS} draws of 512×512", rows)
    figure = Figure(figsize=(2 * len(pictures), 6.3), layout="constrained")
    for panels, (name, images) in zip(figure.subplots(3, len(pictures)).T, pictures.items(), strict=True):
        stretches = [(contrast_limits(band), RADAR_GAMMA) for band in images[0]]
        bands = [0, 1, 2] if len(stretches) == 3 else [0, len(stretches) - 1, 0]
        for axes, image, label in zip(panels, images, ("real", "refined", "quick draw"), strict=True):
            axes.imshow(composite(image[bands], [stretches[band] for band in bands]))
            axes.set(xticks=[], yticks=[], ylabel=label if name == SHOWN[0] else "")
        panels[0].set_title("HRSID sea" if name.startswith("HRSID") else name, fontsize=10)
    figure.savefig(ROOT / "docs/images/textures.png", dpi=90)


def ssim_level():
    random, rows = np.random.default_rng(0), []
    for n, phi in ((100, 1.02), (1000, 1.02), (1000, 1.2)):
        rejected = []
        for _ in range(2000):
            components = random.uniform((0.7, 0.4, 0.2), 1, (n, 3))
            f = components.prod(axis=1)
            rejected.append(
                fit_exponents(components, random.normal(phi * f, f * phi * np.sqrt(phi**2 - 1))).test.p_value < 0.05
            )
        rows.append({"blocks": n, "φ": phi, "rejected": f"{np.mean(rejected):.1%}"})
    show("True nulls rejected at 5% by the SSIM test, in 2,000 draws", rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", lsa.LogsymarmaWarning)
    textures()
    ssim_level()
