import numpy as np
import pandas as pd
import pyproj
import pytest
from rasterio import CRS, Affine
from rasterio.control import GroundControlPoint

import napari_logsymarma as lsa
from napari_logsymarma.raster.georeference import Georeference

GEOD = pyproj.Geod(ellps="WGS84")
ROWS, COLUMNS = np.mgrid[:400, :400]
SLANT = Affine(2e-5, 6e-6, 179.996, 4e-6, -1e-5, -50)
MAPS = {
    "UTM far from its meridian": ("EPSG:32633", Affine(1, 0, 250_000, 0, -1, 7_800_000)),
    "rotated and not square": ("EPSG:32631", Affine(0.6, 1.2, 620_000, 0.5, -1.4, 4_830_000)),
    "feet": ("EPSG:2263", Affine(3, 0, 980_000, 0, -3, 190_000)),
    "web Mercator": ("EPSG:3857", Affine(2, 0, 1e6, 0, -2, 9e6)),
    "polar": ("EPSG:3413", Affine(1, 0, 7e5, 0, -1, 4e5)),
    "degrees": ("EPSG:4326", Affine(2e-5, 0, 10, 0, -2e-5, 65)),
    "degrees across the antimeridian": ("EPSG:4326", SLANT),
    "control points": ("EPSG:4326", SLANT),
}


def table_of(inside):
    """By the eigenvectors of the pixels' covariance."""
    rows, columns = np.nonzero(inside)
    variances, axes = np.linalg.eigh(np.cov(rows, columns, bias=True))
    width, length = np.sqrt(12 * variances + 1)
    shape = {"area": rows.size, "length": length, "width": width}
    shape["orientation"] = np.degrees(np.arctan2(-axes[0, 1], axes[1, 1]))
    return pd.DataFrame([{"row": rows.mean(), "column": columns.mean()} | shape])


@pytest.mark.parametrize("name", MAPS)
@pytest.mark.parametrize("bearing", [25, 110])
def test_a_ship_laid_out_by_geodesics_gets_its_size_back(name, bearing):
    crs, grid = MAPS[name]
    place = Georeference(CRS.from_string(crs), grid)
    if name == "control points":
        corners = [(r, c, *(grid @ (c, r))) for r in (0, 200, 400) for c in (0, 200, 400)]
        points = (GroundControlPoint(r, c, (x + 180) % 360 - 180, y, 0) for r, c, x, y in corners)
        place = Georeference(place.crs, None, tuple(points))
    to_degrees = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform
    lon, lat = to_degrees(*(grid @ (COLUMNS + 0.5, ROWS + 0.5)))
    azimuth, _, distance = GEOD.inv(np.full_like(lon, lon[200, 200]), np.full_like(lat, lat[200, 200]), lon, lat)
    offset = distance * np.exp(1j * np.radians(azimuth - bearing))
    ship = lsa.measure_objects(table_of((abs(offset.real) < 100) & (abs(offset.imag) < 20)), place).iloc[0]
    assert list(ship[["length_m", "width_m", "area_m2"]]) == pytest.approx([200, 40, 8000], rel=0.01)
    assert ship.bearing == pytest.approx(bearing, abs=0.2)
    assert abs(ship.longitude) <= 180


def test_a_pixel_size_measures_from_the_images_up():
    bar = table_of((ROWS < 4) & (COLUMNS < 10))
    turn = np.array([[0.6, -0.8], [0.8, 0.6]])
    for size, expected in ((2, [20, 8, 160, 90]), ((5, 1), [20, 10, 200, 0]), (turn * [5, 1], [20, 10, 200, 0])):
        assert list(lsa.measure_objects(bar, pixel_size=size).iloc[0, -4:]) == pytest.approx(expected)
    rising = table_of(abs(ROWS + COLUMNS - 399) < 3)
    assert lsa.measure_objects(rising, pixel_size=1).bearing[0] == pytest.approx(45)


def test_a_local_grid_has_sizes_only_if_it_has_a_unit():
    bar, grid = table_of((ROWS < 4) & (COLUMNS < 10)), Affine(2, 0, 0, 0, -2, 0)
    feet = CRS.from_wkt('LOCAL_CS["site",UNIT["foot",0.3048]]')
    assert lsa.measure_objects(bar, Georeference(feet, grid)).length_m[0] == pytest.approx(6.096)
    assert "length_m" not in lsa.measure_objects(bar, Georeference(None, grid))


@pytest.mark.parametrize("size", [0, -1, np.nan, "ten", (1, 2, 3), [[1, 1], [0, 0]]])
def test_a_bad_pixel_size_is_refused(size):
    with pytest.raises(lsa.InputError, match="pixel_size must"):
        lsa.measure_objects(table_of(ROWS < 4), pixel_size=size)
