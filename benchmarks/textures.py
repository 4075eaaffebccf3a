"""How near the synthetic San Francisco textures come to the real ones, and the level of the SSIM test."""

import warnings

import numpy as np
import tifffile
from common import DATA, ROOT, show
from matplotlib.figure import Figure

import napari_logsymarma as lsa
from napari_logsymarma.plots.stretch import RADAR_GAMMA, composite, contrast_limits
from napari_logsymarma.textures.similarity import fit_exponents

WINDOWS = {"ocean": np.s_[:, :50, :50], "forest": np.s_[:, :40, 110:], "city": np.s_[:, 100:, 100:]}


def gap(table):
    return (table.real - table.synthetic).abs().max()


def textures():
    scene, rows = tifffile.imread(DATA / "san-francisco/hh-hv-vv.tif"), []
    figure = Figure(figsize=(7.5, 7.7), layout="constrained")
    for panels, (name, window) in zip(figure.subplots(3, 3), WINDOWS.items(), strict=True):
        real, texture = scene[window], lsa.fit_texture(scene[window])
        draws = texture.simulate((512, 512), 0, realisations=5)
        found = [lsa.compare_textures(real, draw) for draw in draws]
        measures = {
            "KS": max(each.ks.max() for each in found),
            "between channels": max(gap(each.channel_correlation) for each in found),
            "lag 1": max(gap(each.autocorrelation.query("lag == 1 and direction in (0, 90)")) for each in found),
        }
        brightest = f"{(draws.max(axis=(0, 2, 3)) / real.max(axis=(1, 2))).max():.1f}×"
        rows.append(
            {"window": name} | {key: f"{value:.3f}" for key, value in measures.items()} | {"brightest pixel": brightest}
        )
        shown = {"real": real, "synthetic": texture.simulate(real.shape[1:], 0)}
        shown["independent"] = texture.simulate(real.shape[1:], 0, independent=True)
        for axes, (title, channels) in zip(panels, shown.items(), strict=True):
            axes.imshow(composite(channels, [(contrast_limits(band), RADAR_GAMMA) for band in real]))
            axes.set(title=f"{name}, {title}", xticks=[], yticks=[])
    figure.savefig(ROOT / "docs/images/textures.png", dpi=90)
    show("Largest gap over the channels and five 512×512 draws", rows)


def other_scenes():
    filtered = np.fromfile(DATA / "san-francisco/T11.bin", "<f4").reshape(900, 1024)
    windows = {
        "speckle-filtered sea": filtered[400:500, :90],
        "speckle-filtered city": filtered[600:700, 500:600],
        "Sentinel-1 RTC land": lsa.read_raster(DATA / "sentinel-1/rtc-vh-20240123.tif").data[0, 90:170, 120:220],
        "PolSARpro C3, mixed ground": lsa.read_raster(DATA / "polsarpro-c3").data[:, :80, :80],
    }
    found = {name: lsa.compare_textures(x, lsa.fit_texture(x).simulate((512, 512), 1)) for name, x in windows.items()}
    show("Largest KS distance on other scenes", [{name: f"{each.ks.max():.3f}" for name, each in found.items()}])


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
    other_scenes()
    ssim_level()
