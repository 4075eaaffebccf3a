"""Gap filling on San Francisco, its speed beside PyKrige, co-kriging on Meuse, and bivariate parameter recovery."""

import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
import tifffile
from common import CITY, DATA, ROOT, show
from pykrige.ok import OrdinaryKriging
from scipy import ndimage
from scipy.spatial.distance import cdist

import napari_logsymarma as lsa

sys.path.insert(0, str(ROOT / "tests"))
from support import TRUTHS, draw_pair, lines_and_blocks


def nearest(image, gaps):
    return image[tuple(ndimage.distance_transform_edt(gaps, return_distances=False, return_indices=True))]


def log_error(estimate, image, gaps):
    return np.sqrt(np.mean(np.log(estimate / image)[gaps] ** 2))


def coverage(filled, image, gaps):
    return ((filled.quantile(0.05) <= image) & (image <= filled.quantile(0.95)))[gaps].mean()


def gap_filling():
    rows = []
    for name, image in zip(("HH", "HV", "VV"), tifffile.imread(DATA / "san-francisco/hh-hv-vv.tif"), strict=True):
        measures = []
        for seed in range(5):
            gaps = lines_and_blocks(image.shape, seed)
            filled, logged = (lsa.fill_gaps(np.where(gaps, np.nan, x), seed) for x in (image, np.log(image)))
            errors = [log_error(x, image, gaps) for x in (nearest(image, gaps), filled.estimate, filled.quantile(0.5))]
            by_std = np.abs(logged.estimate - np.log(image)) <= 1.645 * logged.std
            measures.append([*errors, coverage(filled, image, gaps), by_std[gaps].mean()])
        means, (low, high) = np.mean(measures, axis=0), np.quantile(np.array(measures)[:, 3], [0, 1])
        row = dict(
            zip(("nearest neighbour", "`estimate`", "median"), (f"{error:.2f}" for error in means), strict=False)
        )
        rows.append(
            {
                "band": name,
                **row,
                "5–95% covers": f"{means[3]:.1%} ({low:.0%}–{high:.0%})",
                "±1.645 std of logs covers": f"{means[4]:.1%}",
            }
        )
    show("San Francisco with 5% removed as lines and blocks, five patterns: RMSE of the log", rows)


def large_holes():
    scenes = {
        "San Francisco, speckle-filtered": np.fromfile(DATA / "san-francisco/T11.bin", "<f4").reshape(900, -1)[
            200:700, 200:700
        ],
        "Sentinel-1 GRD": 10 ** (lsa.read_raster(DATA / "sentinel-1/grd-vv-db.tif").data[0] / 10),
        "8-bit sea": np.maximum(lsa.read_raster(DATA / "ships/open-sea.png").data[0, :400, :400], 0.5),
    }
    rows = []
    for name, image in scenes.items():
        rows.append({"scene": name})
        for side in (15, 50):
            measures = []
            for random in map(np.random.default_rng, range(5)):
                gaps = np.zeros(image.shape, dtype=bool)
                while gaps.mean() < 0.08:
                    top, left = random.integers(0, np.subtract(image.shape, side))
                    gaps[top : top + side, left : left + side] = True
                filled = lsa.fill_gaps(image, mask=gaps)
                errors = [log_error(x, image, gaps) for x in (filled.estimate, nearest(image, gaps))]
                measures.append([errors[0] / errors[1], coverage(filled, image, gaps)])
            error, covered = np.mean(measures, axis=0)
            rows[-1] |= {f"{side}×{side}: error": f"{error:.2f}", f"{side}×{side}: covered": f"{covered:.0%}"}
    show("Large holes", rows)


def real_scenes():
    for place in ("chicago", "panama"):
        yield lsa.read_raster(DATA / f"dual-pol/{place}/Intensity_VV.img").data[0]
    yield np.fromfile(DATA / "san-francisco/T11.bin", "<f4").reshape(900, -1)[200:700, 200:700]
    yield 10 ** (lsa.read_raster(DATA / "sentinel-1/grd-vv-db.tif").data[0] / 10)


def by_level(side=6):
    """Holes on a lattice, grouped by how bright the ground around each is within its scene."""
    holes = []
    for image in real_scenes():
        logs = 10 * np.log10(np.where(image > 0, image, np.nan))
        for start in (8, 16, 24):
            gaps = np.logical_and.reduce((np.indices(image.shape) - start) % 24 < side) & np.isfinite(logs)
            filled, (labels, count) = lsa.fill_gaps(image, mask=gaps), ndimage.label(gaps)
            around = ndimage.uniform_filter(np.nan_to_num(logs) * ~gaps, 15) / ndimage.uniform_filter(1.0 * ~gaps, 15)
            is_covered = (filled.quantile(0.05) <= image) & (image <= filled.quantile(0.95))
            maps = {"level": around, "error": 10 * np.log10(filled.estimate) - logs, "covered": is_covered}
            table = pd.DataFrame({key: ndimage.mean(x, labels, range(1, count + 1)) for key, x in maps.items()})
            holes.append(table.assign(level=table.level.rank(pct=True)))
    holes = pd.concat(holes)
    names = ["darkest 2%", "2 to 10%", "10 to 90%", "90 to 98%", "brightest 2%"]
    groups = holes.groupby(pd.cut(holes.level, [0, 0.02, 0.1, 0.9, 0.98, 1], labels=names), observed=True)
    rows = [
        {
            "ground": name,
            "holes": len(own),
            "mean error, dB": f"{own.error.mean():+.1f}",
            "holes within 2 dB": f"{(own.error.abs() < 2).mean():.0%}",
            "5–95% covers": f"{own.covered.mean():.0%}",
        }
        for name, own in groups
    ]
    show("Holes by the level of their ground", rows)


def areal_coverage(count=300):
    rows, square = [], [(20, 20), (20, 70), (60, 70), (60, 20)]
    nodes = np.mgrid[21:60:2, 21:70:2].reshape(2, -1).T
    for n, reach in ((40, 15), (100, 5), (100, 15), (100, 40)):
        covered = []
        for random in map(np.random.default_rng, range(count)):
            sites = random.uniform(0, 100, (n, 2))
            places = np.vstack([sites, nodes])
            field = np.linalg.cholesky(np.exp(-cdist(places, places) / reach)) @ random.normal(size=len(places))
            values = field[:n] + random.normal(0, 0.4, n)
            found = [lsa.fit_spatial(sites, values, method=method).areal(square) for method in ("ml", "reml")]
            covered.append([abs(each.mean - field[n:].mean()) < 1.96 * each.std for each in found])
        ml, reml = np.mean(covered, axis=0)
        rows.append({"points": n, "range": reach, "ML": f"{ml:.0%}", "REML": f"{reml:.0%}"})
    show("Coverage of areal means", rows)


def speed():
    random = np.random.default_rng(0)
    field = ndimage.gaussian_filter(np.log(lsa.Model.from_params(CITY).simulate((500, 500), 0)), 4)
    known = np.unravel_index(random.choice(field.size, 10_000, replace=False), field.shape)
    sparse = np.full(field.shape, np.nan)
    sparse[known] = field[known]
    lsa.fill_gaps(sparse[:100, :100], cutoffs=3, enclosed=True)
    start = time.perf_counter()
    filled = lsa.fill_gaps(sparse, cutoffs=3)
    ours, theirs, differences = time.perf_counter() - start, 0.0, []
    for _, row in filled.variograms.iterrows():
        start = time.perf_counter()
        model = {"psill": row.sill, "range": np.sqrt(row.row_range * row.column_range), "nugget": row.nugget}
        peer = OrdinaryKriging(*np.array(known[::-1], float), 1.0 * (field[known] <= row.cutoff), "exponential", model)
        below = peer.execute("grid", np.arange(500.0), np.arange(500.0), backend="C", n_closest_points=32)[0]
        theirs += time.perf_counter() - start
        differences.append(
            np.abs(np.clip(below, 0, 1)[filled.gaps] - (1 - filled.exceedance(row.cutoff)[filled.gaps])).mean()
        )
    assert max(differences) < 0.06
    row = {"ours": f"{ours:.1f} s", "PyKrige, moving window": f"{theirs:.0f} s", "ratio": f"{theirs / ours:.0f}×"}
    show(
        "500×500 from 10,000 samples, three cut-offs, 32 neighbours",
        [row | {"mean gap in probability": f"{np.mean(differences):.3f}"}],
    )


def co_kriging():
    meuse, errors = pd.read_csv(DATA / "meuse/meuse.csv"), {}
    sites, zinc = meuse[["x", "y"]], np.log(meuse.zinc)
    for fold in range(5):
        held = np.arange(len(meuse)) % 5 == fold
        fits = lsa.fit_bivariate(sites, zinc.mask(held), np.log(meuse.copper)).fits
        predictions = {"kriging alone": lsa.fit_spatial(sites, zinc.mask(held)).predict(sites[held]).mean}
        for name, mean in (
            predictions | {name: fit.predict(sites[held]).mean[0] for name, fit in fits.items()}
        ).items():
            errors.setdefault(name, []).extend(mean - zinc[held])
    show(
        "Meuse log zinc held out in five folds, with copper known: RMSE",
        [{k: f"{np.sqrt(np.mean(np.square(e))):.3f}" for k, e in errors.items()}],
    )


def recovered(model, seed):
    warnings.simplefilter("ignore", lsa.LogsymarmaWarning)
    return lsa.fit_bivariate(*draw_pair(model, 240, seed)).fits[model].params


def recovery():
    rows = []
    with ProcessPoolExecutor(2) as pool:
        for model, truth in TRUTHS.items():
            medians = pd.DataFrame(pool.map(recovered, [model] * 20, range(20))).median()
            rows.append(
                {
                    "model": model,
                    "median estimate (truth)": ", ".join(f"{k} {medians[k]:.3g} ({v:g})" for k, v in truth.items()),
                }
            )
    show("Recovery from 20 simulated sets of 240 sites", rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", lsa.LogsymarmaWarning)
    for study in (gap_filling, large_holes, by_level, areal_coverage, speed, co_kriging, recovery):
        if study.__name__ in sys.argv or len(sys.argv) == 1:
            study()
