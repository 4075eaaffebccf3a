"""HDF5, NetCDF and MATLAB 7.3."""

import h5py
import numpy as np
import pytest
from scipy.io import netcdf_file

import napari_logsymarma as lsa
from napari_logsymarma.io.contents import SeveralImages
from support import shared, speckle

A, B = (speckle((20, 30), seed).astype(np.float32) for seed in range(2))


def write_hdf5(path, arrays):
    with h5py.File(path, "w") as file:
        file.update(arrays)
    return path


def compound(fields, dtype):
    return np.rec.fromarrays([A, B], dtype=[(field, dtype) for field in fields])


def test_a_nisar_rslc_in_half_precision_with_its_positions(tmp_path):
    heights, times, ranges = np.meshgrid([-500.0, 500], [100.0, 119], [8e5, 8e5 + 145, 8e5 + 290], indexing="ij")
    grid = {"heightAboveEllipsoid": heights[:, 0, 0], "zeroDopplerTime": times[0, :, 0], "slantRange": ranges[0, 0]}
    grid |= {"coordinateX": 10 + (ranges - 8e5 + heights) / 1e4, "coordinateY": 50 + (times - 100) / 1e3, "epsg": 4326}
    arrays = {f"metadata/geolocationGrid/{name}": values for name, values in grid.items()}
    arrays |= {"metadata/geometry/sigma0": A, "swaths/zeroDopplerTime": 100.0 + np.arange(20)}
    arrays |= {"swaths/frequencyA/slantRange": 8e5 + 10 * np.arange(30), "swaths/frequencyB/HH": A[:, :9]}
    arrays |= {f"swaths/frequencyA/{name}": compound("ri", "f2") for name in ("HH", "HV")}
    path = write_hdf5(tmp_path / "a.h5", {f"science/LSAR/RSLC/{name}": values for name, values in arrays.items()})
    raster = lsa.read_raster(path)
    assert raster.names == ("HH", "HV")
    np.testing.assert_allclose(raster.data[1], A + 1j * B, rtol=1e-3)
    np.testing.assert_allclose(raster.georeference.to_map([10], [20]), [[10.02], [50.01]], atol=1e-6)
    for variable in ("frequencyB", "frequencyB/HH", "/science/LSAR/RSLC/swaths/frequencyB/HH"):
        assert lsa.read_raster(path, variable=variable).shape == (1, 20, 9)
    np.testing.assert_array_equal(lsa.read_raster(path, variable="sigma0").data[0], A)


@pytest.mark.parametrize(
    ("group", "band", "axes"),
    [("science/LSAR/GCOV/grids/frequencyA", "HHHH", "Coordinates"), ("data", "VV", "_coordinates")],
)
def test_geocoded_nisar_and_opera(tmp_path, group, band, axes):
    arrays = {band: np.where(A > 1, -9, A), "HHHV": A + 1j * B, "mask": B, "projection": 32631}
    arrays |= {f"x{axes}": 500_005.0 + 10 * np.arange(30), f"y{axes}": 995.0 - 10 * np.arange(20)}
    path = write_hdf5(tmp_path / "a.h5", {f"{group}/{name}": values for name, values in arrays.items()})
    with h5py.File(path, "r+") as file:
        file[group][band].attrs["_FillValue"] = -9
    raster = lsa.read_raster(path)
    assert (raster.names, raster.georeference.crs.to_epsg()) == ((band,), 32631)
    assert raster.georeference.transform[:6] == (10, 0, 500_000, 0, -10, 1000)
    np.testing.assert_array_equal(raster.data[0], np.where(A > 1, np.nan, A))
    np.testing.assert_array_equal(raster.bands[0].coarse(4)[1:, 2:], raster.data[0, 4::4, 8::4])


@pytest.mark.parametrize("table", ["swaths/frequencyA/validSamplesSubSwath1", "grids/frequencyA/mask", "metadata/HH"])
def test_a_nisar_file_with_no_image_is_refused(tmp_path, table):
    path = write_hdf5(tmp_path / "a.h5", {f"science/LSAR/RSLC/{table}": A})
    with pytest.raises(lsa.InputError, match="holds no radar image"):
        lsa.read_raster(path)
    np.testing.assert_array_equal(lsa.read_raster(path, variable=table).data, [A])


def test_iceye_parts_are_one_complex_band(tmp_path):
    path = write_hdf5(tmp_path / "a.h5", {"s_i": A, "s_q": B, "polarization": "VV", "dc_estimate_coeffs": A[:9, :4]})
    for variable in (None, "vv"):
        raster = lsa.read_raster(path, variable=variable)
        assert (raster.names, raster.units) == (("VV",), "intensity")
        np.testing.assert_array_equal(raster.data, [A + 1j * B])
    np.testing.assert_array_equal(lsa.read_raster(path, variable="s_q").data, [B])


@pytest.mark.parametrize(("image", "owner"), [("S01/SBI", "S01"), ("S01/IMG", "/")], ids=["first", "second generation"])
def test_cosmo_parts_polarisation_and_corners(tmp_path, image, owner):
    parts = np.rint(100 * np.dstack([A, -B])).astype(np.int16)
    path = write_hdf5(tmp_path / "a.h5", {image: parts, "S01/QLK": A[::2, ::2]})
    corners = {"Top Left": (45.5, 9.1), "Top Right": (45.6, 9.5), "Bottom Left": (45.1, 9.2)}
    corners["Bottom Right"] = (45.2, 9.6)
    with h5py.File(path, "r+") as file:
        file[owner].attrs["Polarisation" if owner == "S01" else "Polarization"] = np.bytes_("HH")
        file[image].attrs.update({f"{name} Geodetic Coordinates": [*at, 0] for name, at in corners.items()})
    raster = lsa.read_raster(path)
    assert raster.names == ("HH",)
    np.testing.assert_array_equal(raster.data, [parts[..., 0] + 1j * parts[..., 1]])
    x, y = raster.georeference.to_longitude_latitude(*raster.georeference.to_map([0, 0, 19, 19], [0, 29, 0, 29]))
    np.testing.assert_allclose(np.column_stack([y, x]), list(corners.values()))


def test_two_dates_on_the_last_axis_stay_two_bands(tmp_path):
    np.testing.assert_array_equal(
        lsa.read_raster(write_hdf5(tmp_path / "a.h5", {"VV": np.dstack([A, B])})).data, [A, B]
    )


def write_netcdf(path, arrays, **axes):
    with netcdf_file(path, "w") as file:
        file.createDimension("lat", 20)
        file.createDimension("lon", 30)
        for name, values in arrays.items():
            file.createVariable(name, "f", ("lat", "lon"))[:] = values
        for name, (values, units) in axes.items():
            axis = file.createVariable(name, "d", (name,))
            axis[:], axis.units = values, units
    return path


@pytest.mark.parametrize(("name", "write"), [("a.h5", write_hdf5), ("a.nc", write_netcdf), ("a.nc", write_hdf5)])
def test_with_no_obvious_image_the_choices_are_listed(tmp_path, name, write):
    path = write(tmp_path / name, {"after": A, "before": B})
    with pytest.raises(SeveralImages) as raised:
        lsa.read_raster(path)
    assert raised.value.choices == ("after", "before")
    np.testing.assert_array_equal(lsa.read_raster(path, variable="before").data[0], B)
    with pytest.raises(lsa.InputError, match="It has: after, before"):
        lsa.read_raster(path, variable="during")
    raster = lsa.read_raster(write(path, {"angle": A, "i_VV": A, "q_VV": B}), variable="VV")
    np.testing.assert_allclose(raster.data, [A**2 + B**2], rtol=1e-6)


@pytest.mark.parametrize("axes", [{}, {"lat": (np.arange(20), "1"), "lon": (np.arange(30), "1")}])
def test_netcdf_with_no_map_keeps_its_row_order(tmp_path, axes):
    raster = lsa.read_raster(write_netcdf(tmp_path / "a.nc", {"anything": A}, **axes))
    assert (raster.names, raster.georeference) == (("anything",), None)
    np.testing.assert_array_equal(raster.data[0], A)


@pytest.mark.parametrize("step", [0.1, -0.1])
def test_netcdf_pixels_lie_at_their_coordinates(tmp_path, step):
    axes = {"lat": (40 + step * np.arange(20), "degrees_north"), "lon": (5 + 0.1 * np.arange(30), "degrees_east")}
    raster = lsa.read_raster(write_netcdf(tmp_path / "a.nc", {"VV": A, "VH": B, "angle": B}, **axes))
    assert (raster.names, raster.georeference.is_on_earth) == (("VV", "VH"), True)
    position = raster.georeference.to_map(*np.nonzero(raster.data[0] == A[3, 7]))
    np.testing.assert_allclose(position, [[5.7], [40 + 3 * step]])


def test_matlab_73(tmp_path):
    stack = np.dstack([A, B])
    with h5py.File(path := tmp_path / "a.mat", "w", userblock_size=512) as file:
        file.update({"slc": compound(("real", "imag"), "f8").T, "scene/stack": stack.T, "looks": [[4.0]]})
        file["#refs#/a"] = file["notes"] = np.zeros((5, 5), np.uint16)
        file["notes"].attrs["MATLAB_class"] = np.bytes_("char")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    assert lsa.read_raster(path).names == ("scene.stack 0", "scene.stack 1", "slc")
    np.testing.assert_array_equal(lsa.read_raster(path, variable="slc").data[0], A + 1j * B)
    np.testing.assert_array_equal(lsa.read_raster(path, variable="scene.stack").data, [A, B])


@pytest.mark.parametrize(("name", "write"), [("a.h5", write_hdf5), ("a.nc", write_netcdf), ("a.nc", write_hdf5)])
def test_a_truncated_container_says_so(tmp_path, name, write):
    path = write(tmp_path / name, {"VV": A, "VH": B})
    path.write_bytes(path.read_bytes()[:-900])
    with pytest.raises(lsa.InputError, match="truncated"):
        lsa.read_raster(path)


def test_the_real_netcdf_equals_the_same_product_from_snap():
    netcdf, snap = (lsa.read_raster(shared(f"data/products/slc.{suffix}")) for suffix in ("nc", "dim"))
    np.testing.assert_array_equal(netcdf.data, snap.data[[0, 3]])
    assert netcdf.georeference.matches(snap.georeference, snap.shape[1:])
