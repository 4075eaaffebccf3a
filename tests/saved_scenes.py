"""One scene with a ship at a known place, and seeded ways of saving it with the usual writers."""

import random
from dataclasses import dataclass

import h5py
import numpy as np
import pyproj
import rasterio
import scipy.io
import xarray as xr
from rasterio.control import GroundControlPoint
from rasterio.transform import Affine

SHAPE, SHIP = (230, 190), (50, 60)
_MAPS = {
    "degrees": ("EPSG:4326", Affine(2e-4, 0, 4.19, 0, -1e-4, 50.11)),
    "degrees to 360": ("EPSG:4326", Affine(2e-4, 0, 301.5, 0, -1e-4, -40.2)),
    "utm": ("EPSG:32631", Affine(10, 0, 585_000, 0, -10, 5_551_000)),
    "polar": ("EPSG:3413", Affine(20, 0, 900_000, 0, -20, -700_000)),
}
_GDAL = {"GTiff": "tif", "COG": "tif", "ENVI": "dat", "HFA": "img"}
_CF = {"NETCDF4": "nc", "NETCDF3_64BIT": "nc", "HDF5": "h5"}
_PLAIN = {"npy": "npy", "mat": "mat"}
# The stored type, with the units that are usual for it. Packed integers get a scale and an offset.
_STORED = [
    *((kind, units) for kind in ("float32", "float64") for units in ("intensity", "amplitude", "db")),
    *((kind, units) for kind in ("uint16", "int16") for units in ("amplitude", "db")),
    ("int32", "intensity"),
    ("complex64", "intensity"),
]
_PACKING = {"amplitude": (2e-4, 0.0), "db": (0.01, -60.0), "intensity": (1e-7, 0.0)}


@dataclass(frozen=True)
class Saving:
    container: str
    map: str
    as_points: bool
    flipped: tuple[int, ...]
    is_transposed: bool
    n_bands: int
    band_axis: int
    dtype: str
    units: str
    is_named: bool
    marked_by: str
    missing_share: float
    seed: int

    @classmethod
    def drawn(cls, seed):
        pick = random.Random(seed).choice
        container = pick([*_GDAL, "GTiff", *_CF, *_PLAIN])
        dtype, units = pick([each for each in _STORED if cls._can_hold(container, each[0])])
        marks = ["nan"] if dtype[0] == "f" else []
        marks += ["zero"] if units != "db" else []
        marks += ["tag", "tag"] if container not in _PLAIN and dtype[0] != "c" else []
        marks += ["mask"] if container == "GTiff" else []
        can_turn = container not in ("ENVI", "HFA")  # Their writers cannot store a mirrored map.
        return cls(
            container,
            pick(list(_MAPS)),
            container == "GTiff" and pick([True, False, False]),
            pick([(), (), (0,), (1,), (0, 1)]) * can_turn,
            pick([False, False, True]) and can_turn,
            pick([1, 2]),
            pick([0, 1, 2] if container not in _PLAIN else [0, 2]),
            dtype,
            units,
            pick([True, False]),
            pick(marks),
            pick([0.0, 0.2, 0.75]),
            seed,
        )

    @staticmethod
    def _can_hold(container, dtype):
        if container in _PLAIN:
            return dtype[0] in "fc"  # There is nowhere to put a scale.
        if container == "HFA":
            return dtype[0] == "f"
        return container in _GDAL or dtype not in ("complex64", "uint16" * (container == "NETCDF3_64BIT"))

    @property
    def has_map(self):
        return self.container not in _PLAIN

    @property
    def packing(self):
        return _PACKING[self.units] if "int" in self.dtype else (1.0, 0.0)

    @property
    def code(self):
        """What stands in the pixels that have no data."""
        if self.marked_by in ("tag", "mask"):
            return {"uint16": 65535, "int16": -32768, "int32": 2**31 - 1}.get(
                self.dtype, [-9999.0, 1e30][self.seed % 2]
            )
        return np.nan if self.marked_by == "nan" else 0

    def missing(self):
        """A slanted part, far from the ship."""
        rows, columns = np.indices(SHAPE)
        distance = np.maximum(rows + 0.2 * columns, columns + 0.2 * rows)
        return distance > np.quantile(distance, 1 - self.missing_share)

    def intensity(self):
        """Bands of four-look sea at −17 and −24 dB, north up."""
        out = np.random.default_rng(self.seed).gamma(4, 0.25, (2, *SHAPE)) * np.array([0.02, 0.004])[:, None, None]
        out[:, SHIP[0] - 1 : SHIP[0] + 2, SHIP[1] - 1 : SHIP[1] + 2] = 6.0
        return out[: self.n_bands]

    def lon_lat(self):
        crs, transform = _MAPS[self.map]
        x, y = transform * (SHIP[1] + 0.5, SHIP[0] + 0.5)
        lon, lat = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True).transform(x, y)
        return (lon + 180) % 360 - 180, lat

    def _turned(self, bands):
        bands = np.flip(bands, [axis + 1 for axis in self.flipped])
        return np.ascontiguousarray(bands.transpose(0, 2, 1) if self.is_transposed else bands)

    def stored(self):
        values = self.intensity()
        if self.dtype == "complex64":
            values = np.sqrt(values) * np.exp(2j * np.pi * np.random.default_rng(0).random(values.shape))
        elif self.units != "intensity":
            values = np.sqrt(values) if self.units == "amplitude" else 10 * np.log10(values)
        gain, offset = self.packing
        values = (np.rint((values - offset) / gain) if "int" in self.dtype else values).astype(self.dtype)
        values[:, self.missing()] = self.code
        return self._turned(values)

    def _transform(self):
        out = _MAPS[self.map][1]
        if 0 in self.flipped:
            out *= Affine(1, 0, 0, 0, -1, SHAPE[0])
        if 1 in self.flipped:
            out *= Affine(-1, 0, SHAPE[1], 0, 1, 0)
        return out

    def write(self, folder):
        name = f"scene_{self.units}" if self.is_named else "scene"
        path = folder / f"{name}.{(_GDAL | _CF | _PLAIN)[self.container]}"
        if self.container in _GDAL:
            self._write_gdal(path)
        elif self.container in _CF:
            (self._write_hdf5 if self.container == "HDF5" else self._write_netcdf)(path)
        elif self.container == "npy":
            np.save(path, self._laid_out().astype(np.dtype(self.dtype).newbyteorder("<>"[self.seed % 2])))
        else:
            scipy.io.savemat(path, {"image": self._laid_out()})
        return path

    def _laid_out(self):
        return self.stored()[0] if self.n_bands == 1 else np.moveaxis(self.stored(), 0, self.band_axis)

    def _write_gdal(self, path):
        stored = self.stored()
        count, height, width = stored.shape
        transform = self._transform() * (Affine(0, 1, 0, 1, 0, 0) if self.is_transposed else Affine.identity())
        options = {"transform": transform}
        if self.as_points:
            places = [(r, c) for r in np.linspace(0, height, 4) for c in np.linspace(0, width, 4)]
            options = {"gcps": [GroundControlPoint(r, c, *(transform * (c, r))) for r, c in places]}
        if self.container == "GTiff":
            options |= {"interleave": ["band", "band", "pixel"][self.band_axis], "tiled": self.seed % 2 == 0}
            options["compress"] = ["lzw", "deflate", "zstd"][self.seed % 3]
        elif self.container == "ENVI":
            options["interleave"] = ["bsq", "bil", "bip"][self.band_axis]
        options["nodata"] = self.code if self.marked_by == "tag" else None
        with rasterio.open(
            path, "w", self.container, width, height, count, _MAPS[self.map][0], dtype=self.dtype, **options
        ) as file:
            file.write(stored)
            if self.packing != (1.0, 0.0):
                file.scales, file.offsets = ([each] * count for each in self.packing)
            if self.marked_by == "mask":
                file.write_mask(~self._turned(self.missing()[None])[0])

    def data_array(self):
        """The stored values with their CF attributes, not yet decoded."""
        transform, in_degrees = self._transform(), self.map.startswith("degrees")
        x, y = ("lon", "lat") if in_degrees else ("x", "y")
        of_x, of_y = (
            [{"units": "degrees_east"}, {"units": "degrees_north"}]
            if in_degrees
            else [{"standard_name": f"projection_{axis}_coordinate", "units": "m"} for axis in "xy"]
        )
        coordinates = {
            x: (x, transform.c + transform.a * (np.arange(SHAPE[1]) + 0.5), of_x),
            y: (y, transform.f + transform.e * (np.arange(SHAPE[0]) + 0.5), of_y),
        }
        dims = [x, y] if self.is_transposed else [y, x]
        if self.n_bands > 1:
            dims.insert(self.band_axis, "band")
        attributes = {"grid_mapping": "crs"} | ({"_FillValue": self.code} if self.marked_by in ("tag", "mask") else {})
        if self.packing != (1.0, 0.0):
            attributes |= dict(zip(("scale_factor", "add_offset"), self.packing, strict=True))
        return xr.DataArray(self._laid_out(), coordinates, dims, "backscatter", attributes)

    def _write_netcdf(self, path):
        dataset = self.data_array().to_dataset()
        dataset["crs"] = xr.DataArray(0, attrs=pyproj.CRS(_MAPS[self.map][0]).to_cf())
        dataset.to_netcdf(path, format=self.container, engine="netcdf4")

    def _write_hdf5(self, path):
        array = self.data_array()
        with h5py.File(path, "w") as file:
            image = file.create_dataset("backscatter", data=array.values, compression="gzip")
            image.attrs.update(array.attrs)
            file.create_dataset("crs", data=0).attrs.update(pyproj.CRS(_MAPS[self.map][0]).to_cf())
            for name, axis in array.coords.items():
                file.create_dataset(name, data=axis.values).attrs.update(axis.attrs)
                file[name].make_scale(name)
                image.dims[array.dims.index(name)].attach_scale(file[name])
