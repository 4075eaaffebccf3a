"""Training scenes, and the folder that is written from them."""

import json
import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from pycocotools import mask as coco_masks
from pycocotools.coco import COCO
from scipy import ndimage

import napari_logsymarma as lsa
from napari_logsymarma import cli, monitor
from napari_logsymarma.datasets.scatterers import structures
from napari_logsymarma.datasets.sensor import Sensor
from support import physical_speckle


def fitted(level, seed=0, names=("VV", "VH"), oversampling=(1.5, 1.5), looks=1):
    gains = {"VV": level, "VH": level / 10}
    bands = {x: gains[x] * physical_speckle((90, 90), looks, oversampling, seed=seed + ord(x[1])) for x in names}
    with warnings.catch_warnings(action="ignore"):
        return lsa.fit_texture(bands, order=(1, 1))


@pytest.fixture(scope="module")
def textures():
    return {"sea": [fitted(0.01), fitted(0.02, 1)], "land": [fitted(0.2, 2, ("VH", "VV"))]}


def are_equal(one, other):
    return all(np.array_equal(a, b, equal_nan=True) for a, b in zip(one, other, strict=True))


def test_a_scene_depends_only_on_the_seed_and_its_index(textures):
    scenes = lsa.training_scenes(textures, size=(64, 80), count=5, seed=3)
    longer = pickle.loads(pickle.dumps(lsa.training_scenes(textures, size=(64, 80), count=50, seed=3)))
    assert all(are_equal(scene, longer[index]) for index, scene in reversed(list(enumerate(scenes))))
    assert are_equal(scenes[-1], scenes[3:][1])
    assert not are_equal(scenes[0], lsa.training_scenes(textures, size=(64, 80), seed=4)[0])
    with pytest.raises(IndexError):
        scenes[5]


@settings(max_examples=20)
@given(st.integers(48, 140), st.integers(48, 140), st.integers(0, 999), st.sampled_from([None, (10, 4)]))
def test_masks_boxes_and_the_table_agree_and_targets_lie_apart_on_the_sea(textures, rows, columns, seed, pixel_size):
    targets = lsa.Targets(count=(1, 5))
    scene = lsa.training_scenes(textures, targets, (rows, columns), seed=seed, pixel_size=pixel_size)[0]
    assert scene.image.shape == (2, rows, columns)
    assert (scene.image > 0).all()
    assert (scene.labels[scene.targets > 0] == 1).all()
    assert scene.objects.id.tolist() == list(range(1, scene.targets.max() + 1))
    for (_, found), box in zip(scene.objects.iterrows(), ndimage.find_objects(scene.targets), strict=True):
        assert box == np.s_[found.top : found.bottom, found.left : found.right]
        own = np.argwhere(scene.targets == found.id)
        assert len(own) == found.area
        corners = shapely.Polygon(found["row1":].to_numpy().reshape(4, 2))
        assert corners.contains(shapely.MultiPoint(own))
        assert found.area > 0.45 * corners.area


def test_a_target_has_the_contrast_the_length_and_the_heading_asked_for_in_every_band(textures):
    targets = lsa.Targets(length_m=600, contrast_db=20, heading=30, count=1, scatterers=0)
    scenes = lsa.training_scenes({"sea": textures["sea"][0]}, targets, (128, 128), 24, level_db=0, pixel_size=10)
    contrasts, lengths, headings, missed = [], [], [], []
    for image, _, ids, _ in scenes:
        sea = image[:, ~ndimage.maximum_filter(ids > 0, 15)].mean(axis=1)
        contrasts.append(10 * np.log10(np.median(image[:, ndimage.minimum_filter(ids > 0, 5)], axis=1) / sea))
        is_bright = ndimage.uniform_filter(image[0], 3) > 20 * sea[0]
        missed.append([np.mean(ids[is_bright] == 0), np.mean(~is_bright[ids > 0])])
        places = np.argwhere(ids) - np.argwhere(ids).mean(axis=0)
        axis = np.linalg.svd(places, full_matrices=False)[2][0]
        lengths.append(np.ptp(places @ axis))
        headings.append(np.degrees(np.arctan(-axis[0] / axis[1])))
    np.testing.assert_allclose(np.mean(contrasts, axis=0), 20, atol=1.5)
    np.testing.assert_allclose(lengths, 61, atol=4)
    np.testing.assert_allclose(headings, 30, atol=2)
    assert (np.mean(missed, axis=0) < 0.15).all()


@pytest.mark.parametrize(("oversampling", "looks"), [((1.3, 3), 1), ((2.5, 1.5), 3)])
def test_targets_are_seen_through_the_roi_s_own_band_limit(oversampling, looks):
    sensor = Sensor.of(fitted(1, names=["VV"], oversampling=oversampling, looks=looks).models[0], 1.0)
    echo = sensor.echo(np.ones((200, 200)), np.random.default_rng(0))
    real = physical_speckle((200, 200), looks, oversampling, seed=9)
    for axis in (0, 1):
        ours, theirs = (np.corrcoef(x.ravel(), np.roll(x, 1, axis).ravel())[0, 1] for x in (echo, real))
        assert ours == pytest.approx(theirs, abs=0.08)
    assert (sensor.looks, echo.mean()) == (looks, pytest.approx(1, abs=0.06))


def test_the_ground_has_coasts_soft_edges_varied_levels_and_bright_things_that_are_no_targets(textures):
    options = {"targets": lsa.Targets(count=0), "size": (96, 96), "count": 30}
    textures = {"sea": textures["sea"][0], "land": textures["land"]}
    plain = list(lsa.training_scenes(textures, coasts=1, level_db=0, structures=False, **options))
    is_edge = [(x.labels == 1) & ndimage.binary_dilation(x.labels == 2) for x in plain]
    edge, land = (
        np.hstack([x.image[:, where] for x, where in zip(plain, masks, strict=True)]).mean(axis=1)
        for masks in (is_edge, [ndimage.minimum_filter(x.labels == 2, 7) for x in plain])
    )
    np.testing.assert_allclose(land, [0.2, 0.02], rtol=0.1)  # although its texture has the bands the other way round
    assert 0.03 < edge[0] < 0.12
    usual = list(lsa.training_scenes(textures, **options))
    assert 10 < sum(x.labels.max() == 2 for x in usual) < 26
    assert 1.2 < np.std([10 * np.log10(np.median(x.image[0, x.labels == 1])) for x in usual]) < 3
    assert np.median([x.image.max() for x in usual if x.labels.max() == 2]) > 10 * max(x.image.max() for x in plain)


def test_a_painted_layout_takes_targets_and_grey_levels_stay_grey_levels():
    amplitudes = np.sqrt(physical_speckle((80, 80), 1, (1.3, 1.3)))
    greys = (np.rint(level * amplitudes).clip(0, 255).astype("u1") for level in (20, 70))
    sea, land = (lsa.fit_texture(each, units="amplitude", order=(0, 0)) for each in greys)
    layout = np.repeat([[1, 1, 2, 0]], 90, 0).repeat(30, 1)
    scene = lsa.training_scenes({"sea": sea, "land": land}, lsa.Targets(count=3), layout=layout)[0]
    np.testing.assert_array_equal(scene.labels, layout)
    np.testing.assert_array_equal(np.isnan(scene.image[0]), layout == 0)
    assert (len(scene.objects), np.nanmax(scene.image)) == (3, 255)
    assert not (scene.image[:, layout > 0] % 1).any()


@pytest.mark.parametrize(
    ("targets", "options", "cause"),
    [
        ({"length": (50, 10)}, {}, "lower end first"),
        ({"count": (0, 2.5)}, {}, "whole numbers"),
        ({"contrast_db": (1, 2, 3)}, {}, "two numbers"),
        ({"length": (300, 400)}, {}, "cannot fit in a scene of 256×256"),
        ({"length": (60, 80), "count": (100, 200)}, {}, "100 targets of that length cannot fit"),
        ({"length_m": (50, 90)}, {}, "need the pixels' size"),
        ({"length_m": (5, 90)}, {"pixel_size": 10}, "0.5 pixels long"),
        ({}, {"layout": np.full((50, 50), 3)}, "classes are 1 to 2"),
        ({}, {"layout": np.full((50, 50), 2)}, "no pixel of the first class"),
        ({}, {"coasts": 30}, "from 0 to 1"),
    ],
)
def test_what_cannot_be_drawn_is_refused_at_once(textures, targets, options, cause):
    with pytest.raises(lsa.InputError, match=cause):
        lsa.training_scenes(textures, lsa.Targets(**targets), **options)


def files_in(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.filterwarnings("ignore:__array__ implementation:DeprecationWarning")  # inside pycocotools
def test_a_set_is_read_by_pycocotools_agrees_with_its_masks_and_can_be_made_again(textures, tmp_path):
    scenes, folder = lsa.training_scenes(textures, lsa.Targets(name='a "boat"'), (70, 90), 10), tmp_path / "ships"
    lsa.write_dataset(folder, scenes)
    table, n_targets = pd.read_csv(folder / "objects.csv"), 0
    for split, indices in {"train": range(8), "val": [8], "test": [9]}.items():
        coco = COCO(folder / f"annotations/{split}.json")
        assert (coco.getImgIds(), coco.cats[1]["name"]) == ([index + 1 for index in indices], 'a "boat"')
        for index in indices:
            scene, name = scenes[index], f"{split}/{index:06d}"
            assert Image.open(folder / coco.imgs[index + 1]["file_name"]).size == (90, 70)
            np.testing.assert_array_equal(tifffile.imread(folder / f"rasters/{name}.tif"), scene.image)
            np.testing.assert_array_equal(Image.open(folder / f"masks/{name}.png"), scene.labels)
            np.testing.assert_array_equal(Image.open(folder / f"instances/{name}.png"), scene.targets)
            lines = ((folder / f"{kind}/{name}.txt").read_text().splitlines() for kind in ("labels", "labels-oriented"))
            for number, (entry, plain, turned) in enumerate(zip(coco.imgToAnns[index + 1], *lines, strict=True), 1):
                np.testing.assert_array_equal(coco.annToMask(entry), scene.targets == number)
                assert coco_masks.toBbox(coco.annToRLE(entry)).tolist() == entry["bbox"]
                x, y, width, height = np.array(plain.split()[1:], float) * [90, 70, 90, 70]
                np.testing.assert_allclose([x - width / 2, y - height / 2, width, height], entry["bbox"], atol=1e-3)
                corners = shapely.Polygon(np.array(turned.split()[1:], float).reshape(4, 2) * [90, 70])
                assert shapely.contains_xy(corners, *(np.argwhere(scene.targets == number)[:, ::-1] + 0.5).T).all()
                n_targets += 1
    assert len(table) == n_targets > 10
    assert cli.main(["dataset", str(folder), "-o", str(tmp_path / "again")]) == 0
    assert files_in(tmp_path / "again") == files_in(folder)


def test_a_set_is_whole_or_absent_and_never_overwritten_in_silence(textures, tmp_path):
    folder, reports = tmp_path / "ships", []
    lsa.write_dataset(folder, lsa.training_scenes(textures, size=(40, 40), count=4))
    (folder / "notes.txt").write_text("mine")
    before, fewer = files_in(folder), lsa.training_scenes(textures, size=(40, 40), count=2)
    with pytest.raises(lsa.InputError, match="holds a training set already"):
        lsa.write_dataset(folder, fewer)
    with pytest.raises(lsa.InputError, match="is not a training set"):
        lsa.write_dataset(tmp_path, fewer, overwrite=True)

    def interrupt(_label, share):
        reports.append(share)
        if share > 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), monitor.watch(interrupt):
        lsa.write_dataset(folder, lsa.training_scenes(textures, size=(40, 40), count=40), overwrite=True)
    assert len(set(reports)) > 5
    assert (list(tmp_path.iterdir()), files_in(folder)) == ([folder], before)
    lsa.write_dataset(folder, fewer, overwrite=True)
    assert len(list(folder.glob("images/*/*"))) == json.loads((folder / "manifest.json").read_text())["count"] == 2
    assert (folder / "notes.txt").read_text() == "mine"


def test_the_first_version_of_the_manifest_opens():
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The set was made by release")
        scenes = lsa.load_scenes(Path(__file__).parents[1] / "io/formats/training-set-1")
    assert (len(scenes), scenes.targets.length, len(scenes[2].objects)) == (3, (6, 20), 2)


def test_a_pier_is_brighter_than_the_land_behind_it_and_the_water_gets_no_structure():
    labels = np.ones((128, 128), np.uint8)
    labels[:, :64] = labels[60:63, 64:120] = 2
    drawn = np.array([structures(labels, np.random.default_rng(seed)) for seed in range(40)])
    assert not drawn[:, labels == 1].any()
    pier, inland = (np.mean(drawn[:, 60:63, columns] > 0) for columns in (np.s_[80:120], np.s_[10:50]))
    assert pier > 2 * inland
