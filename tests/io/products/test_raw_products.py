"""SNAP, NITF, ISCE and PolSARpro, and the real sample of each family."""

import warnings

import numpy as np
import pytest
import rasterio

import napari_logsymarma as lsa
from napari_logsymarma.errors import MapWarning
from napari_logsymarma.io.contents import SeveralImages
from napari_logsymarma.io.rasters import is_readable_product
from support import shared, write_tiff

REAL, IMAGINARY = np.random.default_rng(0).integers(-300, 300, (2, 20, 30)).astype(np.int16)
REAL[5], REAL[0], IMAGINARY[0] = 0, 0, 0
SLC = (REAL + 1j * IMAGINARY).astype(np.complex64)
POWER = REAL.astype(float) ** 2 + IMAGINARY.astype(float) ** 2


def write_snap(folder, bands, details="", more=""):
    for name, values in bands.items():
        (path := folder / "a.data" / f"{name}.img").parent.mkdir(parents=True, exist_ok=True)
        write_tiff(path, values, driver="ENVI")
    names = [name for name in bands if "/" not in name]
    files = "".join(f'<Data_File><DATA_FILE_PATH href="a.data/{name}.hdr"/></Data_File>' for name in names)
    infos = "".join(f"<Spectral_Band_Info><BAND_NAME>{n}</BAND_NAME>{details}</Spectral_Band_Info>" for n in names)
    (folder / "a.dim").write_text(
        f"<Dimap_Document><METADATA_PROFILE>BEAM-DATAMODEL-V1</METADATA_PROFILE><Data_Access>{files}</Data_Access>"
        f"<Image_Interpretation>{infos}</Image_Interpretation>{more}</Dimap_Document>"
    )
    return folder / "a.dim"


@pytest.mark.parametrize("name", ["a.dim", "a.data", "a.data/i_IW1_VV.img", "a.data/q_IW1_VV.hdr"])
def test_a_snap_pair_is_one_band_however_it_is_named(tmp_path, name):
    zero = "<NO_DATA_VALUE_USED>true</NO_DATA_VALUE_USED><NO_DATA_VALUE>0.0</NO_DATA_VALUE>"
    write_snap(tmp_path, {"i_IW1_VV": REAL, "q_IW1_VV": IMAGINARY}, zero)
    raster = lsa.read_raster(tmp_path / name)
    assert (raster.names, raster.units, is_readable_product(tmp_path / name)) == (("IW1_VV",), "intensity", True)
    np.testing.assert_array_equal(raster.data[0], np.where(POWER == 0, np.nan, POWER))


def test_snap_scaling_units_and_tie_points(tmp_path):
    latitude, longitude = np.mgrid[50:51:3j, 4:7:4j].astype(np.float32)
    bands = {"VV": REAL, "tie_point_grids/latitude": latitude, "tie_point_grids/longitude": longitude}
    details = "<SCALING_FACTOR>0.001</SCALING_FACTOR><LOG10_SCALED>true</LOG10_SCALED>"
    grid = (
        "<Tie_Point_Grids><Tie_Point_Grid_Info><TIE_POINT_GRID_NAME>latitude</TIE_POINT_GRID_NAME>"
        "<OFFSET_X>0.5</OFFSET_X><OFFSET_Y>0.5</OFFSET_Y><STEP_X>10</STEP_X><STEP_Y>8</STEP_Y>"
        "</Tie_Point_Grid_Info></Tie_Point_Grids>"
    )
    raster = lsa.read_raster(write_snap(tmp_path, bands, details + "<PHYSICAL_UNIT>amplitude</PHYSICAL_UNIT>", grid))
    assert raster.units == "amplitude"
    np.testing.assert_allclose(raster.data[0], 10 ** (REAL / 1000), rtol=1e-6)
    np.testing.assert_allclose(raster.georeference.to_map([8], [20]), [[6], [50.5]], atol=1e-5)


def test_snap_tie_points_go_by_the_names_in_geoposition(tmp_path):
    latitude, longitude = np.mgrid[50:51:3j, 4:7:4j].astype(np.float32)
    bands = {"VV": REAL, "tie_point_grids/TP_latitude": latitude, "tie_point_grids/TP_longitude": longitude}
    more = (
        "<Geoposition><Geoposition_Points><TIE_POINT_GRID_NAME_LAT>TP_latitude</TIE_POINT_GRID_NAME_LAT>"
        "<TIE_POINT_GRID_NAME_LON>TP_longitude</TIE_POINT_GRID_NAME_LON></Geoposition_Points></Geoposition>"
        "<Tie_Point_Grids><Tie_Point_Grid_Info><TIE_POINT_GRID_NAME>TP_latitude</TIE_POINT_GRID_NAME>"
        "<OFFSET_X>0.5</OFFSET_X><OFFSET_Y>0.5</OFFSET_Y><STEP_X>10</STEP_X><STEP_Y>8</STEP_Y>"
        "</Tie_Point_Grid_Info></Tie_Point_Grids>"
    )
    path = write_snap(tmp_path, bands, more=more)
    np.testing.assert_allclose(lsa.read_raster(path).georeference.to_map([8], [20]), [[6], [50.5]], atol=1e-5)
    (tmp_path / "a.data/tie_point_grids/TP_longitude.img").unlink()
    with pytest.warns(MapWarning, match="TP_longitude and TP_latitude are missing"):
        assert lsa.read_raster(path).georeference is None


def snap_map(system):
    """Java lists a matrix by columns: x = 10 column + 3 row + 500000, and y = 2 column − 20 row + 4000000."""
    return (
        f"<Coordinate_Reference_System><WKT>{system}</WKT></Coordinate_Reference_System><Geoposition>"
        "<IMAGE_TO_MODEL_TRANSFORM>10,2,3,-20,500000,4000000</IMAGE_TO_MODEL_TRANSFORM></Geoposition>"
    )


def test_a_sheared_snap_map(tmp_path):
    path = write_snap(tmp_path, {"VV": REAL}, more=snap_map(rasterio.CRS.from_epsg(32631).to_wkt()))
    position = lsa.read_raster(path).georeference.to_map([4], [20])
    np.testing.assert_allclose(position, [[500_218.5], [3_999_951]], rtol=0, atol=1e-6)


def test_a_snap_product_opens_although_its_coordinate_system_is_damaged(tmp_path):
    with pytest.warns(MapWarning, match="no map coordinates"):
        raster = lsa.read_raster(write_snap(tmp_path, {"VV": REAL}, more=snap_map("PROJCS[")))
    assert (raster.shape, raster.georeference) == ((1, 20, 30), None)


def test_a_sicd_takes_its_corners_from_the_xml(tmp_path):
    corners = {"1:FRFC": (45.29209, -73.59063), "2:FRLC": (45.29319, -73.59091)}
    corners |= {"4:LRFC": (45.29298, -73.58351), "3:LRLC": (45.29408, -73.58379)}
    place = {"crs": "EPSG:4326", "transform": rasterio.Affine(1e-3, 0, -73.6, 0, -1e-3, 45.3), "ICORDS": "G"}
    path = write_tiff(tmp_path / "a.ntf", np.stack([REAL, IMAGINARY]), driver="NITF", ISUBCAT="I,Q", **place)
    listed = "".join(f'<ICP index="{at}">\n<Lat>{y}</Lat>\n<Lon>{x}</Lon></ICP>' for at, (y, x) in corners.items())
    with path.open("a") as file:
        file.write(f"<SICD><GeoData><ImageCorners>{listed}</ImageCorners></GeoData></SICD>")
    x, y = lsa.read_raster(path).georeference.to_map([0, 0, 19, 19], [0, 29, 0, 29])
    np.testing.assert_allclose(np.column_stack([y, x]), list(corners.values()), rtol=0, atol=1e-8)


def test_the_real_sicd_has_the_corner_that_its_xml_states():
    position = lsa.read_raster(shared("data/products/sicd_50x50.nitf")).georeference.to_map([0], [49])
    np.testing.assert_allclose(position, [[-73.590916249], [45.293194428]], rtol=0, atol=1e-8)


def test_radarsat_bands_are_named_by_polarisation(tmp_path):
    files = ""
    for name, values in (("VV", REAL), ("VH", IMAGINARY)):
        write_tiff(tmp_path / f"imagery_{name}.tif", np.abs(values).astype(np.uint16))
        files += f'<fullResolutionImageData pole="{name}">imagery_{name}.tif</fullResolutionImageData>'
    (path := tmp_path / "product.xml").write_text(
        '<product xmlns="http://www.rsi.ca/rs2/prod/xml/schemas"><imageGenerationParameters>'
        "<generalProcessingInformation><productType>SGF</productType></generalProcessingInformation>"
        "</imageGenerationParameters><imageAttributes><rasterAttributes><dataType>Magnitude Detected</dataType>"
        "<bitsPerSample>16</bitsPerSample><numberOfSamplesPerLine>30</numberOfSamplesPerLine>"
        f"<numberOfLines>20</numberOfLines></rasterAttributes>{files}</imageAttributes></product>"
    )
    assert lsa.read_raster(path).names == ("VV", "VH")
    np.testing.assert_array_equal(lsa.read_raster(path, variable="VH").data, [np.abs(IMAGINARY)])


def test_snap_swaths_of_several_sizes_and_missing_files(tmp_path):
    path = write_snap(tmp_path, {"i_IW1": REAL, "q_IW1": IMAGINARY, "i_IW2": REAL[:9], "q_IW2": IMAGINARY[:9]})
    with pytest.raises(SeveralImages, match="IW1, IW2"):
        lsa.read_raster(path)
    np.testing.assert_array_equal(lsa.read_raster(path, variable="IW2").data[0], POWER[:9])
    (tmp_path / "a.data/q_IW1.img").unlink()
    for named in (path, tmp_path / "a.data/i_IW1.img"):
        with pytest.raises(lsa.InputError, match=r"lacks q_IW1\.img"):
            lsa.read_raster(named)
    path.write_text(path.read_text()[:-9])
    with pytest.raises(lsa.InputError, match="truncated"):
        lsa.read_raster(path)


def test_snap_bands_copied_to_a_plain_folder(tmp_path):
    write_snap(tmp_path, {"Sigma0_VH": REAL, "Sigma0_VV": IMAGINARY})
    assert lsa.read_raster((tmp_path / "a.data").rename(tmp_path / "copy")).names == ("Sigma0_VH", "Sigma0_VV")


def test_i_and_q_in_nitf_and_geotiff(tmp_path):
    parts = np.stack([REAL, IMAGINARY])
    write_tiff(tmp_path / "a.ntf", parts, driver="NITF", ICAT="SAR", ISUBCAT="I,Q")
    with rasterio.open(write_tiff(tmp_path / "a.tif", parts), "r+") as dataset:
        dataset.descriptions = ["i_VV", "q_VV"]
    for name in ("a.ntf", "a.tif"):
        np.testing.assert_array_equal(lsa.read_raster(tmp_path / name).data, [POWER])


def test_a_sicd_of_amplitude_and_phase_uses_its_table(tmp_path):
    stored = np.stack([REAL, IMAGINARY]).astype(np.uint8)
    path = write_tiff(tmp_path / "a.ntf", stored, driver="NITF", ICAT="SAR", ISUBCAT="M,P")
    np.testing.assert_array_equal(lsa.read_raster(path).data, stored[:1])
    with path.open("a") as file:
        file.writelines(f'<Amplitude index="{index}">{index / 4}</Amplitude>' for index in range(256))
    raster = lsa.read_raster(path)
    assert raster.units == "amplitude"
    np.testing.assert_array_equal(raster.data, stored[:1] / 4)


@pytest.mark.parametrize("header", [".vrt", ".xml"])
def test_isce(tmp_path, header):
    path = tmp_path / "a.slc"
    if header == ".xml":
        write_tiff(path, SLC, driver="ISCE")
    else:
        SLC.tofile(path)
        (tmp_path / "a.slc.vrt").write_text(
            '<VRTDataset rasterXSize="30" rasterYSize="20">'
            '<VRTRasterBand band="1" dataType="CFloat32" subClass="VRTRawRasterBand">'
            '<SourceFilename relativeToVRT="1">a.slc</SourceFilename>'
            "<PixelOffset>8</PixelOffset><LineOffset>240</LineOffset></VRTRasterBand></VRTDataset>"
        )
    for named in (path, f"{path}{header}"):
        np.testing.assert_array_equal(lsa.read_raster(named).data, [SLC])
    path.write_bytes(path.read_bytes()[:-8])
    with pytest.raises(lsa.InputError, match="truncated"):
        lsa.read_raster(path)


@pytest.mark.parametrize(
    ("names", "image"),
    [(("s11", "s12", "s21", "s22"), SLC), (tuple(f"T{n}{n}" for n in range(1, 7)), POWER.astype(np.float32))],
    ids=["S2", "T6"],
)
def test_polsarpro(tmp_path, names, image):
    (tmp_path / "config.txt").write_text("Nrow\n20\n---------\nNcol\n30\n")
    for gain, name in enumerate(names, 1):
        (gain * image).tofile(tmp_path / f"{name}.bin")
    raster = lsa.read_raster(tmp_path)
    assert (raster.names, raster.units) == (names, "intensity")
    np.testing.assert_array_equal(raster.data[-1], len(names) * image)
    np.testing.assert_array_equal(lsa.read_raster(tmp_path / f"{names[0]}.bin").data, [image])


def test_plain_files_are_not_products(tmp_path):
    write_tiff(tmp_path / "a.tif", REAL)
    (tmp_path / "a.xml").write_text("<annotation/>")
    assert not any(is_readable_product(tmp_path / name) for name in (".", "a.tif", "a.xml", "missing.dim"))


@pytest.mark.parametrize(
    ("name", "bands", "shape"),
    [
        ("products/SanAnd_129.h5", "HH", (150, 200)),
        ("products/rslc-rio-branco.h5", "HH HV VH VV", (100, 50)),
        ("products/iceye_slc.h5", "VV", (20, 20)),
        ("products/REE_RSLC_out17.h5", "HH", (129, 129)),
        ("products/sicd_50x50.nitf", "intensity", (50, 50)),
        ("products/slc.dim", "C11 C12_real C12_imag C22", (206, 500)),
        ("products/slc.data", "C11 C12_real C12_imag C22", (206, 500)),
        ("products/slc.nc", "C11 C22", (206, 500)),
        ("products/warped_winnipeg.slc", "slc", (250, 250)),
        ("awkward/iq.ntf", "intensity", (160, 160)),
        ("awkward/iq.data", "IW1_VV", (160, 160)),
    ],
)
def test_each_sample_opens_and_fits(name, bands, shape):
    with warnings.catch_warnings(action="ignore", category=MapWarning):  # one NISAR grid is a single point
        raster = lsa.read_raster(shared(f"data/{name}"))
    assert (" ".join(raster.names), raster.shape[1:], raster.units) == (bands, shape, "intensity")
    with warnings.catch_warnings(action="ignore", category=lsa.LogsymarmaWarning):
        assert lsa.fit(raster.data[0], (1, 0), units=raster.units).n_obs > 0.8 * np.isfinite(raster.data[0]).sum()
