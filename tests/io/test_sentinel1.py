import json
import pickle
import re
import shutil
import struct
import subprocess
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor
from xml.etree import ElementTree

import numpy as np
import pytest
import rasterio
from sentinel1_product import BURST, OVERLAP, azimuth_factor, gain, noise, place, write_safe, zipped

import napari_logsymarma as lsa
from napari_logsymarma.cli import main
from napari_logsymarma.io.contents import SeveralImages
from napari_logsymarma.io.products import sentinel1_zip
from napari_logsymarma.raster.georeference import Georeference
from support import shared

GRD = "data/products/S1B_IW_GRDH_1SDV_20211223T051122_20211223T051147_030148_039993_5371.SAFE"
SLC = "data/products/S1B_IW_SLC__1SDV_20210401T052622_20210401T052650_026269_032297_EFA4.zip"
SHAPE = (160, 203)
LINES, PIXELS = np.indices(SHAPE)


@pytest.fixture(autouse=True)
def short_spans(monkeypatch):
    monkeypatch.setattr(sentinel1_zip, "_SPAN", 5000)
    monkeypatch.setattr(sentinel1_zip, "_INPUT", 700)


def sea(seed=0):
    stored = (100 * np.sqrt(np.random.default_rng(seed).gamma(4, 0.25, SHAPE))).astype(np.uint16)
    stored[:, :7] = 0
    stored[120:125, 150:155] = 900
    return stored


def sigma0(power):
    return np.where(power > 0, power, np.nan) / gain(LINES, PIXELS) ** 2


def single_look(seed):
    return (np.random.default_rng(seed).integers(-300, 300, (*SHAPE, 2)) @ [1, 1j]).astype(np.complex64)


@pytest.fixture
def safe(tmp_path):
    return write_safe(tmp_path, {"iw-grd-vh": sea(1), "iw-grd-vv": sea()})


def metres(a, b):
    return 111_200 * np.hypot((a[0] - b[0]) * np.cos(np.radians(a[1])), a[1] - b[1])


@pytest.mark.parametrize(
    "form", [lambda s: s, lambda s: s / "manifest.safe", zipped, lambda s: s.rename(s.parent / "a")]
)
def test_a_grd_is_calibrated_named_and_placed(safe, form):
    raster = lsa.read_raster(form(safe))
    assert (raster.names, raster.units, raster.units_of(1)) == (("VV", "VH"), "intensity", "intensity")
    np.testing.assert_allclose(raster.data, [sigma0(sea(seed) ** 2.0) for seed in (0, 1)], rtol=1e-5)
    np.testing.assert_allclose(np.ravel(raster.georeference.to_map([33], [77])), place(33, 77), atol=2e-6, rtol=0)


def test_a_zip_is_read_in_any_order_by_any_thread_and_coarsely(safe):
    band, truth = lsa.read_raster(zipped(safe)).bands[0], sigma0(sea() ** 2.0)
    band = pickle.loads(pickle.dumps(band))
    boxes = [np.s_[top : top + 30, top + 3 : top + 90] for top in (140, 0, 77, 20, 101)]
    with ThreadPoolExecutor(3) as pool:
        for box, values in zip(boxes, pool.map(band.__getitem__, boxes), strict=True):
            np.testing.assert_allclose(values, truth[box], rtol=1e-5)
    for step in (2, 3, 4, 16):
        np.testing.assert_allclose(band.coarse(step)[1:, 2:], truth[::step, ::step][1:, 2:], rtol=1e-5)


@pytest.mark.parametrize("old", [False, True])
def test_thermal_noise_is_removed_on_request(tmp_path, old):
    level = noise(LINES, PIXELS) * (1 if old else azimuth_factor(LINES, PIXELS))
    assert (sea()[:, 7:] ** 2.0 < level[:, 7:]).any()
    raster = lsa.read_raster(write_safe(tmp_path, {"iw-grd-vv": sea()}, old), denoise=True)
    np.testing.assert_allclose(
        raster.data[0], sigma0(np.maximum(sea() ** 2.0 - level, level / 100) * (sea() > 0)), 1e-4
    )
    with pytest.raises(lsa.InputError, match="no noise tables"):
        lsa.read_raster(next(tmp_path.glob("*/measurement/*")), denoise=True)


@pytest.mark.parametrize("old", [False, True])
def test_each_burst_has_the_noise_of_its_time(tmp_path, old):
    level = noise(LINES // BURST * BURST, PIXELS) * (1 if old else azimuth_factor(LINES, PIXELS))
    path = write_safe(tmp_path, {"iw1-slc-vv": np.full(SHAPE, 50, np.complex64)}, old)
    band, truth = lsa.read_raster(path, denoise=True).bands[0], sigma0(2500 - level)
    np.testing.assert_allclose(band[:, :], truth, rtol=1e-5)
    np.testing.assert_allclose(band.coarse(3)[12:, 5:], truth[::3, ::3][12:, 5:], rtol=1e-5)


@pytest.mark.parametrize(("version", "words"), [("002.36", "version 2.36"), ("", "no version"), ("002.50", None)])
def test_noise_tables_on_another_scale_are_refused(tmp_path, version, words):
    path = write_safe(tmp_path, {"iw-grd-vv": sea()}, old_noise=True, version=version)
    plain = lsa.read_raster(path).data
    if words is None:
        assert np.nanmax(lsa.read_raster(path, denoise=True).data / plain) < 1
    else:
        with pytest.raises(lsa.InputError, match=f"{words}.*without denoising"):
            lsa.read_raster(path, denoise=True)


@pytest.mark.parametrize("lists_images", [True, False])
def test_a_grd_opens_as_cloud_stores_name_it(safe, lists_images):
    expected = np.array(lsa.read_raster(safe, denoise=True).data)
    for file in list(safe.rglob("*s1a-*")):
        file.rename(file.with_name(re.sub(r"s1a-iw-grd-(..)[^.]*", r"iw-\1", file.name)))
    if not lists_images:
        (safe / "manifest.safe").write_text(re.sub("<fileLocation.*?>", "", (safe / "manifest.safe").read_text()))
    safe = safe.rename(safe.with_suffix(""))
    for path in (safe, zipped(safe)):
        raster = lsa.read_raster(path, denoise=True)
        assert raster.names == ("VV", "VH")
        np.testing.assert_array_equal(raster.data, expected)
    (safe / "annotation/iw-vh.xml").unlink()
    with pytest.warns(lsa.LogsymarmaWarning, match=r"lacks annotation/iw-vh\.xml\."):
        assert lsa.read_raster(safe).names == ("VV",)


CAPPED = """
import os, resource, sys
from napari_logsymarma import InputError, read_raster
read_raster(sys.argv[1], denoise=True)
with open("/proc/self/statm") as sizes:
    cap = int(sizes.read().split()[0]) * os.sysconf("SC_PAGE_SIZE") + 2**26
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
for path in sys.argv[2:]:
    try:
        read_raster(path, denoise=True)
    except InputError as error:
        print(error)
"""


def with_member(safe, path, pattern, data, method=zipfile.ZIP_DEFLATED, stated=None):
    """The product zipped, with `data` in one file, whose size the zip's directory may misstate."""
    (swapped,) = safe.glob(pattern)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for file in set(safe.rglob("*")) - {swapped}:
            archive.write(file, file.relative_to(safe))
        archive.writestr(swapped.relative_to(safe).as_posix(), data, method)
    if stated is not None:
        packed = bytearray(path.read_bytes())
        struct.pack_into("<I", packed, packed.rindex(b"PK\1\2") + 24, stated)
        path.write_bytes(packed)
    return path


@pytest.mark.skipif(sys.platform != "linux", reason="The cap on memory needs Linux.")
def test_xml_that_inflates_hugely_is_refused_in_little_memory(safe, tmp_path):
    huge = b" " * 2**27  # twice the cap
    entities = f'<!DOCTYPE a [<!ENTITY b "{"b" * 2**21}">]><a>{"&b;" * 90}</a>'
    cases = [
        ("holds 128 MB", "manifest.safe", huge),
        ("Cannot unpack", "manifest.safe", huge, zipfile.ZIP_DEFLATED, 1000),
        ("holds 3,072 MB", "*/*/noise-*-vv-*", b"<a/>", zipfile.ZIP_DEFLATED, 3 * 2**30),
        ("another method", "*/*/calibration-*-vv-*", b"<a/>", zipfile.ZIP_BZIP2),
        ("tags", "annotation/*-vv-*", b"<a>" + b"<b/>" * 2**21 + b"</a>"),
        ("entities", "annotation/*-vv-*", entities.encode()),
        ("UTF-8", "annotation/*-vv-*", entities.encode("utf-16")),
    ]
    paths = [with_member(safe, tmp_path / f"{index}.zip", *case[1:]) for index, case in enumerate(cases)]
    run = subprocess.run(
        [sys.executable, "-c", CAPPED, zipped(safe), *paths], capture_output=True, text=True, timeout=120, check=False
    )
    assert run.returncode == 0, run.stderr
    for (words, pattern, *_), message in zip(cases, run.stdout.splitlines(), strict=True):
        assert words in message
        assert next(safe.glob(pattern)).name in message


def test_an_slc_opens_by_swath_and_each_burst_has_its_place(tmp_path):
    path = zipped(write_safe(tmp_path, {"iw1-slc-vv": single_look(1), "iw2-slc-vv": single_look(2)}))
    with pytest.raises(SeveralImages, match="IW1, IW2"):
        lsa.read_raster(path)
    with pytest.raises(lsa.InputError, match="IW1, IW2, VV"):
        lsa.read_raster(path, variable="IW3")
    raster = lsa.read_raster(path, variable="iw2")
    np.testing.assert_allclose(raster.data[0], sigma0(np.abs(single_look(2)) ** 2), rtol=1e-5)
    lsa.write_raster(tmp_path / "part.tif", raster.data[0, 10:], raster, offset=(10, 0))
    rows, columns = np.arange(SHAPE[0]), np.full(SHAPE[0], 90)
    on_ground = rows - rows // BURST * OVERLAP
    for found in (
        raster.georeference.to_map(rows, columns),
        lsa.read_raster(tmp_path / "part.tif").georeference.to_map(rows - 10, columns),
    ):
        assert metres(found, place(on_ground, columns)).max() < 0.5
    ring = np.column_stack(place(np.array([29.5, 29.5, 36.5, 36.5, 29.5]), np.array([50, 99, 99, 50, 50])))
    (tmp_path / "a.geojson").write_text(json.dumps({"type": "Polygon", "coordinates": [ring.tolist()]}))
    assert (lsa.read_mask(tmp_path / "a.geojson", raster)[:, 90] == ((on_ground >= 30) & (on_ground <= 36))).all()


@pytest.mark.parametrize("pattern", ["measurement/*", "annotation/*.xml", "annotation/calibration/calibration-*"])
def test_missing_files_are_named(safe, pattern):
    vh, vv = sorted(safe.glob(pattern))
    vh.unlink()
    with pytest.warns(lsa.LogsymarmaWarning, match=vh.name):
        assert lsa.read_raster(safe).names == ("VV",)
    vv.unlink()
    with pytest.raises(lsa.InputError, match=vv.name):
        lsa.read_raster(zipped(safe))


@pytest.mark.parametrize("pattern", ["measurement/*", "annotation/*.xml", "annotation/calibration/calibration-*"])
@pytest.mark.parametrize("form", [lambda s: s, zipped])
def test_files_cut_short_are_named(safe, pattern, form):
    file = next(safe.glob(pattern))
    file.write_bytes(file.read_bytes()[: file.stat().st_size // 2])
    with pytest.raises(lsa.InputError, match=f"{file.name}.* damaged"):
        lsa.read_raster(form(safe))


def test_a_damaged_or_replaced_zip_is_refused(safe):
    path = zipped(safe)
    band, data = lsa.read_raster(path).bands[0], bytearray(path.read_bytes())
    with zipfile.ZipFile(path) as archive:
        data[next(i for i in archive.infolist() if i.filename.endswith("tiff")).header_offset + 9000] ^= 1
    path.write_bytes(data + b" ")
    with pytest.raises(lsa.InputError, match="has changed"):
        band[:5, :5]
    with pytest.raises(lsa.InputError, match="damaged"):
        lsa.read_raster(path)
    path.write_bytes(data[:5000])
    with pytest.raises(lsa.InputError, match="not a complete zip"):
        lsa.read_raster(path)


def test_the_command_goes_from_the_zip_to_geojson(safe, tmp_path):
    assert (
        main(["detect", str(zipped(safe)), "--denoise", "--band", "vh", "--min-area", "9", "-o", str(tmp_path / "out")])
        == 0
    )
    (ship,) = json.loads(next((tmp_path / "out").glob("*.geojson")).read_text())["features"]
    assert metres(ship["geometry"]["coordinates"], place(122, 152)) < 10


def unpacked(sample, folder):
    safe = folder / shared(sample).with_suffix(".SAFE").name
    if sample == SLC:
        shutil.unpack_archive(shared(sample), folder)
    else:
        shutil.copytree(shared(sample), safe, copy_function=shutil.copyfile)
    return safe


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize(("sample", "group"), [(GRD, "IW/VV"), (SLC, "IW1/VH")])
def test_sigma0_agrees_with_xarray_sentinel(tmp_path, sample, group):
    xarray_sentinel = pytest.importorskip("xarray_sentinel")
    safe = unpacked(sample, tmp_path)
    (tiff,) = safe.glob(f"measurement/*{group.lower().replace('/', '-*-')}-*")
    shape, dtype = lsa.read_raster(safe, variable=group).shape[1:], "uint16" if sample == GRD else "complex_int16"
    with rasterio.open(tiff, "w", "GTiff", *shape[::-1], 1, dtype=dtype, tiled=True, sparse_ok=True) as file:
        file.write(sea() + 1 if sample == GRD else single_look(0), 1, window=((3900, 4060), (9000, 9203)))
    theirs = xarray_sentinel.calibrate_intensity(
        xarray_sentinel.open_sentinel1_dataset(safe, group=group).measurement[3900:4060, 9000:9203],
        xarray_sentinel.open_sentinel1_dataset(safe, group=f"{group}/calibration").sigmaNought,
    )
    ours = lsa.read_raster(safe, variable=group).bands[0][3900:4060, 9000:9203]
    np.testing.assert_allclose(ours, theirs, rtol=1e-5)


def test_the_samples_open_with_their_noise_tables():
    with pytest.warns(lsa.LogsymarmaWarning, match="measurement/s1b-iw-grd-vh"):
        grd = lsa.read_raster(shared(GRD), denoise=True)
    slc = lsa.read_raster(shared(SLC), variable="IW1", denoise=True)
    assert (grd.shape, slc.shape, slc.names) == ((1, 16705, 26102), (2, 13509, 21632), ("VV", "VH"))
    assert np.isnan(grd.bands[0][5000:5002, 9000:9002]).all()  # its pixels are all 0
    with zipfile.ZipFile(shared(SLC)) as archive:
        name = next(name for name in archive.namelist() if "annotation/s1b-iw1-slc-vv" in name)
        points = list(ElementTree.fromstring(archive.read(name)).iter("geolocationGridPoint"))
    grid = np.array([[float(p.findtext(tag)) for p in points] for tag in ("line", "pixel", "longitude", "latitude")])
    assert metres(slc.georeference.to_map(*grid[:2]), grid[2:]).max() < 0.1


def numbers(element, tag):
    return [float(word) for word in element.findtext(tag).split()]


def plain_bilinear(vectors, tag, line, pixel):
    along = [np.interp(pixel, numbers(vector, "pixel"), numbers(vector, tag)) for vector in vectors]
    return np.interp(line, [int(vector.findtext("line")) for vector in vectors], along)


def plain_denoised(power, line, pixel, annotation, calibration, noise_file):
    vectors = list(noise_file.iter("noiseRangeVector"))
    if bursts := list(annotation.iter("burst")):
        start = bursts[line // int(annotation.findtext(".//linesPerBurst"))].findtext("azimuthTime")
        (own,) = (vector for vector in vectors if vector.findtext("azimuthTime") == start)
        vectors = [own]
    level = plain_bilinear(vectors, "noiseRangeLut", line, pixel)
    for block in noise_file.iter("noiseAzimuthVector"):
        top, bottom, left, right = (
            int(block.findtext(end + axis)) for axis in ("AzimuthLine", "RangeSample") for end in ("first", "last")
        )
        if top <= line <= bottom and left <= pixel <= right:
            level *= np.interp(line, numbers(block, "line"), numbers(block, "noiseAzimuthLut"))
    return (power - level) / plain_bilinear(
        list(calibration.iter("calibrationVector")), "sigmaNought", line, pixel
    ) ** 2


@pytest.mark.parametrize(("sample", "group"), [(GRD, "IW/VV"), (SLC, "IW1/VV"), (SLC, "IW2/VH")])
def test_real_noise_tables_agree_with_a_plain_computation(tmp_path, sample, group):
    safe, files = unpacked(sample, tmp_path), f"s1b-{group.lower().replace('/', '-*-')}-*"
    height, width = lsa.read_raster(safe, variable=group).shape[1:]
    places = [(0, 900), (1500, 5000), (1501, 5000), (7000, 12_345), (10_400, 300), (height - 1, 20_000)]
    dtype, count = "uint16" if sample == GRD else "complex_int16", 70  # a little over the noise, so that it matters
    (tiff,) = safe.glob(f"measurement/{files}")
    with rasterio.open(tiff, "w", "GTiff", width, height, 1, dtype=dtype, tiled=True, sparse_ok=True) as file:
        for line, pixel in places:
            stored = np.full((1, 1), count, np.uint16 if sample == GRD else np.complex64)
            file.write(stored, 1, window=((line, line + 1), (pixel, pixel + 1)))
    trees = [
        ElementTree.parse(next(safe.glob(f"annotation/{kind}{files}"))).getroot()
        for kind in ("", "calibration/calibration-", "calibration/noise-")
    ]
    band = lsa.read_raster(safe, variable=group, denoise=True).bands[0]
    np.testing.assert_allclose(
        [band[line : line + 1, pixel : pixel + 1].item() for line, pixel in places],
        [plain_denoised(count**2, line, pixel, *trees) for line, pixel in places],
        rtol=1e-5,
    )


def test_sea_level_points_left_out_in_turn_are_found_again():
    place = lsa.read_raster(shared(GRD), variable="VV").georeference
    errors = []
    for point in (point for point in place.gcps if abs(point.z) < 1):
        others = Georeference(place.crs, None, tuple(other for other in place.gcps if other is not point))
        errors.append(metres(others.to_map([point.row - 0.5], [point.col - 0.5]), (point.x, point.y)))
    assert len(errors) > 40
    assert np.median(errors) < 15
    assert np.max(errors) < 120
