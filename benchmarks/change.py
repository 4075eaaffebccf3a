"""Change maps against published reference maps, planted changes and unchanged pairs. Draws the docs' picture."""

import functools
import sys
import time
import warnings
from contextlib import ExitStack
from unittest import mock

import numpy as np
from clutter import grey
from common import DATA, ROOT, box_mask, show
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from scipy import ndimage
from skimage.filters import threshold_otsu

import napari_logsymarma as lsa
from napari_logsymarma.anomalies.change import difference, drawing, search, step
from support import physical_speckle, turned_rectangle

# The corner of an unchanged 61×61 square, and the best published kappa.
PAIRS = {
    "ottawa": (286, 3, "0.963"),
    "farmland": (62, 234, ""),
    "san-francisco": (54, 192, ""),
    "sulzberger": (18, 3, ""),
    "yellow-river": (186, 27, "0.847"),
}
# Every constant that shapes the map of a real pair, with the range that is searched.
RANGES = {
    (difference, "LIFT"): (0.02, 0.16),
    (difference, "BLUR"): (0.5, 1.1),
    (step, "OUTLINE_COST"): (0.15, 0.55),
    (step, "CUT"): (0.44, 0.6),
    (step, "CORE"): (0.6, 1.0),
    (step, "LEAST_WEIGHT"): (0.1, 0.7),
    (search, "SHARP"): (0.5, 0.8),
    (search, "FAIRLY_SHARP"): (0.3, 0.55),
    (search, "REFINEMENTS"): (1, 4),
    (drawing, "DRIFT_SIDE"): (15, 61),
}
DRAWS, BEST = 300, 15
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
    return ((mask == truth).mean() - chance) / (1 - chance)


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


@functools.cache
def classic(name):
    after, before, truth = (grey(f"change/{name}-{part}.png") for part in ("after", "before", "truth"))
    top, left, _ = PAIRS[name]
    return after, before, box_mask(truth.shape, np.s_[top : top + 61, left : left + 61]), truth > 127


def kappa_with(constants, name):
    *pair, truth = classic(name)
    with ExitStack() as stack:
        for (module, constant), value in zip(RANGES, constants, strict=True):
            whole = {"REFINEMENTS": round(value), "DRIFT_SIDE": round(value) | 1}
            stack.enter_context(mock.patch.object(module, constant, whole.get(constant, float(value))))
        return kappa(change(*pair, units="amplitude").mask, truth)


def left_out():
    """Per pair, its kappa with the mean of the random sets of constants that do best on the other four pairs."""
    drawn = np.random.default_rng(0).uniform(*np.transpose(list(RANGES.values())), (DRAWS, len(RANGES)))
    kappas = np.array([[kappa_with(constants, name) for name in PAIRS] for constants in drawn])

    def chosen(scores):
        return drawn[np.argsort(scores.mean(axis=1))[-BEST:]].mean(axis=0)

    print("With all five:", {name: round(float(x), 3) for (_, name), x in zip(RANGES, chosen(kappas), strict=True)})
    return [kappa_with(chosen(np.delete(kappas, index, axis=1)), name) for index, name in enumerate(PAIRS)]


def classic_pairs():
    figure, rows = Figure(figsize=(12, 15), layout="constrained"), []
    for axes, name, held_out in zip(figure.subplots(len(PAIRS), 4), PAIRS, left_out(), strict=True):
        after, before, roi, truth = classic(name)
        found, title = change(after, before, roi, units="amplitude"), name.replace("-", " ").title()
        figures = {
            "pair left out": held_out,
            "as shipped": kappa(found.mask, truth),
            "with no ROI": kappa(change(after, before, None, units="amplitude").mask, truth),
            "3×3 log-ratio and Otsu": kappa(log_ratio_and_otsu(after, before), truth),
        }
        rows.append({"pair": title} | {key: f"{x:.3f}" for key, x in figures.items()} | {"published": PAIRS[name][2]})
        for axis, date, label in zip(axes, (before, after), (f"{title}, before", "after, with the ROI"), strict=False):
            axis.imshow(date, cmap="gray")
            axis.set_title(label)
        axes[1].contour(roi, [0.5], colors="cyan")
        signed = ListedColormap(["#2166ac", "#eeeeee", "#d6402d"])
        axes[2].imshow(found.signed_mask, cmap=signed, vmin=-1, vmax=1, interpolation="nearest")
        axes[2].set_title(f"found: kappa {rows[-1]['as shipped']}")
        axes[3].imshow(truth, cmap=ListedColormap(["#eeeeee", "#333333"]), interpolation="nearest")
        axes[3].set_title("reference map")
        for axis in axes:
            axis.set_axis_off()
    figure.savefig(ROOT / "docs/images/change.png", dpi=64)
    means = {key: f"{np.mean([float(row[key]) for row in rows]):.3f}" for key in figures}
    show("Kappa on the classic pairs", [*rows, {"pair": "mean"} | means])


def planted():
    rows = []
    for name, rectangles in PLANTED.items():
        db = sum(level * turned_rectangle((400, 400), *shape) for *shape, level in rectangles)
        rows.append({"change": name})
        for label, speckle in SPECKLE.items():
            after, before, roi = unchanged_pair(400, speckle)
            rows[-1][label] = f"{kappa(change(after * 10 ** (db / 10), before, roi).mask, db != 0):.3f}"
    show("Kappa on planted changes", rows)


def planted_patches(seed, shape=(100, 100)):
    """One rectangle in each quarter of a stack, of 49 to 180 pixels."""
    random, truth = np.random.default_rng(seed), np.zeros(shape, bool)
    for quarter, (height, width) in zip(random.permutation(4), ((7, 7), (8, 12), (12, 10), (12, 15)), strict=True):
        top, left = np.multiply(divmod(quarter, 2), 50) + random.integers(5, 30, 2)
        truth[top : top + height, left : left + width] = True
    return truth


def stacks():
    """Each is (dates, polarisations, rows, columns)."""
    return {
        path.stem: lsa.read_raster(path).data.reshape(-1, 2, 100, 100) for path in sorted(DATA.glob("series/*.tif"))
    }


def many_dates(last_dates=range(16, 31, 2)):
    rows = []
    for count in (1, 2, 3, 6, 12, 30):
        row, unplanted = {"earlier dates": "all" if count == 30 else count}, []
        for name, stack in stacks().items():
            kappas = []
            for date in last_dates:
                reference, truth = lsa.temporal_median(stack[:date][-count:]), planted_patches(date)
                kappas.append(kappa(change(stack[date] * np.where(truth, 0.5, 1), reference, None).mask, truth))
                unplanted.append(change(stack[date], reference, None, pfa=1e-3))
            row[name.removeprefix("california-")] = np.mean(kappas)
        row["mean"] = np.mean(list(row.values())[1:])
        row = {key: f"{value:.2f}" if isinstance(value, float) else value for key, value in row.items()}
        row["flagged over 10⁻³, unplanted"] = f"{np.median([found.flagged.mean() for found in unplanted]) / 1e-3:.1f}"
        row["share drawn"] = f"{np.mean([found.rethreshold(pfa=1e-5).mask.mean() for found in unplanted]):.2%}"
        rows.append(row)
    show("Kappa against many dates", rows)


def rates(results):
    row = {"spread of the score": f"{np.mean([np.nanstd(found.score) for found in results]):.2f}"}
    for pfa in (1e-3, 1e-4, 1e-5):
        again = [found.rethreshold(pfa=pfa) for found in results]
        row[f"{pfa:g}"] = f"{sum(f.flagged.sum() for f in again) / sum(f.expected_false_pixels for f in again):.2f}"
    row["share drawn"] = f"{np.mean([found.mask.mean() for found in results]):.1e}"
    objects = sum(len(found.rethreshold(false_objects=0.01).objects) for found in results)
    return row | {"objects at false_objects=0.01": f"{objects / len(results):.1f}"}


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
    rows = []
    for side in (512, 1024, 4096):
        after, before, roi = unchanged_pair(side, SPECKLE["5 looks"])
        after[side // 3 : side // 2, side // 5 : -side // 10] /= 10
        works = {
            "change": lambda a=after, b=before, r=roi: change(a, b, r),
            "target": lambda a=after, b=before, r=roi: lsa.detect(a, r, reference=b),
        }
        seconds = {name: min(timed(work) for _ in range(3)) for name, work in works.items()}
        ratio = seconds["change"] / seconds["target"]
        rows.append(
            {"side": side, "seconds": f"{seconds['change']:.2f}", "over `target` with a reference": f"{ratio:.1f}"}
        )
    show("The time of a change map, to its table", rows)


def timed(work):
    start = time.perf_counter()
    len(work().objects)
    return time.perf_counter() - start


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for study in (classic_pairs, planted, many_dates, no_change, speed):
        if study.__name__ in sys.argv or len(sys.argv) == 1:
            study()
