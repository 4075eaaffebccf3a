"""Coverage of 95% intervals under both edge rules, and how often a moving average is found among holes."""

import warnings

import numpy as np
from common import show
from monte_carlo import true_model
from published import MACHADO_ARMA

import napari_logsymarma as lsa
from napari_logsymarma import errors
from support import star_mask

REPLICATES = 1000
ROIS = {
    "20×20": (20, None),
    "40×40": (40, None),
    "100×100": (100, None),
    "star of 100, 2% missing": (100, star_mask(100)),
}


def coverage(truth, fits):
    names = [name for name in truth.params if name[:3] in ("ar[", "ma[")]
    shares = [np.mean([abs(f.params[n] - truth.params[n]) < 1.959964 * f.std_errors[n] for f in fits]) for n in names]
    return f"{100 * min(shares):.0f}–{100 * max(shares):.0f}%"


def edges():
    rows = []
    for title, law, values, _ in MACHADO_ARMA:
        truth = true_model(law, values)
        for name, (side, mask) in ROIS.items():
            images = [truth.simulate((side, side), seed) for seed in range(REPLICATES)]
            zero, banded = (
                [lsa.fit(x, (1, 1), truth.family, mask, edge=e) for x in images] for e in ("zero", "burn-in")
            )
            warned = np.mean([errors.IdentifiabilityWarning in map(type, fit.warnings) for fit in banded])
            row = {"model": f"{title.split()[-1]}, {truth.family}", "ROI": name, "zero edge": coverage(truth, zero)}
            rows.append(
                row | {"burn-in": coverage(truth, banded), "warns that AR and MA are confused": f"{warned:.0%}"}
            )
    show("ARMA(1,1) of Machado's Table 8: lowest and highest coverage over ar and ma", rows)


def choice():
    rows = []
    for ma in ((0.4, 0.5, 0.2), (0.7, 0.7, 0.49)):
        truth = lsa.Model.from_params(dict(zip(("ma[0,1]", "ma[1,0]", "ma[1,1]"), ma, strict=True), alpha=0, scale=0.3))
        images = [(truth.simulate((100, 100), seed), star_mask(100, seed=seed)) for seed in range(50)]
        found = {
            e: np.mean([lsa.select(*pair, edge=e).best.order == (0, 1) for pair in images]) for e in ("zero", "burn-in")
        }
        rows.append({"ma": ", ".join(map(str, ma))} | {edge: f"{share:.0%}" for edge, share in found.items()})
    show("How often Automatic finds an MA(1) on the star", rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", lsa.LogsymarmaWarning)
    choice()
    edges()
