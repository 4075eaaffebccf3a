"""NetCDF, HDF5 and xarray inputs are decoded as netCDF4 decodes them."""

import shutil

import netCDF4
import numpy as np
import pytest
import xarray
from hypothesis import given, settings
from hypothesis import strategies as st

import napari_logsymarma as lsa
from napari_logsymarma.raster import pixels

MARKS = {
    "valid_min": 10,
    "valid_max": 110,
    "valid_range": [12, 108],
    "missing_value": [50, 51],
    "scale_factor": 0.25,
    "add_offset": 3.0,
}


def written(path, stored, order, fill, attributes, form="NETCDF4"):
    with netCDF4.Dataset(path, "w", format=form) as file:
        for name, size, step in zip("yx", stored.shape, (-10.0, 10.0), strict=True):
            file.createDimension(name, size)
            file.createVariable(name, "f8", (name,))[:] = 5000 + step * np.arange(size)
        variable = file.createVariable("sigma0", stored.dtype, tuple(order), fill_value=fill)
        variable.set_auto_maskandscale(False)
        variable.setncatts(attributes)
        variable[:] = stored if order == "yx" else stored.T
    with netCDF4.Dataset(path) as file:
        values = file["sigma0"][:].astype(float).filled(np.nan)
    return values if order == "yx" else values.T


@settings(max_examples=60)
@given(
    st.sampled_from(["i1", "i2", "i4", "f4", "f8"]),
    st.sets(st.sampled_from(list(MARKS))),
    st.sampled_from(["yx", "xy"]),
    st.sampled_from(["NETCDF4", "NETCDF3_CLASSIC"]),
    st.booleans(),
    st.booleans(),
)
@pytest.mark.filterwarnings("ignore::xarray.SerializationWarning")
def test_every_reader_agrees_with_netcdf4(tmp_path_factory, kind, marks, order, form, has_fill, is_unsigned):
    folder, stored = tmp_path_factory.mktemp("cf"), np.arange(-60, 120).reshape(12, 15).astype(kind)
    attributes = {key: np.array(MARKS[key], "f4" if key in ("scale_factor", "add_offset") else kind) for key in marks}
    # netCDF4 itself cannot mask unsigned values without a fill.
    attributes |= {"_Unsigned": "true"} if is_unsigned and has_fill and kind in ("i1", "i2") else {}
    expected = written(path := folder / "a.nc", stored, order, -1 if has_fill else None, attributes, form)
    found = {"NetCDF": lsa.read_raster(path).data[0]}
    if form == "NETCDF4" and order == "yx":
        found["HDF5"] = lsa.read_raster(shutil.copy(path, folder / "a.h5")).data[0]
    for is_decoded in (False, True):
        with xarray.open_dataset(path, mask_and_scale=is_decoded) as file:
            values = pixels.to_float(pixels.as_image(file.sigma0))
        found[f"xarray, decoded {is_decoded}"] = values if order == "yx" else values.T
    for name, values in found.items():
        np.testing.assert_allclose(values, expected, rtol=1e-6, err_msg=name)


def test_a_range_does_not_apply_to_values_that_were_computed_from_the_file_s(tmp_path):
    written(tmp_path / "a.nc", np.full((8, 9), 0.1, "f4"), "yx", None, {"valid_min": np.float32(0)})
    with xarray.open_dataset(tmp_path / "a.nc") as file, xarray.set_options(keep_attrs=True):
        in_db = 10 * np.log10(file.sigma0)
    np.testing.assert_allclose(pixels.to_float(pixels.as_image(in_db)), -10)
