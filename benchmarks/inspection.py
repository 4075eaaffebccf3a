"""How often the checks name a periodic pattern where there is none, and how faint a one they find."""

import re
import warnings

import numpy as np
from common import show
from real_ground import rois

import napari_logsymarma as lsa
from support import physical_speckle, speckle

SHAPE, TRIALS = (120, 120), 300
DEPTHS_DB = (0.25, 0.5, 1.0)


def is_named(image, units="intensity"):
    """Whether the verdict names a pattern, in the residuals or in the ROI."""
    return "repeat" in lsa.diagnose(lsa.fit(image, units=units)).verdict


def is_found(image, units, depth_db, random):
    period, degrees = random.uniform(4, min(image.shape) / 4), random.uniform(0, 180)
    rows, columns = np.indices(image.shape)
    phase = (columns * np.cos(np.radians(degrees)) - rows * np.sin(np.radians(degrees))) * 2 * np.pi / period
    gain = 10 ** (depth_db * np.sin(phase) / (20 if units == "amplitude" else 10))
    verdict = lsa.diagnose(lsa.fit(image * gain, units=units)).verdict
    return any(abs(float(named) / period - 1) < 0.1 for named in re.findall(r"every ([\d.]+) pixels", verdict))


def grounds():
    seeds = range(TRIALS)
    yield "white", [(np.random.default_rng(seed).lognormal(size=SHAPE), "intensity") for seed in seeds]
    yield "the model's own", [(speckle(SHAPE, seed), "intensity") for seed in seeds]
    kinds = {
        "1 look, oversampled": (1, (2, 2), None),
        "4 looks": (4, (1.3, 1.3), None),
        "4 looks, K": (4, (1.3, 1.3), 3),
    }
    for name, kind in kinds.items():
        yield f"speckle, {name}", [(physical_speckle(SHAPE, *kind, seed=seed), "intensity") for seed in seeds]
    real = {}
    for _, group, image, units in rois():
        real.setdefault(group, []).append((image, units))
    yield from real.items()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    table, random = [], np.random.default_rng(0)
    for name, images in grounds():
        row = {"ground": name, "ROIs": len(images), "named as it is": f"{np.mean([is_named(*x) for x in images]):.1%}"}
        for depth in DEPTHS_DB:
            row[f"±{depth:g} dB found"] = f"{np.mean([is_found(*x, depth, random) for x in images[:60]]):.0%}"
        table.append(row)
    show("Periodic patterns", table)
