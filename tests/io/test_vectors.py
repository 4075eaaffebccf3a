import json
import zipfile

import numpy as np
import pyogrio
import pytest
import rasterio
import shapely
from rasterio import Affine
from rasterio.warp import transform

import napari_logsymarma as lsa
from napari_logsymarma.cli import main
from napari_logsymarma.io.shapes import vector_mask
from support import CONTROL_POINTS, UTM, box_mask, rectangle, sea_with_ship, write_tiff

SHAPE = (160, 200)
PAST_180 = {"crs": "EPSG:4326", "transform": Affine(1e-3, 0, 179.9, 0, -1e-3, 10)}


def scene(folder, profile=UTM):
    return lsa.read_raster(write_tiff(folder / "scene.tif", sea_with_ship(), **profile))


def write(path, geometries, crs="EPSG:4326", **options):
    pyogrio.raw.write(path, shapely.to_wkb(geometries), [], [], crs=crs, geometry_type="Unknown", **options)
    return path


def polygon(raster, *boxes, crs="EPSG:4326"):
    place = raster.georeference
    rings = [np.column_stack(transform(place.crs, crs, *place.to_map(*rectangle(*box).T))) for box in boxes]
    return shapely.Polygon(rings[0], rings[1:])


@pytest.mark.parametrize("profile", [UTM, CONTROL_POINTS])
@pytest.mark.parametrize(
    ("name", "crs"), [("a.geojson", "EPSG:4326"), ("a.shp", "EPSG:3857"), ("a.gpkg", "EPSG:32632")]
)
def test_polygons_are_reprojected_with_their_holes_and_overlaps(tmp_path, profile, name, crs):
    raster = scene(tmp_path, profile)
    shapes = [
        polygon(raster, (10, 90, -30, 100), (30, 60, 40, 70), crs=crs),
        polygon(raster, (50, 99, 60, 120), crs=crs),
    ]
    path = write(tmp_path / name, [shapes[0], shapes[1].reverse()], crs)
    truth = box_mask(SHAPE, np.s_[10:90, :100]) & ~box_mask(SHAPE, np.s_[30:60, 40:70])
    truth[50:99, 60:120] = True
    assert (lsa.read_mask(path, raster) == truth).all()
    assert (lsa.read_mask(path, raster, invert=True) == ~truth).all()
    lazy = vector_mask(path, raster.georeference, SHAPE)
    assert (lazy[45:120, 55:80] == truth[45:120, 55:80]).all()
    assert (lazy.coarse(3)[:, :] == truth[::3, ::3]).all()


@pytest.mark.parametrize(
    "profile",
    [
        PAST_180,
        {"crs": "EPSG:32660", "transform": Affine(100, 0, 820_000, 0, -100, 1_110_000)},
        {"crs": "EPSG:3413", "transform": Affine(1000, 0, -100_200, 0, -1000, 80_300)},
    ],
)
def test_continents_at_the_antimeridian_and_the_pole(tmp_path, profile):
    raster = scene(tmp_path, profile)
    land = [shapely.box(-180, 9.95, -20, 90), shapely.box(20, 9.9, 180, 89.5), shapely.box(-10, -60, 10, 60)]
    place = raster.georeference
    places = place.to_longitude_latitude(*place.to_map(*np.indices(SHAPE).reshape(2, -1)))
    truth = shapely.contains_xy(shapely.union_all(land), *places).reshape(SHAPE)
    assert 0.2 < truth.mean() < 0.9
    assert (lsa.read_mask(write(tmp_path / "land.gpkg", land), raster) != truth).mean() < 1e-3


def test_layers_and_zipped_shapefiles(tmp_path):
    raster = scene(tmp_path)
    for layer, bottom in (("land", 10), ("ice", 20)):
        write(tmp_path / "a.gpkg", [polygon(raster, (0, bottom, 0, 10))], layer=layer)
    with pytest.raises(lsa.InputError, match="land, ice"):
        lsa.read_mask(tmp_path / "a.gpkg", raster)
    assert lsa.read_mask(tmp_path / "a.gpkg", raster, layer="ice").sum() == 200
    write(tmp_path / "b.shp", [polygon(raster, (0, 5, 0, 10))])
    with zipfile.ZipFile(tmp_path / "c.zip", "w") as archive:
        for file in tmp_path.glob("b.*"):
            archive.write(file, f"land/{file.name}")
    assert lsa.read_mask(tmp_path / "c.zip", raster).sum() == 50


def test_bad_files_are_refused_by_cause(tmp_path):
    raster = scene(tmp_path)
    far = write(tmp_path / "far.shp", [shapely.box(50, 0, 51, 1)])
    assert lsa.read_mask(far, raster, invert=True).all()
    write(tmp_path / "bare.shp", [shapely.box(0, 0, 1, 1)]).with_suffix(".prj").unlink()
    (tmp_path / "text.geojson").write_text("{")
    mixed = shapely.GeometryCollection([shapely.Point(4, 43), shapely.LineString([(4, 43), (5, 44)])])
    for path, message in [
        (far, "No polygon"),
        (tmp_path / "bare.shp", "no coordinate system"),
        (tmp_path / "text.geojson", "cannot be read"),
        (tmp_path / "absent.gpkg", "does not exist"),
        (write(tmp_path / "mixed.geojson", [mixed]), "No polygon"),
        (write(tmp_path / "points.geojson", [shapely.Point(4, 43)]), "no polygons"),
        (write(tmp_path / "metres.geojson", [shapely.box(6e5, 48e5, 7e5, 49e5)]), "should hold longitudes"),
    ]:
        with pytest.raises(lsa.InputError, match=message):
            lsa.read_mask(path, raster)
    with pytest.raises(lsa.InputError, match="image has no coordinate system"):
        lsa.read_mask(far, scene(tmp_path, {}))


def run(capsys, *words):
    assert main([*map(str, words), "--json"]) == 0
    return json.loads(capsys.readouterr().out)[0]


def test_the_command_takes_polygons_and_inverts_them(tmp_path, capsys):
    raster = scene(tmp_path)
    land = write(tmp_path / "land.gpkg", [polygon(raster, (80, 160, 0, 200))], layer="coast")
    for search, count in ((land, 1), (f"outside:{land}:coast", 0), ("outside:0:80,:", 1), ("outside:80:,:", 0)):
        assert run(capsys, "detect", raster.path, "--pfa", 1e-7, "--search", search)["n_objects"] == count
    fits = [run(capsys, "fit", raster.path, "--order", "1,0", "--roi", roi)["params"] for roi in (land, "80:,:")]
    assert fits[0] == fits[1]


def test_the_command_takes_a_band_as_covariate_and_a_scale(tmp_path, capsys):
    angle = np.broadcast_to(np.linspace(30, 45, 200), SHAPE)
    decibels = 10 * np.log10(np.random.default_rng(0).gamma(4, size=SHAPE)) - 0.5 * angle
    path = write_tiff(tmp_path / "a.tif", np.stack([decibels, angle]).astype(np.float32))
    hundredths = write_tiff(tmp_path / "b.tif", np.round(100 * decibels).astype(np.int16))
    with rasterio.open(path, "r+") as file:
        file.descriptions = ("VV", "angle")
    for words in ((path, "--covariate", "angle"), (hundredths, "--scale", 0.01, "--covariate", f"{path}:angle")):
        params = run(capsys, "fit", *words, "--order", "0,0", "--units", "db")["params"]
        assert params["beta[0]"] == pytest.approx(-0.05 * np.log(10), rel=0.03)
    assert main(["fit", str(path), "--covariate", "slope"]) == 1
    assert "VV, angle" in capsys.readouterr().err


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be", "cp1252"])
def test_geojson_in_any_encoding(tmp_path, encoding):
    raster = scene(tmp_path)
    geometry = shapely.geometry.mapping(polygon(raster, (10, 20, 30, 60)))
    features = [{"type": "Feature", "properties": {"île": "Ré" * 600}, "geometry": geometry}]
    text = json.dumps({"type": "FeatureCollection", "name": "côte", "features": features}, ensure_ascii=False)
    (path := tmp_path / "a.geojson").write_bytes(f"\r\n{text}".encode(encoding))
    assert (lsa.read_mask(path, raster, layer="côte") == box_mask(SHAPE, np.s_[10:20, 30:60])).all()
