import json

import numpy as np
import pytest
from rasterio import CRS, Affine
from rasterio.control import GroundControlPoint
from rasterio.rpc import RPC
from rasterio.transform import RPCTransformer
from rasterio.warp import transform

import napari_logsymarma as lsa
from napari_logsymarma.cli import main
from napari_logsymarma.raster.georeference import Georeference
from support import CONTROL_POINTS, UTM, sea_with_ship, shared, write_tiff

WGS84 = CRS.from_epsg(4326)


def detected(path, *options):
    return main(["detect", str(path), "-o", str(path.parent / "out"), *map(str, options)])


@pytest.mark.parametrize(("longitude", "latitude"), [(10, 45), (180, -17), (-179.5, 70), (40, 86), (0, -89.7)])
def test_control_points_hold_anywhere_on_the_globe(longitude, latitude):
    local = f"+proj=aeqd +lon_0={longitude} +lat_0={latitude} +datum=WGS84"

    def on_ground(rows, columns):
        return 10 * (columns - 13_000) + 300 * np.sin(columns / 5000), 10 * (8000 - rows)

    rows, columns = (a.ravel() for a in np.meshgrid(np.linspace(0, 16_000, 10), np.linspace(0, 26_000, 21)))
    table = zip(rows + 0.5, columns + 0.5, *transform(local, WGS84, *on_ground(rows, columns)), strict=True)
    place = Georeference(WGS84, None, tuple(GroundControlPoint(*point) for point in table))
    pixels = np.random.default_rng(0).uniform(0, [16_000, 26_000], (200, 2)).T
    x, y = place.to_map(*pixels)
    assert np.hypot(*np.subtract(transform(WGS84, local, x, y), on_ground(*pixels))).max() < 10
    np.testing.assert_allclose(place.to_pixels(x, y), pixels, atol=0.01)


def test_too_few_control_points_are_refused():
    with pytest.raises(lsa.InputError, match="three that are not on one line"):
        Georeference(WGS84, None, tuple(CONTROL_POINTS["gcps"][:4])).to_map([0], [0])


@pytest.mark.parametrize(("middle", "height"), [(100, 0), (3000, 3000)])
def test_rpcs_place_the_image_and_its_exports(tmp_path, middle, height):
    def terms(*first):
        return [*first] + [0] * (20 - len(first))

    rpcs = RPC(
        *(middle, 500, 43, 0.01, terms(1), terms(0, 0.1, -1, 0, 0.02), 80, 80),
        *(4, 0.01, terms(1, 0.01), terms(0, 1, 0.1, 0.3), 100, 100),
    )
    raster = lsa.read_raster(write_tiff(tmp_path / "a.tif", sea_with_ship(), rpcs=rpcs))
    lsa.write_raster(tmp_path / "b.tif", raster.data, raster)
    with RPCTransformer(rpcs) as transformer:
        for place in raster.georeference, lsa.read_raster(tmp_path / "b.tif").georeference:
            found = transformer.rowcol(*place.to_map([122], [33]), [height], op=lambda value: value)
            np.testing.assert_allclose(np.ravel(found), [122.5, 33.5], atol=0.05)


@pytest.mark.parametrize("option", ["--reference", "--covariate", "--search"])
@pytest.mark.parametrize("elsewhere", [UTM | {"crs": "EPSG:32632"}, CONTROL_POINTS])
def test_an_image_of_other_ground_is_refused(tmp_path, capsys, option, elsewhere):
    other = write_tiff(tmp_path / "other.tif", sea_with_ship(), **elsewhere)
    assert detected(write_tiff(tmp_path / "a.tif", sea_with_ship(), **UTM), option, other) == 1
    assert "covers a different area" in capsys.readouterr().err


def test_one_grid_under_two_names_matches():
    north = Georeference(CRS.from_epsg(32631), Affine(10, 0, 5e5, 0, -10, 0))
    assert north.matches(Georeference(CRS.from_epsg(32731), Affine(10, 0, 5e5, 0, -10, 1e7)), (100, 100))


def test_the_awkward_samples():
    clean, other, past = (lsa.read_raster(shared(f"data/awkward/{n}.tif")) for n in ("clean", "other-zone", "past-180"))
    assert not clean.georeference.matches(other.georeference, clean.shape[1:])
    place = past.georeference
    assert place.to_longitude_latitude(*place.to_map([120], [120]))[0] == pytest.approx(-179.93, abs=0.01)


def test_longitudes_past_180_wrap(tmp_path):
    path = write_tiff(tmp_path / "a.tif", sea_with_ship(), crs=WGS84, transform=Affine(1e-3, 0, 179.91, 0, -1e-3, 10))
    assert detected(path, "--min-area", 9) == 0
    (ship,) = json.loads(next(tmp_path.glob("out/*.geojson")).read_text())["features"]
    assert ship["geometry"]["coordinates"][0] == pytest.approx(-179.93, abs=2e-3)
    assert lsa.read_raster(path).georeference.from_longitude_latitude([-179.93], [10])[0] == pytest.approx(180.07)


def test_control_points_need_no_crs(tmp_path):
    lsa.write_raster(tmp_path / "a.tif", sea_with_ship(), Georeference(None, None, tuple(CONTROL_POINTS["gcps"])))
    place = lsa.read_raster(tmp_path / "a.tif").georeference
    assert (place.crs, len(place.gcps)) == (None, 16)
    assert detected(tmp_path / "a.tif") == 0


@pytest.mark.parametrize("crs", ["+proj=stere +lat_0=-90 +R=1737400", "+proj=eqc +R=6051800", "IAU_2015:30100"])
def test_another_planet_gets_map_coordinates_and_no_geojson(tmp_path, crs):
    assert detected(write_tiff(tmp_path / "a.tif", sea_with_ship(), crs=crs, transform=Affine.scale(0.1, -0.1))) == 0
    assert not list(tmp_path.glob("out/*.geojson"))
    header = next(tmp_path.glob("out/*.csv")).read_text(encoding="utf-8").splitlines()[0]
    assert header.endswith("x,y,id")
