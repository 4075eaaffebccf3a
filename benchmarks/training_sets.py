"""A network trained on synthetic scenes alone, scored on real ones; and what a set costs. Draws the guide's picture.

The network needs PyTorch. Name studies to run only those.
"""

import functools
import sys
import tempfile
import time
import tracemalloc
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
from clutter import grey, open_seas
from common import DATA, ROOT, show
from PIL import Image

import napari_logsymarma as lsa

SEEDS = range(4)
LAST_TRAINED_ON = "P0005"
# Squares of 100 pixels on the land of the two coastal scenes that may be trained on.
LAND = {
    "P0001_1200_2000_9600_10400": [(200, 150), (400, 100), (600, 150), (450, 380), (680, 560), (330, 695)],
    "P0001_600_1400_9600_10400": [(480, 10), (600, 20), (690, 130), (560, 60)],
}


def real_scenes(kind):
    """Images and masks: those that may be trained on, those held out, or two further scenes with many small ships."""
    if kind == "further":
        names = ("open-sea", "river")
        return [grey(f"ships/{x}.png") for x in names], [grey(f"ships/{x}-truth.png") > 0 for x in names]
    paths = [
        x for x in sorted(DATA.glob("ships/hrsid/*.jpg")) if (x.name[:5] <= LAST_TRAINED_ON) == (kind == "trained")
    ]
    return [grey(x) for x in paths], [grey(x.with_suffix(".mask.png")) > 0 for x in paths]


@functools.cache
def textures():
    seas = [image[roi].reshape(120, 120) for name, image, _, _, roi in open_seas() if name[:5] <= LAST_TRAINED_ON]
    images = {name: grey(f"ships/hrsid/{name}.jpg") for name in LAND}
    lands = [images[name][top : top + 100, left : left + 100] for name in LAND for top, left in LAND[name]]
    fitted = functools.partial(lsa.fit_texture, units="amplitude", order=(1, 1))
    return {"sea": list(map(fitted, seas)), "land": list(map(fitted, lands))}


def plain_speckle():
    """White speckle at the mean levels of the sea and of the land."""
    noise = np.random.default_rng(0).rayleigh(0.5**0.5, (120, 120))
    greys = {name: np.rint(level * noise).clip(0, 255).astype("u1") for name, level in (("sea", 21), ("land", 80))}
    return {name: lsa.fit_texture(image, units="amplitude", order=(0, 0)) for name, image in greys.items()}


def synthetic(grounds, seed, **options):
    scenes = list(lsa.training_scenes(grounds, seed=seed, **options))
    return [scene.image[0] for scene in scenes], [scene.targets > 0 for scene in scenes]


TRAINING_SETS = {
    "the 11 real scenes, with their authors' masks": lambda seed: real_scenes("trained"),
    "synthetic scenes, with the defaults": lambda seed: synthetic(textures(), seed),
    "those, refined": lambda seed: synthetic(textures(), seed, refine=True),
    "those, without structures": lambda seed: synthetic(textures(), seed, structures=False),
    "the same scenes on plain speckle": lambda seed: synthetic(plain_speckle(), seed),
}


def scores(name, seed, kinds):
    import ship_network

    warnings.simplefilter("ignore", lsa.LogsymarmaWarning)
    network = ship_network.trained(*TRAINING_SETS[name](seed), seed)
    return [ship_network.scored(network, *real_scenes(kind)) for kind in kinds]


def networks(kinds=("held out", "further")):
    rows = {kind: [] for kind in kinds}
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        for name in TRAINING_SETS:
            found = np.array(list(pool.map(functools.partial(scores, name, kinds=kinds), SEEDS)))
            for kind, (n_ships, *figures) in zip(kinds, found.transpose(1, 2, 0), strict=True):
                titles = (f"ships found, of {n_ships[0]:.0f}", "IoU", "false objects")
                cells = (
                    f"{x.mean():.{digits}f} ({x.min():.{digits}f}–{x.max():.{digits}f})"
                    for x, digits in zip(figures, (1, 2, 0), strict=True)
                )
                rows[kind].append({"trained on": name} | dict(zip(titles, cells, strict=True)))
    for kind in kinds:
        show(f"Ships in the {kind} scenes", rows[kind])


def seconds(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def cost():
    rows, every = [], [texture for own in textures().values() for texture in own]
    for refine, count in ((False, 1000), (True, 100)):
        scenes = lsa.training_scenes(textures(), count=count, refine=refine)
        for texture in every:
            texture.simulate((256, 256), refine=refine)

        def bare(count=count, refine=refine):
            for index in range(count):
                every[index % len(every)].simulate((256, 256), index, refine=refine)

        with tempfile.TemporaryDirectory() as folder:
            works = (
                bare,
                lambda x=scenes: sum(1 for _ in x),
                functools.partial(lsa.write_dataset, f"{folder}/a", scenes),
            )
            floor, drawn, written = map(seconds, works)
        ratios = {"drawn in a loop": f"{drawn / floor:.1f}×", "written": f"{written / floor:.1f}×"}
        rows.append({"scenes": f"{count:,}{', refined' * refine}", "bare textures, s": f"{floor:.0f}"} | ratios)
    show("The time of a training set", rows)
    for count in (100, 1000):
        with tempfile.TemporaryDirectory() as folder:
            tracemalloc.start()
            lsa.write_dataset(f"{folder}/a", lsa.training_scenes(textures(), count=count))
            print(f"Writing {count:,} scenes needs {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB.")
            tracemalloc.stop()


def picture():
    images = real_scenes("trained")[0]
    corners = ((2, 0, 200), (7, 80, 300), (5, 330, 60), (0, 150, 440), (5, 480, 500))
    real = [images[index][top : top + 256, left : left + 256] for index, top, left in corners]
    scenes = [x for x in lsa.training_scenes(textures(), count=40, refine=True) if 1 <= len(x.objects) <= 4]
    drawn = [x for x in scenes if x.labels.max() == 1][:2] + [x for x in scenes if x.labels.max() > 1][:3]
    rows = [np.hstack([np.pad(x, 2, constant_values=255) for x in row]) for row in (real, [x.image[0] for x in drawn])]
    Image.fromarray(np.vstack(rows).astype("u1")).save(ROOT / "docs/images/training-sets.jpg", quality=88)


if __name__ == "__main__":
    warnings.simplefilter("ignore", lsa.LogsymarmaWarning)
    for study in (picture, cost, networks):
        if study.__name__ in sys.argv or len(sys.argv) == 1:
            study()
