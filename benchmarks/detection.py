"""Detection power, and false alarms on other real clutter. Prints tables and draws the docs' picture."""

import warnings
from xml.etree import ElementTree

import imageio.v3 as iio
import numpy as np
import tifffile
from common import DATA, ROOT, box_mask, cell_averaging, save_plot, show, two_parameter
from matplotlib.figure import Figure
from scipy import ndimage

import napari_logsymarma as lsa

EIGHT = np.ones((3, 3))
# Model-chosen ROIs on open water, clear of ships.
SHIP_SCENES = {
    "open-sea.png": np.s_[540:640, 20:120],
    "river.png": np.s_[220:320, 40:140],
    "Gao_ship_hh_0201611139301040015.jpg": np.s_[210:255, 110:230],
    "Gao_ship_hh_02017010717010109.jpg": np.s_[20:120, 130:230],
    "Gao_ship_hh_0201802133701016010.jpg": np.s_[110:200, 50:200],
    "Sen_ship_hv_02017102202012015.jpg": np.s_[10:55, 0:80],
    "ship010902.jpg": np.s_[170:250, 20:220],
}


def grey(name):
    image = iio.imread(DATA / "ships" / name)
    return image[..., 0] if image.ndim == 3 else image


def ratio(found, pfa, side="bright"):
    return found.rethreshold(pfa=pfa, side=side).flagged[np.isfinite(found.score)].mean() / pfa


def backgrounds():
    sea, river = grey("open-sea.png"), grey("river.png")
    rtc = tifffile.imread(DATA / "sentinel-1/rtc-vh-20240123.tif")
    filtered = np.fromfile(DATA / "san-francisco/T11.bin", "<f4").reshape(900, 1024)
    return {
        "empty sea": (sea[520:760, :620], np.s_[20:120, 20:120], "amplitude"),
        "the same sea, further north": (sea[20:300, 300:780], np.s_[20:120, 20:120], "amplitude"),
        "river": (river[120:350, 0:220], np.s_[20:120, 20:120], "amplitude"),
        "Sentinel-1 VH land": (rtc, np.s_[90:170, 120:220], "intensity"),
        "San Francisco ocean, speckle-filtered": (filtered[380:800, :90], np.s_[20:130, :], "intensity"),
    }


def real_rates():
    rows = []
    for name, (image, box, units) in backgrounds().items():
        found = {
            m: lsa.detect(image, box_mask(image.shape, box), m, units=units) for m in ("target", "region", "residual")
        }
        cells = {f"{m}, 1e-{power}": f"{ratio(found[m], 10.0**-power):.1f}" for m in found for power in (3, 4)}
        rows.append({"background": name} | cells)
    show("Real clutter: achieved over requested rate", rows)


def scores_of(image, roi, units):
    intensity = np.maximum(image, 0.5) ** 2.0 if units == "amplitude" else image
    ours = lsa.detect(image, roi, units=units).score
    return {"target": ours, "cell averaging": cell_averaging(intensity), "two-parameter": two_parameter(intensity)}


def found_at(score, targets, allowances):
    """The most targets found before the false objects first exceed each allowance, as the threshold falls."""
    score = np.nan_to_num(score, nan=-np.inf)
    near = ndimage.binary_dilation(np.any(targets, axis=0), EIGHT, iterations=3)
    peaks = np.array([score[target].max() for target in targets])
    counts, worst = np.zeros(len(allowances), dtype=int), 0
    for number, threshold in enumerate(np.sort(peaks)[::-1], 1):
        labels, n_objects = ndimage.label(score >= threshold, EIGHT)
        worst = max(worst, n_objects - np.count_nonzero(np.unique(labels[near])))
        if worst > max(allowances):
            break
        counts[worst <= np.array(allowances)] = number
    return counts


def ships_in(name, shape):
    if name.endswith(".png"):
        labels, count = ndimage.label(grey(name.replace(".png", "-truth.png")) > 0, EIGHT)
        return [labels == index + 1 for index in range(count)]
    boxes = ElementTree.parse((DATA / "ships" / name).with_suffix(".xml")).iter("bndbox")
    corners = ([int(box.findtext(key)) for key in ("ymin", "ymax", "xmin", "xmax")] for box in boxes)
    return [box_mask(shape, np.s_[a : b + 1, c : d + 1]) for a, b, c, d in corners]


def labelled_ships():
    rows, figure = [], Figure(figsize=(12, 4.3), layout="constrained")
    panels = iter(figure.subplots(1, 3))
    for name, box in SHIP_SCENES.items():
        image = grey(name)
        ships, roi = ships_in(name, image.shape), box_mask(image.shape, box)
        counts = {key: found_at(s, ships, [3])[0] for key, s in scores_of(image, roi, "amplitude").items()}
        default = lsa.detect(image, roi, units="amplitude")
        rows.append(
            {
                "scene": name[:26],
                "ships": len(ships),
                **counts,
                "at pfa 1e-5": sum(default.mask[s].any() for s in ships),
            }
        )
        if name in ("open-sea.png", "river.png", "Gao_ship_hh_02017010717010109.jpg"):
            axes = next(panels)
            axes.imshow(image, cmap="gray")
            axes.contour(
                default.rethreshold(false_objects=0.1, min_area=25).mask, [0.5], colors="yellow", linewidths=0.6
            )
            axes.contour(roi, [0.5], colors="cyan", linewidths=1)
            axes.set(
                title=f"{np.mean(image == 0):.0%} zeros" if name.endswith("jpg") else name[:-4], xticks=[], yticks=[]
            )
    figure.savefig(ROOT / "docs/images/detection.png", dpi=75)
    show("Labelled ships found with 3 false objects", rows)


def plant(intensity, side, decibels, random, step=45):
    """Squares of the clutter itself, brightened, on a jittered grid."""
    planted, targets = intensity.copy(), []
    for top in range(5, intensity.shape[0] - side - 12, step):
        for left in range(5, intensity.shape[1] - side - 12, step):
            row, column = np.add((top, left), random.integers(0, 12, 2))
            target = box_mask(intensity.shape, np.s_[row : row + side, column : column + side])
            if np.isfinite(intensity[target]).all():
                planted[target] *= 10 ** (decibels / 10)
                targets.append(target)
    return planted, targets


def planted_targets():
    rows, random = [], np.random.default_rng(0)
    for side, decibels in ((2, 7), (2, 10), (3, 5), (3, 8), (5, 3), (5, 5), (9, 2), (9, 4), (15, 2), (15, 4)):
        totals, planted_in_all = {}, 0
        for image, box, _ in list(backgrounds().values())[:3] * 3:
            roi = box_mask(image.shape, box)
            planted, targets = plant(np.maximum(image, 0.5) ** 2.0, side, decibels, random)
            targets, planted = (
                [t for t in targets if not (t & roi).any()],
                np.where(roi, np.maximum(image, 0.5) ** 2.0, planted),
            )
            planted_in_all += len(targets)
            for key, score in scores_of(planted, roi, "intensity").items():
                totals[key] = totals.get(key, 0) + found_at(score, targets, [3])[0]
        rows.append({"planted": f"{side}×{side}\n+{decibels} dB"} | {k: v / planted_in_all for k, v in totals.items()})
    figure = Figure(figsize=(9, 3.2), layout="constrained")
    axes = figure.subplots()
    for index, method in enumerate(totals):
        axes.bar(np.arange(len(rows)) + 0.27 * (index - 1), [100 * row[method] for row in rows], 0.25, label=method)
    axes.set_xticks(range(len(rows)), [row["planted"] for row in rows])
    axes.set_ylabel("found, %")
    axes.legend(frameon=False)
    save_plot(figure, "planted.png")


def change_detection():
    dates = [tifffile.imread(path) for path in sorted(DATA.glob("sentinel-1/rtc-vh-*.tif"))]
    roi, random, rows = box_mask(dates[0].shape, np.s_[90:170, 120:220]), np.random.default_rng(0), []
    for method, decibels in (("target", 3), ("target", -3), ("region", 3), ("region", -3), ("residual", 6)):
        side, hits, achieved = "bright" if decibels > 0 else "dark", {False: [], True: []}, []
        for before, after in [(dates[0], dates[1]), (dates[1], dates[2])] * 3:
            planted, targets = plant(after, 5, decibels, random, step=22)
            targets, planted = [t for t in targets if not (t & roi).any()], np.where(roi, after, planted)
            for paired in hits:
                clean, changed = (
                    lsa.detect(x, roi, method, side=side, reference=before if paired else None)
                    for x in (after, planted)
                )
                sign = np.sign(decibels)
                untouched = ~ndimage.maximum_filter(np.any(targets, axis=0), 9)
                threshold = np.nanquantile(sign * changed.score[untouched], 1 - 1e-3)
                hits[paired] += [np.nanmax(sign * changed.score[target]) > threshold for target in targets]
            achieved.append(ratio(clean, 1e-3, side))
        found = {"alone": f"{np.mean(hits[False]):.0%}", "with reference": f"{np.mean(hits[True]):.0%}"}
        rows.append(
            {
                "method": method,
                "change": f"{decibels:+} dB",
                **found,
                "false alarms over those asked for": f"{np.mean(achieved):.1f}",
            }
        )
    show("Sentinel-1: 5×5 changes found at an achieved false-alarm rate of 1e-3", rows)


def san_francisco():
    amplitude = np.sqrt(tifffile.imread(DATA / "san-francisco/hh-hv-vv.tif")[0])
    labels, roi = iio.imread(DATA / "san-francisco/labels.png"), box_mask(amplitude.shape, np.s_[:50, :50])
    recipes = {
        "the paper's recipe": {
            "method": "residual",
            "side": "both",
            "family": "rayleigh",
            "order": (1, 0),
            "limit": 3,
            "cleanup": "land",
        },
    }
    masks = {name: lsa.detect(amplitude, roi, units="amplitude", **options).mask for name, options in recipes.items()}
    show(
        "San Francisco: share flagged",
        [
            {"method": n, "land": f"{m[labels > 3].mean():.1%}", "water": f"{m[labels == 3].mean():.1%}"}
            for n, m in masks.items()
        ],
    )


if __name__ == "__main__":
    import sys

    warnings.simplefilter("ignore", lsa.LogsymarmaWarning)
    studies = (
        real_rates,
        labelled_ships,
        planted_targets,
        change_detection,
        san_francisco,
    )
    for study in studies:
        if study.__name__ in sys.argv or len(sys.argv) == 1:
            study()
