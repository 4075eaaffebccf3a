"""Values from R: ssym 1.5.8, Palm's 2D-RARMA, gstat 2.1.0 and SpatialPack 0.4-1."""

import json

import numpy as np
import pandas as pd
import pytest

import napari_logsymarma as lsa
from napari_logsymarma.textures import similarity
from support import shared

N_SSYM_FITS = 19


@pytest.fixture(scope="module")
def peers():
    return json.loads(shared("peers.json").read_text())


@pytest.mark.filterwarnings("ignore::napari_logsymarma.errors.OutlierWarning")
@pytest.mark.parametrize("index", range(N_SSYM_FITS))
def test_ssym(peers, san_francisco, index):
    assert len(peers["ssym"]["fits"]) == N_SSYM_FITS
    peer, hh = peers["ssym"]["fits"][index], san_francisco[0].astype(float)
    image = hh[:50, :50] if peer["data"] == "ocean" else hh[100:, :50]
    fit = lsa.fit(image, (1, 0), lsa.family(peer["family"], *peer["zeta"]), edge="zero")
    assert list(fit.params.values()) == pytest.approx(peer["coef"], abs=1e-5)
    assert list(fit.std_errors.values()) == pytest.approx(peer["se"], rel=1e-2)
    assert fit.loglik == pytest.approx(peer["loglik"], abs=1e-3)
    for kind in ("deviance", "quantile"):
        own, theirs = fit.residuals(kind)[1:, 1:].ravel(), peer[f"{kind}_residuals"]
        at = theirs["at_flat_index"]
        assert own[list(map(int, at))] == pytest.approx(list(at.values()), abs=1e-3)
        assert (own @ own, own.min(), own.max()) == pytest.approx(
            [theirs[x] for x in ("sum_sq", "min", "max")], rel=1e-3
        )


@pytest.mark.filterwarnings("ignore::napari_logsymarma.errors.OutlierWarning")
def test_palm(peers, san_francisco):
    hh, chip = san_francisco[0].astype(float), np.abs(np.load(shared("data/mstar/t72.npy")))
    images = {
        "sqrt(HH[100:140, :40])": np.sqrt(hh[100:140, :40]),
        "sqrt(HH[:40, :40])": np.sqrt(hh[:40, :40]),
        "abs(mstar/t72.npy)[88:128, :40]": chip[88:128, :40],
    }
    for name, image in images.items():
        fit = lsa.fit(image, (1, 0), "rayleigh", units="amplitude", edge="zero")
        assert list(fit.params.values()) == pytest.approx(peers["palm"][name]["coef"], abs=5e-4)
        assert list(fit.std_errors.values()) == pytest.approx(peers["palm"][name]["se"], abs=2e-4)


def test_spatialpack(peers, san_francisco):
    amplitude = np.sqrt(san_francisco[0, :144, :144].astype(float))
    x = np.round(255 * np.minimum(amplitude / np.quantile(amplitude, 0.99), 1))
    y = np.round(np.clip(x * np.random.default_rng(0).gamma(8, 1 / 8, x.shape), 0, 255))
    whole_image = np.prod(similarity._components(x / 255, y / 255, np.mean, x.size))
    assert whole_image == pytest.approx(peers["SpatialPack"]["whole-image SSIM of x and y"], abs=1e-6)


@pytest.fixture(scope="module")
def zinc():
    table = pd.read_csv(shared("data/meuse/meuse.csv"))
    return table[["x", "y"]].to_numpy(float), np.log(table["zinc"].to_numpy(float))


def krige(points, values, targets):
    return lsa.krige(points, values, targets, sill=0.6, range=300, nugget=0.05)


def test_gstat_leave_one_out(peers, zinc):
    points, values = zinc
    left_out = [krige(np.delete(points, i, 0), np.delete(values, i), points[[i]]) for i in range(len(values))]
    means, variances = (np.concatenate([getattr(k, name) for k in left_out]) for name in ("mean", "variance"))
    peer = peers["gstat"]["leave one out"]
    assert means[:3] == pytest.approx(peer["first three"], abs=1e-6)
    assert np.sqrt(np.mean((values - means) ** 2)) == pytest.approx(peer["rmse"], abs=1e-6)
    assert np.mean((values - means) ** 2 / variances) == pytest.approx(peer["mean squared z"], abs=1e-6)


@pytest.mark.parametrize("centre", [(179750, 331250), (180750, 332750)])
def test_gstat_block_means(peers, zinc, centre):
    steps = 25 * (np.arange(20) - 9.5)
    block = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2) + centre
    peer = peers["gstat"]["block means"][f"{centre[0]}, {centre[1]}"]
    assert krige(*zinc, block).mean.mean() == pytest.approx(peer["mean"], abs=1e-5)
