"""Change maps against published reference maps, planted changes and unchanged pairs. Draws the docs' picture."""

import time
import warnings

import numpy as np
from clutter import grey
from common import DATA, ROOT, box_mask, show
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from scipy import ndimage
from skimage.filters import threshold_otsu

import napari_logsymarma as lsa
from support import physical_speckle, turned_rectangle

# The corner of an unchanged 61×61 square, and the best published kappa.
PAIRS = {"ottawa": (286, 3, "0.963"), "farmland": (62, 234, ""), "san-francisco": (54, 192, "")}
# The looks of each date, and the oversampling.
SPECKLE = {
    "1 look": (1, 1, 1.5),
    "1 look, oversampled 3": (1, 1, 3),
    "1 and 4 looks": (1, 4, 1.5),
    "5 looks": (5, 5, 2),
}
# Centre, length, width, angle and dB, in 400×400 pixels.
PLANTED = {
    "0.1%, −10 dB": [((200, 200), 18, 9, 20, -10)],
    "30%, −6 dB": [((260, 200), 340, 140, 10, -6)],
    "30%, +3 dB": [((260, 200), 340, 140, 10, 3)],
    "+15, −5 and +8 dB": [((120, 280), 80, 50, 10, 15), ((280, 100), 60, 50, 40, -5), ((300, 280), 60, 6, 60, 8)],
}


def kappa(mask, truth):
    chance = mask.mean() * truth.mean() + (1 - mask.mean()) * (1 - truth.mean())
    return f"{((mask == truth).mean() - chance) / (1 - chance):.3f}"


def change(after, before, roi, **options):
    return lsa.detect(after, roi, "change", reference=before, side="both", **options)


def log_ratio_and_otsu(after, before):
    later, earlier = (ndimage.uniform_filter(date + 1.0, 3) for date in (after, before))
    ratio = np.abs(np.log(later / earlier))
    return ratio > threshold_otsu(ratio)


def unchanged_pair(side, speckle, seed=0):
    """On textured ground, 3 dB apart, with an ROI."""
    *looks, factor = speckle
    shape = (side, side)
    ground = physical_speckle(shape, 4, (2, 2), texture=2, seed=3 * seed)
    after, before = (
        ground * physical_speckle(shape, n, (factor,) * 2, seed=3 * seed + i) for i, n in enumerate(looks, 1)
    )
    return 2 * after, before, box_mask(shape, np.s_[:61, :61])


def classic_pairs():
    figure, rows = Figure(figsize=(12, 9.6), layout="constrained"), []
    for axes, (name, (top, left, published)) in zip(figure.subplots(3, 4), PAIRS.items(), strict=True):
        after, before, truth = (grey(f"change/{name}-{part}.png") for part in ("after", "before", "truth"))
        truth, roi = truth > 127, box_mask(truth.shape, np.s_[top : top + 61, left : left + 61])
        found, title = change(after, before, roi, units="amplitude"), name.replace("-", " ").title()
        rows.append(
            {
                "pair": title,
                "change": kappa(found.mask, truth),
                "with no ROI": kappa(change(after, before, None, units="amplitude").mask, truth),
                "3×3 log-ratio and Otsu": kappa(log_ratio_and_otsu(after, before), truth),
                "published": published,
            }
        )
        for axis, date, label in zip(axes, (before, after), (f"{title}, before", "after, with the ROI"), strict=False):
            axis.imshow(date, cmap="gray")
            axis.set_title(label)
        axes[1].contour(roi, [0.5], colors="cyan")
        signed = ListedColormap(["#2166ac", "#eeeeee", "#d6402d"])
        axes[2].imshow(found.signed_mask, cmap=signed, vmin=-1, vmax=1, interpolation="nearest")
        axes[2].set_title(f"found: kappa {rows[-1]['change']}")
        axes[3].imshow(truth, cmap=ListedColormap(["#eeeeee", "#333333"]), interpolation="nearest")
        axes[3].set_title("reference map")
        for axis in axes:
            axis.set_axis_off()
    figure.savefig(ROOT / "docs/images/change.png", dpi=80)
    show("Kappa on the classic pairs", rows)


def planted():
    rows = []
    for name, rectangles in PLANTED.items():
        db = sum(level * turned_rectangle((400, 400), *shape) for *shape, level in rectangles)
        rows.append({"change": name})
        for label, speckle in SPECKLE.items():
            after, before, roi = unchanged_pair(400, speckle)
            rows[-1][label] = kappa(change(after * 10 ** (db / 10), before, roi).mask, db != 0)
    show("Kappa on planted changes", rows)


def rates(results):
    row = {"spread of the score": f"{np.mean([np.nanstd(found.score) for found in results]):.2f}"}
    for pfa in (1e-3, 1e-4, 1e-5):
        again = [found.rethreshold(pfa=pfa) for found in results]
        row[f"{pfa:g}"] = f"{sum(f.flagged.sum() for f in again) / sum(f.expected_false_pixels for f in again):.2f}"
    row["share drawn"] = f"{np.mean([found.mask.mean() for found in results]):.1e}"
    objects = sum(len(found.rethreshold(false_objects=0.1).objects) for found in results)
    return row | {"objects at false_objects=0.1": f"{objects / len(results):.1f}"}


def no_change():
    rows = [
        {"pair": name} | rates([change(*unchanged_pair(1024, speckle, seed)) for seed in range(4)])
        for name, speckle in SPECKLE.items()
    ]
    dates = [lsa.read_raster(path).data for path in sorted((DATA / "sentinel-1").glob("rtc-vh-*.tif"))]
    dates = [np.squeeze(np.asarray(date)) for date in dates]
    for later, earlier in ((1, 0), (2, 1), (2, 0)):
        found = change(dates[later], dates[earlier], None)
        rows.append({"pair": f"Sentinel-1, dates {earlier + 1} and {later + 1}"} | rates([found]))
    show("With no change: achieved over requested rate", rows)


def speed():
    after, before, roi = unchanged_pair(1024, SPECKLE["5 looks"])
    after[300:600, 200:900] /= 10
    start = time.perf_counter()
    count = len(change(after, before, roi).objects)
    print(f"\n1024×1024, to the table of {count} objects: {time.perf_counter() - start:.2f} s")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    classic_pairs()
    planted()
    no_change()
    speed()
