"""No file makes the reader call an address. The only server is one on the loopback, which logs every connection."""

import json
import subprocess
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import rasterio

import napari_logsymarma as lsa
from napari_logsymarma.errors import NetworkWarning
from napari_logsymarma.io.gdal import gdal_open
from support import UTM, speckle, write_tiff

IMAGE = speckle((64, 64)).astype(np.float32)
# In a process of its own, since GDAL may hold the GIL while it waits for an answer.
SERVER = """
import http.server

class Handler(http.server.SimpleHTTPRequestHandler):
    def setup(self):
        with open("calls", "a") as log:
            log.write("x")
        super().setup()

server = http.server.HTTPServer(("127.0.0.1", 0), Handler)
print(server.server_port, flush=True)
server.serve_forever()
"""


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    folder = tmp_path_factory.mktemp("served")
    command = [sys.executable, "-c", SERVER]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        try:
            yield folder, f"http://127.0.0.1:{int(process.stdout.readline())}"
        finally:
            process.kill()


@pytest.fixture
def server(running, tmp_path, monkeypatch):
    folder, root = running
    for name in ("http_proxy", "all_proxy", "ALL_PROXY", "no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("GDAL_DISABLE_READDIR_ON_OPEN", "TRUE")
    (folder / "calls").write_text("")
    image = write_tiff(folder / f"{tmp_path.name}.tif", IMAGE[:16, :16])  # a new name, since GDAL remembers answers
    return SimpleNamespace(address=f"{root}/{image.name}", calls=lambda: len((folder / "calls").read_text()))


def vrt(source, size=16):
    return (
        f'<VRTDataset rasterXSize="{size}" rasterYSize="{size}"><VRTRasterBand dataType="Float32" band="1">'
        f'<SimpleSource><SourceFilename relativeToVRT="1">{source}</SourceFilename></SimpleSource>'
        "</VRTRasterBand></VRTDataset>"
    )


def wms(address):
    return (
        f'<GDAL_WMS><Service name="WMS"><ServerUrl>{address}</ServerUrl><Layers>a</Layers></Service><DataWindow>'
        "<UpperLeftX>0</UpperLeftX><UpperLeftY>1</UpperLeftY><LowerRightX>1</LowerRightX><LowerRightY>0</LowerRightY>"
        "<SizeX>16</SizeX><SizeY>16</SizeY></DataWindow></GDAL_WMS>"
    )


def pam(key, value, domain=""):
    return f'<PAMDataset><Metadata domain="{domain}"><MDI key="{key}">{value}</MDI></Metadata></PAMDataset>'


DESCRIPTIONS = {
    "vrt": lambda address: vrt(f"/vsicurl/{address}"),
    "streamed": lambda address: vrt(f"/vsicurl_streaming/{address}"),
    "plain address": vrt,
    "escaped": lambda address: vrt(address.replace("h", "&#104;", 1)),
    "netcdf": lambda address: vrt(f'NETCDF:"{address}":a'),
    "wms": wms,
    "wmts": lambda address: f"<GDAL_WMTS><GetCapabilitiesUrl>{address}</GetCapabilitiesUrl></GDAL_WMTS>",
}


def refused(server, function, *arguments):
    with pytest.raises(lsa.InputError, match="network address") as caught:
        function(*arguments)
    assert server.address in str(caught.value)
    assert server.calls() == 0


@pytest.mark.parametrize("name", ["a.tif", "inner", "a.tif.ovr", "a.tif.MSK", "a.tif.ovr.ovr"])
@pytest.mark.parametrize("kind", DESCRIPTIONS)
def test_a_description_is_refused_as_an_image_a_source_or_a_sidecar(tmp_path, server, kind, name):
    path = write_tiff(tmp_path / "a.tif", IMAGE)
    write_tiff(tmp_path / "a.tif.ovr", IMAGE[::2, ::2])
    if name == "inner":
        path.write_text(vrt("middle.vrt"))
        (tmp_path / "middle.vrt").write_text(vrt("inner"))
    (tmp_path / name).write_text(DESCRIPTIONS[kind](server.address))
    refused(server, lsa.read_raster, path)


@pytest.mark.parametrize("kind", DESCRIPTIONS)
def test_a_description_behind_another_format_s_header(tmp_path, server, kind):
    (tmp_path / "inner").write_text(DESCRIPTIONS[kind](server.address))
    raster = "RasterInfo Begin\nCellType = IEEE4ByteReal\nNrOfLines = 16\nNrOfCellsPerLine = 16\nNrOfBands = 1\n"
    header = f'DatasetHeader Begin\nDataFile = "inner"\nDataSetType = Translated\n{raster}RasterInfo End\n'
    (path := tmp_path / "a.tif").write_text(f"{header}DatasetHeader End\n")
    refused(server, lsa.read_raster, path)


def test_only_a_file_named_vrt_may_point_into_an_archive(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.write(write_tiff(tmp_path / "b.tif", IMAGE), "b.tif")
    for name in ("a.tif", "a.vrt"):
        (tmp_path / name).write_text(vrt(f"/vsizip/{tmp_path.as_posix()}/a.zip/b.tif", 64))
    np.testing.assert_array_equal(lsa.read_raster(tmp_path / "a.vrt").data[0], IMAGE)
    with pytest.raises(lsa.InputError, match="cannot be checked"):
        lsa.read_raster(tmp_path / "a.tif")


@pytest.mark.parametrize("kind", [kind for kind in DESCRIPTIONS if kind != "netcdf"])
def test_gdal_itself_is_stopped_where_nothing_was_searched(tmp_path, server, kind):
    (path := tmp_path / "a.tif").write_text(DESCRIPTIONS[kind](server.address))
    with pytest.raises((lsa.InputError, rasterio.errors.RasterioError)), gdal_open(path) as dataset:
        dataset.read()
    assert server.calls() == 0


@pytest.mark.parametrize("is_inside", [False, True])
def test_overviews_that_the_metadata_place_elsewhere(tmp_path, server, is_inside):
    path = write_tiff(tmp_path / "a.tif", IMAGE)
    if is_inside:
        with rasterio.open(path, "r+") as dataset:
            dataset.update_tags(ns="OVERVIEWS", OVERVIEW_FILE=server.address)
    else:
        Path(f"{path}.aux.xml").write_text(pam("OVERVIEW_FILE", server.address, "OVERVIEWS"))
    refused(server, lsa.read_raster, path)


def test_a_vrt_header_counts_as_a_sidecar_unless_it_was_named(tmp_path, server):
    IMAGE.tofile(path := tmp_path / "a.slc")
    raw = '<VRTRasterBand dataType="Float32" band="2" subClass="VRTRawRasterBand">'
    raw += '<SourceFilename relativeToVRT="1">a.slc</SourceFilename></VRTRasterBand></VRTDataset>'
    Path(f"{path}.vrt").write_text(vrt(server.address).replace("</VRTDataset>", raw))
    refused(server, lsa.read_raster, path)


def test_a_file_named_vrt_reads_its_address_with_a_notice(tmp_path, server):
    (tmp_path / "inner.vrt").write_text(vrt(server.address))
    (path := tmp_path / "a.VRT").write_text(vrt("inner.vrt"))
    Path(f"{path}.ovr").write_text(vrt(server.address))
    refused(server, lsa.read_raster, path)
    Path(f"{path}.ovr").unlink()
    with pytest.warns(NetworkWarning, match=server.address):
        np.testing.assert_array_equal(lsa.read_raster(path).data[0], IMAGE[:16, :16])
    assert server.calls() > 0


def test_local_sources_and_addresses_that_are_only_remarks_are_welcome(tmp_path, server):
    (tmp_path / "vsi_data").mkdir()
    source = write_tiff(tmp_path / "vsi_data/source.tif", IMAGE)
    Path(f"{source}.aux.xml").write_text(pam("licence", server.address))
    for name in ("a.tif", "a.vrt"):
        (tmp_path / name).write_text(vrt(source, 64) + f"<!-- from {server.address} -->")
        np.testing.assert_array_equal(lsa.read_raster(tmp_path / name).data[0], IMAGE)
    assert server.calls() == 0


def test_the_user_keeps_the_network_in_other_threads_and_afterwards(tmp_path, server):
    def shape():
        with rasterio.open(server.address) as dataset:
            return dataset.shape

    with gdal_open(write_tiff(tmp_path / "a.tif", IMAGE)), ThreadPoolExecutor(1) as pool:
        assert pool.submit(shape).result() == (16, 16)
    assert shape() == (16, 16)


def layer_vrt(source):
    layer = f'<OGRVRTLayer name="a"><SrcDataSource>{source}</SrcDataSource></OGRVRTLayer>'
    return f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>"


def linked_crs(address):
    shape = {"type": "Polygon", "coordinates": [[[0, 0], [1, 0], [1, 1], [0, 0]]]}
    crs = {"type": "link", "properties": {"href": address, "type": "proj4"}}
    features = [{"type": "Feature", "geometry": shape, "properties": {}}]
    return json.dumps({"type": "FeatureCollection", "crs": crs, "features": features})


@pytest.mark.parametrize("name", ["a.geojson", "a.shp", "a.gpkg", "a.zip"])
@pytest.mark.parametrize(
    "text", [layer_vrt, linked_crs, lambda address: f"<OGRWFSDataSource><URL>{address}</URL></OGRWFSDataSource>"]
)
def test_a_vector_file_reaches_no_network(tmp_path, server, name, text):
    raster = lsa.read_raster(write_tiff(tmp_path / "scene.tif", IMAGE, **UTM))
    if name == "a.zip":
        with zipfile.ZipFile(tmp_path / name, "w") as archive:
            archive.writestr("a.shp", text(server.address))
    else:
        (tmp_path / name).write_text(text(server.address))
    refused(server, lsa.read_mask, tmp_path / name, raster)
