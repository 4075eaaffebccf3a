"""The same scene gives the same ship, however it was saved and whichever way it comes in.

Set LOGSYMARMA_SAVINGS to try more combinations than the quick run does.
"""

import json
import os
import warnings

import dask.array
import npe2
import numpy as np
import pyproj
import pytest
import rioxarray
from napari.components import ViewerModel
from saved_scenes import Saving

import napari_logsymarma as lsa
from napari_logsymarma import cli, errors
from napari_logsymarma.io.rasters import are_units_unsure

SEEDS = range(int(os.environ.get("LOGSYMARMA_SAVINGS", 40)))
SEARCH = {"pfa": 1e-10, "outline": "object"}
SHIP_DB = 10 * np.log10(6.0)

pytestmark = [pytest.mark.filterwarnings(f"ignore::napari_logsymarma.errors.{x}Warning") for x in ("NoData", "Rate")]


def check(objects, saving, has_map):
    assert len(objects) == 1, saving
    (ship,) = objects
    assert (ship["area"], ship["level_db"]) == (9, pytest.approx(SHIP_DB, abs=0.02)), saving
    if has_map:
        assert "longitude" in ship, saving
        metres = pyproj.Geod(ellps="WGS84").inv(ship["longitude"], ship["latitude"], *saving.lon_lat())[2]
        assert metres < 1, saving
        assert -180 <= ship["longitude"] <= 180, saving


def ships(image, units, georeference=None):
    found = lsa.detect(image, units=units, **SEARCH)
    return lsa.measure_objects(found.objects, georeference).to_dict("records")


@pytest.mark.parametrize("seed", SEEDS)
def test_a_file_through_python_the_command_line_and_napari(seed, tmp_path, capsys, qapp, npe2pm):
    saving = Saving.drawn(seed)
    path = saving.write(tmp_path)

    raster = lsa.read_raster(path)
    assert len(raster.names) == saving.n_bands, saving
    is_unsure = are_units_unsure(raster, 0)
    assert raster.units == saving.units or is_unsure, saving
    check(ships(raster.data[0], saving.units, raster.georeference), saving, saving.has_map)

    with warnings.catch_warnings():
        warnings.simplefilter("always", errors.UnitsWarning)
        assert cli.main(["detect", str(path), "--pfa", "1e-10", "--outline", "object", "--json"]) == 0, saving
    printed = capsys.readouterr()
    (record,) = json.loads(printed.out)
    if record["units"] == saving.units:
        check(record["objects"], saving, saving.has_map)
    else:
        assert "--units" in printed.out + printed.err, saving

    for plugin in ("napari", "napari-logsymarma"):
        npe2pm.register(npe2.PluginManifest.from_distribution(plugin))
    layer = ViewerModel().open(path, plugin="napari-logsymarma")[0]
    if "units" in layer.metadata:  # A plain array goes to napari's own reader.
        assert layer.metadata["units"] == saving.units or layer.metadata["units_are_unsure"], saving
        check(ships(layer.data, saving.units, layer.metadata["georeference"]), saving, saving.has_map)
    else:
        assert not saving.has_map, saving


@pytest.mark.parametrize("seed", SEEDS)
def test_an_array_of_any_type(seed, tmp_path):
    saving = Saving.drawn(seed)
    stored = saving.data_array()
    gain, offset = saving.packing
    first = saving.stored()[0]
    masked = np.ma.array(first, mask=(first == saving.code) & (saving.marked_by in ("tag", "mask")))
    masked = masked * gain + offset if "int" in saving.dtype else masked
    arrays = [
        lambda: stored,
        lambda: stored.chunk(64),
        lambda: masked,
        lambda: dask.array.from_array(masked, chunks=100, asarray=False),
        lambda: np.asfortranarray(masked.filled(np.nan)),
    ]
    if saving.container in ("GTiff", "COG") and saving.marked_by != "mask":
        arrays += [lambda: rioxarray.open_rasterio(saving.write(tmp_path))] * len(arrays)
    check(ships(arrays[seed % len(arrays)](), saving.units), saving, has_map=False)
