"""How often two judges tell a refined texture from its ROI, whether it copies the ROI, and how long refining takes."""

import time
import tracemalloc
import warnings

import judges
import numpy as np
from common import DATA, show
from numpy.lib.stride_tricks import sliding_window_view
from PIL import Image

import napari_logsymarma as lsa
from support import physical_speckle

SEEDS = (0, 1, 2)
SIDE = 192
COPY_SIDE, COPY_PATCHES = 12, 2000


def dual_pol(place):
    return np.stack([lsa.read_raster(DATA / f"dual-pol/{place}/Intensity_{x}.img").data[0] for x in ("VV", "VH")])


def regions():
    """Name, intensities, and whether the ROI was left out while the method's constants were chosen."""
    for looks, factors, shape, is_left_out in (
        (1, (2, 2), None, False),
        (4, (2, 2), 4, False),
        (1, (1, 1), None, True),
        (1, (1.5, 2), 4, True),
        (2, (1.5, 1.5), None, True),
    ):
        name = f"speckle, {looks} look{'s' * (looks > 1)}, {factors[0]}×{factors[1]}{', textured' * bool(shape)}"
        yield name, physical_speckle((SIDE, SIDE), looks, factors, shape, seed=1)[None], is_left_out
    chicago, panama = dual_pol("chicago"), dual_pol("panama")
    yield "Chicago city", chicago[:, :192, :192], False
    yield "Chicago lake and shore", chicago[:, :192, 320:], False
    yield "Panama forest", panama[:, 400:592, :192], False
    yield "Panama town", panama[:, 60:252, 400:592], False
    yield "Chicago suburb", chicago[:, 192:384, :192], True
    yield "Panama sea", panama[:, 540:, 320:480], True
    yield "UAVSAR town, 1 look", np.abs(lsa.read_raster(DATA / "products/SanAnd_129.h5").data) ** 2, True


def scores(real, texture, to_intensity=lambda x: x):
    found = {}
    for kind, refine in (("quick", False), ("refined", True)):
        draws = [to_intensity(texture.simulate(real.shape[1:], seed, refine=refine)) for seed in SEEDS]
        for judge in (judges.network, judges.trees):
            found[f"{judge.__name__}: {kind}"] = np.mean([judge(real, x, seed) for seed, x in enumerate(draws)])
    return dict(sorted(found.items()))


def scores_of_grey_levels(amplitudes):
    texture = lsa.fit_texture(amplitudes[None], units="amplitude")
    return scores(amplitudes[None] ** 2.0 + 0.25, texture, lambda x: x**2 + 0.25)


def likeness(image, source):
    """The highest correlation of any sampled patch of `image` with any patch of `source`, in the first channel."""
    sampled, every = (
        sliding_window_view(np.log(x[0], dtype="f4"), (COPY_SIDE, COPY_SIDE)).reshape(-1, COPY_SIDE**2)
        for x in (image, source)
    )
    sampled = np.random.default_rng(0).choice(sampled, COPY_PATCHES)
    sampled, every = ((x - x.mean(1, keepdims=True)) / x.std(1, keepdims=True) for x in (sampled, every))
    return (sampled @ every.T).max(axis=1) / COPY_SIDE**2


def judged():
    rows, copies = [], []
    for name, real, is_left_out in regions():
        texture = lsa.fit_texture(real := np.asarray(real, float))
        rows.append({"ROI": name, "left out": "yes" if is_left_out else "no"} | scores(real, texture))
        print(rows[-1], flush=True)
        # The top half is fitted. The bottom half is ground of the same kind that the texture has never seen.
        seen, unseen = np.split(real[:, : real.shape[1] // 2 * 2], 2, axis=1)
        drawn = lsa.fit_texture(seen).simulate((SIDE, SIDE), 0, refine=True)
        copies.append([likeness(drawn, seen), likeness(drawn, unseen), likeness(unseen, seen)])
    judged_columns = list(rows[0])[2:]
    real_rows = [row for row in rows if not row["ROI"].startswith("speckle")]
    means = [
        {"ROI": title} | {key: np.mean([row[key] for row in chosen]) for key in judged_columns}
        for title, chosen in (
            ("mean of the real ROIs", real_rows),
            ("mean of the real ROIs left out", [row for row in real_rows if row["left out"] == "yes"]),
        )
    ]
    sea = np.array(Image.open(DATA / "ships/open-sea.png").convert("L"))[100:292, 200:392]
    rows += [*means, {"ROI": "HRSID sea, 8 bits, compressed", "left out": "no"} | scores_of_grey_levels(sea)]
    show("Patches that the judges get right", [x | {key: f"{x[key]:.0%}" for key in judged_columns} for x in rows])
    pairs = ("a refined draw and its ROI", "that draw and unseen ground", "unseen ground and the ROI")
    show(
        "Correlation of the best-matching patches",
        [
            {"between": pair, "median": f"{np.median(found):.2f}", "highest": f"{np.max(found):.2f}"}
            for pair, found in zip(pairs, np.swapaxes(copies, 0, 1), strict=True)
        ],
    )


def seconds(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def speed():
    real, rows = dual_pol("chicago")[:, :SIDE, :SIDE], []
    lsa.fit_texture(real).simulate((SIDE, SIDE), refine=True)
    texture = lsa.fit_texture(real)
    first, later = (seconds(lambda: texture.simulate((SIDE, SIDE), refine=True)) for _ in range(2))
    print(
        f"The ROI's statistics take {first - later:.2f} s, and its fit {seconds(lambda: lsa.fit_texture(real)):.2f} s."
    )
    for side in (512, 1024, 2048):
        quick, refined = (
            [seconds(lambda side=side, refine=refine: texture.simulate((side, side), refine=refine)) for _ in SEEDS]
            for refine in (False, True)
        )
        rows.append(
            {
                "size": f"{side}×{side}",
                "refined, s": f"{min(refined):.1f}–{max(refined):.1f}",
                "s per million values": f"{np.median(refined) / (2e-6 * side**2):.1f}",
                "times the quick draw": f"{np.median(refined) / np.median(quick):.0f}",
            }
        )
    show("Refining two channels", rows)
    tracemalloc.start()
    large = texture.simulate((4096, 4096))
    print(f"A quick draw of 4096×4096 needs {tracemalloc.get_traced_memory()[1] / large.nbytes:.1f} times its size.")
    tracemalloc.stop()


if __name__ == "__main__":
    warnings.simplefilter("ignore", lsa.LogsymarmaWarning)
    speed()
    judged()
