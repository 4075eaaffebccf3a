"""The class map beside a random forest, its constants chosen with the scored scene left out, and its speed."""

import itertools
import sys
import time
import warnings
from functools import cache
from unittest import mock

import numpy as np
import pandas as pd
from common import DATA, show
from scipy import ndimage, stats
from skimage.feature import multiscale_basic_features
from sklearn.ensemble import RandomForestClassifier

import napari_logsymarma as lsa
from napari_logsymarma.classes import classifier, models, tiles, training
from support import speckle_mosaic

SEEDS = range(10, 15)
GRID = list(itertools.product((0.0, 0.5, 1.0), (0.25, 0.5, 1.0, 2.0)))  # BALANCE and EDGE_WEIGHT


def read(name):
    bands = lsa.read_raster(DATA / "classes" / name).data[:3]
    return np.ma.filled(bands[:1] if (bands[0] == bands[-1]).all() else bands, 0)


def squares(truth, seed):
    """Two squares of 20×20 inside each class, smaller where it is thin."""
    random, drawn = np.random.default_rng(seed), np.zeros_like(truth)
    for number in np.unique(truth[truth > 0]).repeat(2):
        for side in (20, 16, 12, 10, 8, 6):
            centres = np.argwhere(ndimage.minimum_filter((truth == number) & (drawn == 0), side, mode="constant"))
            if len(centres):
                top, left = centres[random.integers(len(centres))] - side // 2
                drawn[top : top + side, left : left + side] = number
                break
    return drawn


@cache
def scenes():
    """Each with its group, bands, truth, and the squares of each seed."""
    found = [("land cover", read(f"{x}.{kind}"), x) for x, kind in (("flevoland", "tif"), ("san-francisco", "png"))]
    found += [
        ("slicks", read(f"slicks/{x.name}"), f"slicks/{x.stem}") for x in sorted(DATA.glob("classes/slicks/??.png"))
    ]
    found = [(group, bands, read(f"{name}-labels.png")[0]) for group, bands, name in found]
    found += [("speckle mosaics", *speckle_mosaic(seed)) for seed in range(4)]
    return [(*each, [squares(each[2], seed) for seed in SEEDS]) for each in found]


def ours(bands, drawn, **options):
    is_picture = bands.dtype == np.uint8
    return lsa.classify(bands, drawn, "amplitude" if is_picture else "intensity", zeros="dark", **options)


def forest_features(bands):
    logs = np.log(np.maximum(bands, 0.5 if bands.dtype == np.uint8 else bands[bands > 0].min()), dtype=np.float32)
    return multiscale_basic_features(np.moveaxis(logs, 0, -1), channel_axis=-1, sigma_max=4, workers=1)


def forest(features, drawn):
    trees = RandomForestClassifier(50, max_depth=10, class_weight="balanced", random_state=0)
    trees.fit(features[drawn > 0], drawn[drawn > 0])
    return trees.predict(features.reshape(-1, features.shape[-1])).reshape(drawn.shape)


def scores(mapped, truth, drawn):
    """On the labelled pixels that were not drawn: overall, mean per class, and mean intersection over union."""
    mapped, truth = (each[(truth > 0) & (drawn == 0)] for each in (mapped, truth))
    pairs = [(mapped == number, truth == number) for number in np.unique(truth)]
    recall, overlap = np.mean([((a & b).sum() / b.sum(), (a & b).sum() / (a | b).sum()) for a, b in pairs], axis=0)
    return 100 * np.array([np.mean(mapped == truth), recall, overlap])


def our_scores(**options):
    return np.array(
        [
            np.mean([scores(ours(x, y, **options).labels, truth, y) for y in draws], axis=0)
            for _, x, truth, draws in scenes()
        ]
    )


def row(method, per_scene):
    means = pd.DataFrame(per_scene).groupby([each[0] for each in scenes()], sort=False).mean()
    return {"method": method} | {group: " / ".join(f"{x:.1f}" for x in values) for group, values in means.iterrows()}


def accuracy():
    tried = []
    for balance, weight in GRID:
        with mock.patch.multiple(models, BALANCE=balance, EDGE_WEIGHT=weight):
            tried.append(our_scores())
    tried = np.array(tried)
    merit = tried[..., :2].mean(axis=2)
    chosen = [np.delete(merit, scene, axis=1).mean(axis=1).argmax() for scene in range(len(scenes()))]
    print(
        "chosen on all scenes:", GRID[merit.mean(axis=1).argmax()], "and with one left out:", {GRID[x] for x in chosen}
    )
    peer = []
    for _, bands, truth, draws in scenes():
        features = forest_features(bands)
        peer.append(np.mean([scores(forest(features, drawn), truth, drawn) for drawn in draws], axis=0))
    rows = [row("random forest", peer), row("`classify`", tried[chosen, range(len(chosen))])]
    rows.append(row("without favouring rare classes", tried[GRID.index((0.0, models.EDGE_WEIGHT))]))
    with mock.patch.object(training, "ROUNDS", 0):
        rows.append(row("without that, and without adapting the levels", our_scores()))
    show("Class maps", [*rows, row("without smoothing", our_scores(smoothing=0))])


def hints():
    """How well the confidence, “unlike” and “hard to tell” point to errors, on the real scenes."""
    ranked, unlike, pairs, seams = [], [], [], []
    for _, bands, truth, draws in (each for each in scenes() if each[0] != "speckle mosaics"):
        for drawn in draws[:2]:
            found, tested = ours(bands, drawn), (truth > 0) & (drawn == 0)
            is_right = (found.labels == truth)[tested]
            ranks = stats.rankdata(found.confidence[tested])[is_right].mean() - (is_right.sum() + 1) / 2
            ranked.append(ranks / (~is_right).sum())
            confusion = found.accuracy(truth).confusion
            shares = confusion.div(confusion.sum(axis=1), axis=0).to_numpy()
            above = np.triu_indices(len(shares), 1)
            pairs += zip(
                found.classifier.separations[above] < classifier.CLOSE, ((shares + shares.T) / 2)[above], strict=True
            )
            with mock.patch.object(tiles, "SIDE", 2048):
                seams.append(np.mean(ours(bands, drawn).labels != found.labels))
        for number in (numbers := np.unique(draws[0]))[1:] if len(np.unique(draws[0])) > 3 else ():
            found = ours(bands, draws[0] * (draws[0] != number))
            others = np.isin(truth, numbers[1:]) & (truth != number)
            unlike.append([found.unlike[truth == number].mean(), found.unlike[others].mean()])
    (is_close, confused), (missing, drawn) = np.transpose(pairs), np.mean(unlike, axis=0)
    rows = {
        "chance that a right pixel has more confidence than a wrong one": f"{np.mean(ranked):.2f}",
        "“unlike any class”, in a class that was not drawn / in the others": f"{missing:.0%} / {drawn:.0%}",
        "pixels confused, in pairs called hard to tell / in other pairs": (
            f"{confused[is_close == 1].mean():.0%} / {confused[is_close == 0].mean():.1%}"
        ),
        "pixels whose class depends on the tiling, at most": f"{max(seams):.4%}",
    }
    show("Hints of a class map", [{"what": what, "measured": value} for what, value in rows.items()])


def speed():
    _, bands, _, draws = scenes()[0]
    bands = np.pad(bands, ((0, 0), (0, 1024 - bands.shape[1]), (0, 1024 - bands.shape[2])), "reflect")
    drawn = np.zeros(bands.shape[1:], np.uint8)
    drawn[: draws[0].shape[0], : draws[0].shape[1]] = draws[0] * (draws[0] <= 5)

    def seconds(work):
        start = time.process_time()
        work()
        return time.process_time() - start

    ours(bands, drawn).labels.sum()
    own, peer = np.transpose(
        [
            (
                np.median([seconds(lambda: ours(bands, drawn).labels) for _ in range(3)]),
                seconds(lambda: forest(forest_features(bands), drawn)),
            )
            for _ in range(3)
        ]
    )
    spans = {"`classify`": (own, "{:.2f} s"), "random forest": (peer, "{:.1f} s"), "ratio": (peer / own, "{:.0f}")}
    show(
        "The time of a class map",
        [{x: f"{how.format(y.min())} to {how.format(y.max())}" for x, (y, how) in spans.items()}],
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", lsa.LogsymarmaWarning)
    for study in (accuracy, hints, speed):
        if study.__name__ in sys.argv or len(sys.argv) == 1:
            study()
