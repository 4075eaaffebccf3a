"""How well the automatic choice fits real ground, and what it costs."""

import json
import time
import warnings

import numpy as np
import pandas as pd
from common import DATA, show
from PIL import Image

import napari_logsymarma as lsa
from napari_logsymarma.model.inference.correlation import autocorrelation
from support import physical_speckle

CHOICES = {
    "the papers' orders": {"neighbours": "quarter-plane"},
    "`select`": {},
    '`offset="auto"`': {"offset": "auto"},
}


def band_of(roi):
    path = DATA / roi["file"]
    if path.suffix == ".jpg":
        data = Image.open(path).convert("L")
    else:
        data = np.load(path) if path.suffix == ".npy" else lsa.read_raster(path).data
    data = np.abs(np.asarray(data)).astype(float)
    return data.reshape(-1, *data.shape[-2:])[roi["band"]]


def beside(window, shape):
    """The first window of the same size that touches this one and lies in the image."""
    top, bottom, left, right = window
    height, width = bottom - top, right - left
    for down, across in ((0, width), (height, 0), (0, -width), (-height, 0)):
        if min(top + down, left + across) >= 0 and bottom + down <= shape[0] and right + across <= shape[1]:
            return top + down, bottom + down, left + across, right + across
    return None


def rois():
    for roi in json.loads((DATA.parent / "real-rois.json").read_text()):
        band = band_of(roi)
        for kind, window in (("listed", roi["window"]), ("beside those", beside(roi["window"], band.shape))):
            image = None if window is None else band[window[0] : window[1], window[2] : window[3]]
            if image is not None and np.isfinite(image).all() and np.mean(image > 0) > 0.8:
                yield kind, roi["group"], np.where(image > 0, image, image[image > 0].min() / 2), roi["units"]


def measured(image, units, options):
    start = time.perf_counter()
    fit = lsa.select(image, units=units, **options).best
    seconds, median = time.perf_counter() - start, fit.model.median(image)
    correlations = autocorrelation(fit.model.residuals(image, "quantile")[8:, 8:-8], 3)[0]
    known = np.isfinite(median)
    is_highest = median[known] >= np.quantile(median[known], 0.9)
    return {
        "grade": lsa.diagnose(fit).grade,
        "correlation": np.abs(correlations.ravel()[: correlations.size // 2]).max(),
        "above": np.mean((image > median)[known][is_highest]),
        "multiple": fit.model.offset / np.median(image),
        "seconds": seconds,
    }


def summary(rows):
    return {
        "good": (rows.grade == "good").sum(),
        "poor": (rows.grade == "poor").sum(),
        "largest residual correlation": f"{rows.correlation.median():.3f}",
        "above the median": f"{rows.above.median():.0%}",
        "with an offset": (rows.multiple > 0).sum(),
        "seconds each": f"{rows.seconds.mean():.2f}",
    }


def real_ground():
    lsa.select(physical_speckle((60, 60), 1), offset="auto")  # to compile
    rows = [
        {"kind": kind, "group": group, "choice": choice, **measured(image, units, options)}
        for kind, group, image, units in rois()
        for choice, options in CHOICES.items()
    ]
    table = pd.DataFrame(rows)
    parts = table.groupby(["kind", "choice"], sort=False)
    rows = [{"ROIs": f"{len(part)} {kind}", "choice": choice, **summary(part)} for (kind, choice), part in parts]
    show("Real ground", rows)
    parts = table[(table.kind == "listed") & (table.choice == list(CHOICES)[-1])].groupby("group")
    show("Real ground by sensor", [{"ROIs": f"{len(part)} of {group}", **summary(part)} for group, part in parts])


def where_an_offset_is_taken(trials=20):
    truth = {"alpha": 0.7, "ar[0,1]": 0.3, "ar[1,0]": 0.2, "scale": 0.04}
    shifted, plain = (
        lsa.Model.from_params(truth | {"offset": 2.0}),
        lsa.Model.from_params(truth, lsa.family("log-t", 4)),
    )
    cases = {
        "independent gamma speckle, 1 look": lambda seed: np.random.default_rng(seed).gamma(1, size=(100, 100)),
        "independent gamma speckle, 4 looks": lambda seed: np.random.default_rng(seed).gamma(4, size=(100, 100)),
        "the model with no offset, log-t(4)": lambda seed: plain.simulate((100, 100), seed),
        "the model with c = 2": lambda seed: shifted.simulate((100, 100), seed),
        "physical speckle, 1 look, oversampled": lambda seed: physical_speckle((100, 100), 1, (2, 2), seed=seed),
    }
    rows = []
    for name, draw in cases.items():
        offsets = np.array([lsa.select(draw(seed), offset="auto").best.model.offset for seed in range(trials)])
        taken = offsets[offsets > 0]
        span = f"{taken.min():.2g} to {taken.max():.2g}" if taken.size else ""
        rows.append({"data": name, "given an offset": f"{taken.size} of {trials}", "c": span})
    show("Where an offset is taken", rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", lsa.LogsymarmaWarning)
    real_ground()
    where_an_offset_is_taken()
