"""A map that is present but cannot be used costs a notice, and never the image."""

import h5py
import numpy as np
import pytest
import xarray as xr
from rasterio import Affine
from rasterio.control import GroundControlPoint

import napari_logsymarma as lsa
from napari_logsymarma import cli
from napari_logsymarma.errors import MapWarning
from support import sea_with_ship, write_tiff

IMAGE = sea_with_ship()
CORNERS = [(0, 0), (0, 200), (160, 200), (160, 0)]


def points(pixels, places):
    return {"gcps": [GroundControlPoint(*at, *place) for at, place in zip(pixels, places, strict=True)]}


def assert_opens_without_a_map(path, cause):
    with pytest.warns(MapWarning, match=f"{cause}.*no map coordinates") as caught:
        raster = lsa.read_raster(path)
    assert (len(caught), raster.georeference) == (1, None)
    np.testing.assert_array_equal(raster.data, [IMAGE])


@pytest.mark.parametrize(
    ("place", "cause"),
    [
        ({"transform": Affine(1e-3, 2e-3, 4, 1e-3, 2e-3, 50)}, "no size"),
        ({"transform": Affine(1e-3, 0, np.nan, 0, -1e-3, 50)}, "not all numbers"),
        ({"transform": Affine(10, 0, 500_000, 0, -10, 5e6)}, "outside their coordinate system"),
        ({"transform": Affine(10, 0, 1e12, 0, -10, 5e6), "crs": "EPSG:32631"}, "outside their coordinate system"),
        (points(CORNERS[:2], [(4, 50), (5, 50)]), "needs three"),
        (points(CORNERS, [(0, 0)] * 4), "one line"),
        (points(CORNERS, [(4, 50), (5, 50), (5, 50), (4, 50)]), "one line"),
        (points(CORNERS, [(5e5, 5e6), (6e5, 5e6), (6e5, 4e6), (5e5, 4e6)]), "beyond the poles"),
    ],
)
def test_geotiff(tmp_path, place, cause):
    assert_opens_without_a_map(write_tiff(tmp_path / "a.tif", IMAGE, **{"crs": "EPSG:4326"} | place), cause)


@pytest.mark.parametrize("name", ["a.nc", "a.h5"])
def test_unevenly_spaced_coordinates(tmp_path, name):
    axes = {"lat": 50 + 1e-6 * np.arange(160) ** 2, "lon": 4 + 1e-4 * np.arange(200)}
    xr.DataArray(IMAGE, axes, name="VV").to_netcdf(tmp_path / name)
    assert_opens_without_a_map(tmp_path / name, "not evenly spaced")


def test_an_unknown_epsg_code(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.update({"VV": IMAGE, "x": 10.0 * np.arange(200), "y": -10.0 * np.arange(160), "projection": 1})
    assert_opens_without_a_map(tmp_path / "a.h5", "not a known EPSG code")


def test_a_nisar_grid_that_repeats_a_time_does_not_stop_a_search(tmp_path, capsys):
    grid = {"heightAboveEllipsoid": [-500.0, 500], "zeroDopplerTime": [100.0, 100], "slantRange": [0.0, 199]}
    grid |= {"coordinateX": np.tile([4, 4.1], (2, 2, 1)), "coordinateY": np.full((2, 2, 2), 50.0), "epsg": 4326}
    arrays = {f"metadata/geolocationGrid/{name}": values for name, values in grid.items()}
    arrays |= {"swaths/zeroDopplerTime": 100.0 + np.arange(160), "swaths/frequencyA/slantRange": np.arange(200.0)}
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file.create_group("science/LSAR/RSLC").update(arrays | {"swaths/frequencyA/HH": IMAGE})
    assert_opens_without_a_map(path, "needs three")
    options = ["--order", "1,0", "--units", "intensity", "--json", "--output", str(tmp_path / "out")]
    assert cli.main(["detect", str(path), *options]) == 0
    assert "a map that cannot be used" in capsys.readouterr().out
    table = next((tmp_path / "out").rglob("*objects.csv")).read_text(encoding="utf-8-sig").splitlines()
    assert len(table) > 1
    assert "longitude" not in table[0]
