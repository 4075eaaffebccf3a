"""Which axes of an array are the rows, the columns and the bands."""

import json
from itertools import permutations

import h5py
import numpy as np
import pytest
import rasterio
import xarray as xr
from scipy.io import savemat

import napari_logsymarma as lsa
from napari_logsymarma import cli
from napari_logsymarma.errors import AxesWarning, UnusedArgumentWarning
from support import speckle, write_tiff

# More dates than rows or columns, so that the shape misleads.
CUBE = np.random.default_rng(0).uniform(1, 2, (12, 6, 9)).astype(np.float32)
LATITUDES, LONGITUDES = 50.5 - 0.1 * np.arange(6), 4 + 0.1 * np.arange(9)
FORMATS = ["NETCDF4", "NETCDF3_CLASSIC"]
MARKS = {
    "units": ("degrees_north", "degrees_east"),
    "standard_name": ("latitude", "longitude"),
    "axis": ("Y", "X"),
}


def cube(mark="units"):
    down, across = ({mark: value} for value in MARKS[mark])
    coordinates = {"p": ("p", LATITUDES, down), "q": ("q", LONGITUDES, across)}
    return xr.DataArray(CUBE, coordinates, ("n", "p", "q"), name="VV")


def assert_in_place(raster, expected):
    np.testing.assert_allclose(raster.data, expected, rtol=1e-6)
    np.testing.assert_allclose(raster.georeference.to_map([4], [2]), [[4.2], [50.1]])


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("mark", MARKS)
@pytest.mark.parametrize(("down", "across"), [(1, 1), (1, -1), (-1, 1), (-1, -1)])
def test_netcdf_in_any_order_and_direction(tmp_path, format, mark, down, across):
    for order in ("pq", "qp"):
        cube(mark)[0, ::down, ::across].transpose(*order).to_netcdf(tmp_path / f"{order}.nc", format=format)
        raster = lsa.read_raster(tmp_path / f"{order}.nc")
        assert_in_place(raster, CUBE[:1])
        assert raster.georeference.is_on_earth == (mark != "axis")
        np.testing.assert_array_equal(raster.bands[0][1:3, 2:7], CUBE[0, 1:3, 2:7])


@pytest.mark.parametrize(("name", "format"), [("a.nc", FORMATS[0]), ("a.nc", FORMATS[1]), ("a.h5", FORMATS[0])])
@pytest.mark.parametrize("order", list(map("".join, permutations("npq"))))
def test_named_axes_decide_in_a_cube(tmp_path, name, format, order):
    packed = {"VV": {"dtype": "int16", "scale_factor": 0.25, "add_offset": 1.0, "_FillValue": -9}}
    values = (np.round(4 * cube()) / 4).where(CUBE < 1.9)
    values.transpose(*order).to_netcdf(tmp_path / name, format=format, encoding=packed)
    assert_in_place(lsa.read_raster(tmp_path / name), values)


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("order", ["yx", "xy"])
@pytest.mark.parametrize(("units", "metres"), [("m", 1), ("km", 1000)])
def test_a_projected_netcdf_keeps_its_coordinate_system(tmp_path, format, order, units, metres):
    centres = {"y": 5e6 - 10 * np.arange(6), "x": 5e5 + 10 * np.arange(9)}
    axes = {
        name: (name, values / metres, {"standard_name": f"projection_{name}_coordinate", "units": units})
        for name, values in centres.items()
    }
    arrays = {"VV": (("y", "x"), CUBE[0], {"grid_mapping": "crs"})}
    arrays["crs"] = ((), 0, {"crs_wkt": rasterio.CRS.from_epsg(32631).to_wkt()})
    xr.Dataset(arrays, axes).transpose(*order).to_netcdf(tmp_path / "a.nc", format=format)
    raster = lsa.read_raster(tmp_path / "a.nc")
    np.testing.assert_array_equal(raster.data, CUBE[:1])
    place = raster.georeference
    np.testing.assert_allclose(place.to_longitude_latitude(*place.to_map([0], [0])), [[3], [45.153477]], atol=1e-6)


@pytest.mark.parametrize("format", FORMATS)
def test_unsigned_bytes_and_a_valid_range_are_read_alike_in_either_order(tmp_path, format):
    counts = (120 * CUBE[0]).astype(np.uint8)
    image = cube()[0].copy(data=counts.view(np.int8)).assign_attrs(_Unsigned="true", valid_range=np.int16([0, 200]))
    image.T.to_netcdf(tmp_path / "a.nc", format=format)
    assert_in_place(lsa.read_raster(tmp_path / "a.nc"), [np.where(counts > 200, np.nan, counts)])


def test_cdf5_is_refused_by_name(tmp_path):
    cube()[0].to_netcdf(tmp_path / "a.nc", format="NETCDF3_64BIT_DATA", engine="netcdf4")
    with pytest.raises(lsa.InputError, match="CDF-5"):
        lsa.read_raster(tmp_path / "a.nc")


def test_hdf5_axes_by_their_labels_or_by_the_coordinates_beside_them(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["VV"] = CUBE
        file["VV"].dims[0].label = "time"
    np.testing.assert_array_equal(lsa.read_raster(tmp_path / "a.h5").data, CUBE)
    with h5py.File(tmp_path / "b.h5", "w") as file:
        file.update({"VV": CUBE.T, "lat": LATITUDES, "lon": LONGITUDES})
    assert_in_place(lsa.read_raster(tmp_path / "b.h5"), CUBE)


def write_bare(path, values):
    if path.suffix == ".npy":
        np.save(path, values)
    elif path.suffix == ".mat":
        savemat(path, {"VV": values})
    elif path.suffix == ".nc":
        xr.DataArray(values, name="VV").to_netcdf(path)
    else:
        with h5py.File(path, "w") as file:
            file["VV"] = values
    return path


@pytest.mark.parametrize("name", ["a.npy", "a.mat", "a.h5", "a.nc"])
def test_an_unclear_shape_gets_a_notice_and_the_user_chooses(tmp_path, name):
    values = CUBE[:, :, :6]
    path = write_bare(tmp_path / name, values)
    with pytest.warns(AxesWarning, match="12×6×6.*Axis 0 was taken.*--band-axis"):
        np.testing.assert_array_equal(lsa.read_raster(path).data, values)
    for axis in (0, 1, 2, -1):
        np.testing.assert_array_equal(lsa.read_raster(path, band_axis=axis).data, np.moveaxis(values, axis, 0))


def test_a_band_axis_that_cannot_apply(tmp_path):
    path = write_tiff(tmp_path / "a.tif", CUBE)
    for axis in (3, "last", 1.0):
        with pytest.raises(lsa.InputError, match="must be 0, 1 or 2"):
            lsa.read_raster(path, band_axis=axis)
    with pytest.warns(UnusedArgumentWarning):
        assert lsa.read_raster(path, band_axis=2).shape == CUBE.shape


def test_the_command_takes_a_band_axis(tmp_path, capsys):
    stack = np.stack([speckle((30, 40), seed) for seed in range(35)], axis=-1)
    path = write_bare(tmp_path / "a.npy", stack)
    options = ["--band-axis", "2", "--band", "34", "--order", "1,0", "--units", "intensity", "--json"]
    assert cli.main(["fit", str(path), *options]) == 0
    assert f'"n_obs": {lsa.fit(stack[..., 34], (1, 0)).n_obs}' in json.dumps(json.loads(capsys.readouterr().out))
