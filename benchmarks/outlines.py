"""Object outlines against the authors' masks and planted rectangles. Prints tables and draws the docs' picture."""

import time
import warnings

import numpy as np
import tifffile
from clutter import WITH_LAND, grey, open_seas
from common import DATA, ROOT, box_mask, show
from matplotlib.figure import Figure
from scipy import ndimage

import napari_logsymarma as lsa
from support import physical_speckle, turned_rectangle

EIGHT = np.ones((3, 3))
SIZES = ((3, 8), (4, 16), (6, 10), (8, 30), (12, 60))
SPECKLE = {"1 look, oversampled 1.5": (1, (1.5, 1.5)), "5 looks, oversampled 2": (5, (2, 2))}


def against_ships(mask, ships):
    """Per labelled ship: the overlap with the objects on it, their number, and whether one reaches another ship."""
    (truth, count), labels = ndimage.label(ships, EIGHT), ndimage.label(mask, EIGHT)[0]
    for index in range(1, count + 1):
        ship = truth == index
        own = np.setdiff1d(labels[ship], 0)
        drawn = np.isin(labels, own)
        yield (drawn & ship).sum() / (drawn | ship).sum(), len(own), len(np.setdiff1d(truth[drawn], 0)) > 1


def ship_row(pairs):
    overlap, pieces, merged = np.array([each for mask, ships in pairs for each in against_ships(mask, ships)]).T
    others = sum(ndimage.label(m & ~ndimage.binary_propagation(m & s, EIGHT, m), EIGHT)[1] for m, s in pairs)
    counts = {
        "ships": len(overlap),
        "missed": (pieces == 0).sum(),
        "split": (pieces > 1).sum(),
        "merged": int(merged.sum()),
    }
    return counts | {"mean IoU": f"{overlap.mean():.2f}", "other objects": others}


def coasts():
    """The HRSID scenes with land, each with its authors' ship mask."""
    paths = sorted(path for path in (DATA / "ships/hrsid").glob("*.jpg") if path.name.startswith(WITH_LAND))
    return [(grey(path), grey(path.with_suffix(".mask.png")) > 0) for path in paths]


def real_scenes():
    seas = [(lsa.detect(image, roi, units="amplitude"), ships) for _, image, ships, _, roi in open_seas()]
    scenes = {"open seas": seas}
    for name, box in (("open-sea", np.s_[540:640, 20:120]), ("river", np.s_[220:320, 40:140])):
        image = grey(f"ships/{name}.png")
        found = lsa.detect(image, box_mask(image.shape, box), units="amplitude")
        scenes[f"{name}.png"] = [(found, grey(f"ships/{name}-truth.png") > 0)]
    scenes["four coasts"] = [(lsa.detect(image, units="amplitude"), ships) for image, ships in coasts()]
    return scenes


def ships(scenes):
    for threshold, rule in (("the default rate", {}), ("0.1 false objects", {"false_objects": 0.1})):
        rows = [
            {"scenes": name, "outline": outline}
            | ship_row([(found.rethreshold(outline=outline, **rule).mask, truth) for found, truth in pairs])
            for name, pairs in scenes.items()
            for outline in ("window", "object")
        ]
        show(f"Against the authors' ship masks, at {threshold}", rows)


def rectangles(kind, decibels):
    """Per size, the share of eight angles at which length and width are both within 1.5 pixels or 10%."""
    sea = physical_speckle((800, 1100), *kind)
    image, spots = sea.copy(), {}
    for row, (width, length) in enumerate(SIZES):
        for column, angle in enumerate(range(0, 160, 20)):
            centre = spots[width, length, angle] = (200.3 + 130 * row, 80.4 + 130 * column)
            image[turned_rectangle(sea.shape, centre, length, width, angle)] *= 10 ** (decibels / 10)
    side = "bright" if decibels > 0 else "dark"
    objects, good = lsa.detect(image, box_mask(sea.shape, np.s_[:120]), side=side, outline="object").objects, {}
    for (width, length, _), (row, column) in spots.items():
        nearest = objects.iloc[np.hypot(objects.row - row, objects.column - column).argmin()]
        misses = np.abs([nearest.width - width, nearest.length - length])
        good.setdefault(f"{width}×{length}", []).append((misses <= np.maximum(1.5, [0.1 * width, 0.1 * length])).all())
    return {size: f"{np.mean(each):.0%}" for size, each in good.items()}


def planted():
    rows = [
        {"speckle": name, "contrast": f"{decibels:+} dB"} | rectangles(kind, decibels)
        for name, kind in SPECKLE.items()
        for decibels in (10, 15, 30, -15)
    ]
    show("Planted rectangles measured within 1.5 pixels or 10%", rows)


def coast():
    image, labels = tifffile.imread(DATA / "san-francisco/hh-hv-vv.tif")[0], grey("san-francisco/labels.png")
    found = lsa.detect(image, box_mask(image.shape, np.s_[:50, :50]), "region")
    masks = {outline: found.rethreshold(outline=outline).mask for outline in ("window", "object")}
    rows = [
        {"outline": n, "land": f"{m[labels > 3].mean():.1%}", "water": f"{m[labels == 3].mean():.1%}"}
        for n, m in masks.items()
    ]
    show("San Francisco, `region`: share flagged", rows)
    return np.log(image), masks


def crowded_scenes(side=3200):
    """Per scene: its name, intensities, and an ROI on the sea."""
    image, top = physical_speckle((side, side), 5, (2, 2)), 2 * side // 3
    for name, texture in (("a third K land, shape 4", 4), ("a third K land, shape 1", 1)):
        image[top:] = 10 * physical_speckle((side - top, side), 5, (2, 2), texture, seed=1)
        yield name, image, box_mask(image.shape, np.s_[:300, :300])
    image = np.tile(np.maximum(grey("ships/river.png"), 0.5).astype(np.float32) ** 2, (side // 800, side // 800))
    yield "river.png, tiled", image, box_mask(image.shape, np.s_[220:320, 40:140])
    first, second, third, fourth = (np.maximum(x, 0.5).astype(np.float32) ** 2 for x, _ in coasts())
    yield (
        "four coasts, tiled",
        np.tile(np.block([[first, second], [third, fourth]]), (side // 1600, side // 1600)),
        None,
    )


def cpu_time(image, roi, method, outline):
    start = time.process_time()
    count = len(lsa.detect(image, roi, method, outline=outline).objects)
    return time.process_time() - start, count


def speed():
    rows = []
    for name, image, roi in crowded_scenes():
        for method in ("target", "region"):
            (window, flagged), (outlined, drawn) = (
                min(cpu_time(image, roi, method, outline) for _ in range(3)) for outline in ("window", "object")
            )
            counts = {"scene": name, "method": method, "flagged objects": flagged, "outlined objects": drawn}
            rows.append(
                counts
                | {"window": f"{window:.1f} s", "object": f"{outlined:.1f} s", "ratio": f"{outlined / window:.1f}"}
            )
    show("CPU time of a search with its table of objects", rows)


def picture(scenes, coastline):
    figure, images = Figure(figsize=(12, 4), layout="constrained"), [image for _, image, *_ in open_seas()]
    views = [(images[1], scenes["open seas"][1][0], np.s_[40:200, 240:400])]
    views.append((grey("ships/river.png"), scenes["river.png"][0][0], np.s_[250:410, 430:590]))
    panels = [(x[box], {o: f.rethreshold(outline=o).mask[box] for o in ("window", "object")}) for x, f, box in views]
    for axes, (image, masks) in zip(figure.subplots(1, 3), [*panels, coastline], strict=True):
        axes.imshow(image, cmap="gray")
        axes.contour(masks["window"], [0.5], colors="deepskyblue", linewidths=0.7)
        axes.contour(masks["object"], [0.5], colors="yellow", linewidths=1.2)
        axes.set_axis_off()
    figure.savefig(ROOT / "docs/images/outlines.png", dpi=80)


if __name__ == "__main__":
    warnings.simplefilter("ignore", lsa.LogsymarmaWarning)
    scenes = real_scenes()
    ships(scenes)
    planted()
    speed()
    picture(scenes, coast())
