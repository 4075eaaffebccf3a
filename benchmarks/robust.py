"""How well `robust=True` restores the clean fit, what it costs on clean ground, and where it breaks down."""

import timeit
import warnings
from functools import partial
from unittest import mock

import numpy as np
from clutter import open_seas
from common import CITY, DATA, show

import napari_logsymarma as lsa
from napari_logsymarma.errors import OutlierWarning
from napari_logsymarma.model.fitting import estimation
from napari_logsymarma.model.fitting.automatic import selection
from support import contaminated, looks_of, physical_speckle

SIDE = 100
ROIS = 26  # of each ground, where each needs several searches
SPECKLES = {"1 look": (1, 1), "1 look, oversampled 2": (1, 2), "4 looks": (4, 1), "4 looks, oversampled 2": (4, 2)}
SHARES = (0.02, 0.05, 0.08, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45)


def speckle_rois(looks, oversampling, count, texture=None):
    strip = physical_speckle((20 * SIDE, SIDE * -(-count // 20)), looks, (oversampling,) * 2, texture)
    return list(strip.reshape(20, SIDE, -1, SIDE).swapaxes(1, 2).reshape(-1, SIDE, SIDE)[:count])


def sea_rois(per_scene):
    """As intensity, with a grey level of 0 taken for half of one."""
    rois = []
    for _, image, _, sea, _ in open_seas():
        boxes = [np.s_[top : top + SIDE, left : left + SIDE] for top, left in SIDE * np.array([*np.ndindex(8, 8)])]
        clear = [box for box in boxes if sea[box].all()]
        rois += [np.maximum(image[box], 0.5) ** 2 for box in clear[:: -(-len(clear) // per_scene)]]
    return rois


def grounds(count):
    yield from ((name, speckle_rois(*kind, count)) for name, kind in SPECKLES.items())
    yield "13 HRSID seas", sea_rois(count // 13)


def is_warned(fit):
    return any(isinstance(warning, OutlierWarning) for warning in fit.warnings)


def distance(fit, clean):
    """Of the furthest estimate, in the clean fit's standard errors."""
    return max(abs(fit.params[name] - value) / clean.std_errors[name] for name, value in clean.params.items())


def restored(clean, spoiled, where):
    family = lsa.select(clean).best.family.name
    fixed = partial(lsa.fit, order=(1, 0), family=lsa.select(clean, families=["generalized-gamma"]).best.family)
    texture = lsa.fit_texture(spoiled, robust=True).simulate((512, 512), seed=0)
    return {
        "warned": is_warned(lsa.select(spoiled).best),
        "plain": distance(fixed(spoiled), fixed(clean)),
        "robust": distance(fixed(spoiled, robust=True), fixed(clean)),
        "family": lsa.select(spoiled, robust=True).best.family.name == family,
        "known": lsa.select(spoiled, ~where).best.family.name == family,
        "looks": abs(looks_of(texture) / looks_of(clean) - 1),
    }


def planted():
    rows = []
    for name, rois in grounds(ROIS):
        for kind in ("ship", "slick", "spikes"):
            results = [restored(roi, *contaminated(roi, kind, seed=seed)) for seed, roi in enumerate(rois)]
            of = {key: np.array([each[key] for each in results]) for key in results[0]}
            rows.append(
                {
                    "ground": name,
                    "planted": kind,
                    "warned": f"{of['warned'].mean():.0%}",
                    "plain: median": f"{np.median(of['plain']):.0f}",
                    "robust: worst": f"{of['robust'].max():.1f}",
                    "same family": f"{of['family'].mean():.0%}",
                    "if masked exactly": f"{of['known'].mean():.0%}",
                    "looks: worst": f"{of['looks'].max():.0%}",
                }
            )
    show("Planted outliers: standard errors from the clean fit", rows)


def clean_ground():
    chicago = np.asarray(lsa.read_raster(DATA / "dual-pol/chicago").data)
    more = {
        "1 look, oversampled 1.5, textured": speckle_rois(1, 1.5, 780, texture=4),
        "Chicago's lake, VV and VH": [band[top : top + 75, 350:500] for band in chicago for top in (20, 95)],
        "Chicago's city, VV and VH": [band[top : top + 75, 20:170] for band in chicago for top in (80, 155)],
    }
    rows = []
    for name, rois in [*grounds(780), *more.items()]:
        dropped = np.array([lsa.fit(roi, (1, 0), robust=True).outliers.mean() for roi in rois])
        warned = np.mean([is_warned(lsa.fit(roi, (1, 0))) for roi in rois])
        figures = {"mean dropped": f"{dropped.mean():.3%}", "most": f"{dropped.max():.2%}", "warned": f"{warned:.1%}"}
        rows.append({"ground": name, "ROIs": len(rois)} | figures)
    show("Nothing planted", rows)


def coverage():
    """Speckle has no true parameters, so those of a fit to four million pixels stand in."""
    model = lsa.Model.from_params(CITY)
    cases = {"the model's own ARMA(1,1)": ([model.simulate((SIDE, SIDE), seed) for seed in range(400)], model)}
    for name, (looks, oversampling) in SPECKLES.items():
        wide = physical_speckle((2000, 2000), looks, (oversampling,) * 2, seed=1)
        cases[name] = (speckle_rois(looks, oversampling, 400), lsa.fit(wide, (1, 0)).model)
    rows = []
    for name, (rois, truth) in cases.items():
        lags, row = {key: value for key, value in truth.params.items() if key[:2] in ("ar", "ma")}, {"ground": name}
        for title, robust, kind in (("plain", False, None), ("robust", True, None), ("robust, a ship", True, "ship")):
            covered = []
            for seed, roi in enumerate(rois):
                roi = contaminated(roi, kind, seed=seed)[0] if kind else roi
                bounds = lsa.fit(roi, truth.order, covariance="sandwich", robust=robust).conf_int()
                covered.append([bounds.lower[key] < value < bounds.upper[key] for key, value in lags.items()])
            row[title] = f"{np.mean(covered):.1%}"
        rows.append(row)
    show("Coverage of 95% intervals with outliers left out", rows)


def breakdown():
    """The last share at which nine ROIs in ten keep their number of looks within 10%."""
    rows = []
    for name, rois in grounds(39):
        rows.append({"ground": name})
        for kind in ("ship", "slick", "spikes"):
            rows[-1][kind] = "under 2%"
            for share in SHARES:
                held = []
                for seed, roi in enumerate(rois):
                    spoiled, where = contaminated(roi, kind, share, seed)
                    kept = ~lsa.fit(spoiled, (0, 0), robust=True).outliers
                    held.append(abs(looks_of(spoiled[kept]) / looks_of(roi[~where]) - 1) < 0.1)
                if np.mean(held) < 0.9:
                    break
                rows[-1][kind] = f"{share:.0%}"
    show("The largest share of the ROI that is withstood", rows)


def cost():
    """The search for outliers always runs, for the warning, so it is switched off for the peer."""
    rows = []
    for side in (100, 1024):
        image = physical_speckle((side, side), 4, (1.5, 1.5))
        works = {"fit, order (1, 0)": partial(lsa.fit, image, (1, 0)), "fit": partial(lsa.fit, image)}
        for name, work in (works | {"select": partial(lsa.select, image)}).items():
            seconds = np.full(3, np.inf)
            for _ in range(15):
                both = [timeit.timeit(partial(work, robust=robust), number=1) for robust in (True, False)]
                with (
                    mock.patch.object(estimation, "screened", lambda sample, _: sample),
                    mock.patch.object(selection, "screened", lambda sample, _: sample),
                ):
                    seconds = np.minimum(seconds, [*both, timeit.timeit(work, number=1)])
            over = {"over the default": seconds[0] / seconds[1], "over no search for outliers": seconds[0] / seconds[2]}
            rows.append({"work": f"{name}, {side}²"} | {key: f"{ratio - 1:+.0%}" for key, ratio in over.items()})
    show("The time that robust=True adds on clean ground", rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", lsa.LogsymarmaWarning)
    for study in (cost, clean_ground, breakdown, coverage, planted):
        study()
