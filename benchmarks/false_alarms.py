"""Achieved over requested false alarms, and what each stage earns. Name studies to run only those."""

import sys
import warnings
from contextlib import ExitStack
from unittest import mock

import numpy as np
from clutter import grey, open_seas
from common import CITY, box_mask, save_plot, show
from matplotlib.figure import Figure
from scipy import ndimage, special

import napari_logsymarma as lsa
from napari_logsymarma.anomalies import windows
from napari_logsymarma.anomalies.null import ground, pool
from napari_logsymarma.model.laws.families import FAMILIES
from support import physical_speckle

SPECKLE = {
    "1 look": (1, (1, 1)),
    "1 look, oversampled 1.5×2": (1, (1.5, 2)),
    "1 look, oversampled 3": (1, (3, 3)),
    "5 looks, oversampled 2": (5, (2, 2)),
    "1 look, oversampled 1.5, textured": (1, (1.5, 1.5), 4),
    "5 looks, oversampled 2, textured": (5, (2, 2), 4),
}
RATES = {"1e-3": 1e-3, "1e-4": 1e-4, "1e-5": 1e-5}
METHODS = ("target", "region", "residual")


def ratios(score):
    score = score[np.isfinite(score)]
    return np.array([np.mean(score > -special.ndtri(rate)) / rate for rate in RATES.values()])


def cells(values):
    return {name: f"{value:.2f}" for name, value in zip(RATES, values, strict=False)}


def corner(shape):
    return box_mask(shape, np.s_[:120, :120])


def speckle():
    rows = []
    for index, (name, kind) in enumerate(SPECKLE.items()):
        images = [physical_speckle((1536, 1536), *kind, seed=10 * index + seed) for seed in range(4)]
        holes = np.random.default_rng(0).random(images[0].shape) < 0.1
        holes[::12] = True
        for method in METHODS:
            scores = np.array([lsa.detect(x, corner(x.shape), method).score for x in images])
            holed = np.array([lsa.detect(np.where(holes, np.nan, x), corner(x.shape), method).score for x in images])
            row = {"speckle": name, "method": method} | cells(ratios(scores))
            rows.append(row | {"dark 1e-4": f"{ratios(-scores)[1]:.2f}", "with holes 1e-4": f"{ratios(holed)[1]:.2f}"})
    show("Physical speckle", rows)
    figure = Figure(figsize=(10, 3.6), layout="constrained")
    cases = {name: name for name in RATES} | {"dark 1e-4": "1e-4,\ndark", "with holes 1e-4": "1e-4,\nholes"}
    for axes, method in zip(figure.subplots(1, 3, sharey=True), METHODS, strict=True):
        axes.axhline(1, color="grey", linewidth=1)
        for index, row in enumerate(row for row in rows if row["method"] == method):
            places = np.arange(len(cases)) + 0.09 * (index - 2.5)
            axes.plot(places, [float(row[case]) for case in cases], "osD^vP"[index], markersize=5, label=row["speckle"])
        axes.set_yscale("log", base=2)
        axes.set_yticks([0.25, 0.5, 1, 2, 4], ["¼", "½", "1", "2", "4"])
        axes.set_xticks(range(len(cases)), cases.values())
        axes.set_title(method)
    figure.axes[0].set_ylabel("achieved over requested rate")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    save_plot(figure, "false-alarms.png")


def false_objects():
    rows = []
    for index, (name, kind) in enumerate(SPECKLE.items()):
        small, large = [], []
        for seed in range(8):
            image = physical_speckle((4096, 4096), *kind, seed=100 * index + seed)
            large.append(len(lsa.detect(image, corner(image.shape), false_objects=1).objects))
            pieces = np.split(image[:512], 8, axis=1)
            small += [len(lsa.detect(x, corner(x.shape), false_objects=1).objects) for x in pieces]
        rows.append(
            {"speckle": name, "512², 64 scenes": f"{np.mean(small):.2f}", "4096², 8 scenes": f"{np.mean(large):.2f}"}
        )
    show("Mean number of objects with false_objects=1", rows)


def own_clutter(law):
    params = {name: value for name, value in CITY.items() if law.has_scale or name != "scale"}
    return lsa.Model.from_params(params, law).simulate((2000, 2000), 1)


def families():
    rows = []
    for law in map(lsa.family, FAMILIES):
        image = own_clutter(law)
        rows.append({"family": str(law), **cells(ratios(lsa.detect(image, corner(image.shape)).score)[:2])})
    show("`target` on the model's own clutter", rows)


def on_seas(seas, method="target", drawn=True):
    """The median ratios, the share of labelled ships found, and that of 5×5 targets of +8 dB."""
    achieved, ships_found, planted_found = [], [], []
    for _, image, ships, sea, roi in seas:
        found = lsa.detect(image, roi if drawn else None, method, units="amplitude")
        achieved.append(ratios(found.score[sea]))
        labels, count = ndimage.label(ships, np.ones((3, 3)))
        ships_found += list(ndimage.maximum(found.mask, labels, range(1, count + 1)))
        faint, free = np.maximum(image, 0.5) ** 2.0, sea & ~ndimage.maximum_filter(roi, 21)
        boxes = [np.s_[r : r + 5, c : c + 5] for r in range(20, 780, 60) for c in range(20, 780, 60) if free[r, c]]
        for box in boxes:
            faint[box] *= 10**0.8
        mask = lsa.detect(faint, roi if drawn else None, method).mask
        planted_found += [mask[box].any() for box in boxes]
    found = {"ships": f"{np.sum(ships_found)} of {len(ships_found)}", "+8 dB found": f"{np.mean(planted_found):.0%}"}
    return cells(np.median(achieved, axis=0)) | found, np.array(achieved)


def seas():
    scenes = list(open_seas())
    rows = [{"method": method} | on_seas(scenes, method)[0] for method in METHODS]
    show("Open seas, by method", [*rows, {"method": "target, no ROI"} | on_seas(scenes, drawn=False)[0]])


def stages():
    switches = {
        "nothing": [],
        "pooling of like ground": [(ground.Likeness, "pooled", lambda self, cells, inside: inside)],
        "the test of likeness": [(ground.Likeness, "pooled", lambda self, cells, inside: inside | True)],
        "censoring targets from the sample": [(pool.Pool, "censored", lambda self: self)],
        "the third ring pass": [(windows, "PASSES", 2)],
        "the second and third": [(windows, "PASSES", 1)],
    }
    scenes, river, truth = list(open_seas()), grey("ships/river.png"), grey("ships/river-truth.png") > 0
    rows = []
    for name, patches in switches.items():
        with ExitStack() as stack:
            for patch in patches:
                stack.enter_context(mock.patch.object(*patch))
            row, achieved = on_seas(scenes)
            mask = lsa.detect(river, box_mask(river.shape, np.s_[220:320, 40:140]), units="amplitude").mask
        rows.append(
            {
                "switched off": name,
                "seas: range at 1e-3": f"{achieved[:, 0].min():.1f}–{achieved[:, 0].max():.1f}",
                "seas: +8 dB found": row["+8 dB found"],
                "river: ship pixels found": f"{mask[truth].mean():.0%}",
            }
        )
    show("What each stage earns", rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", lsa.LogsymarmaWarning)
    for study in (speckle, families, seas, stages, false_objects):
        if study.__name__ in sys.argv or len(sys.argv) == 1:
            study()
