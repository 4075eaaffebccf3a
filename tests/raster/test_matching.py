"""Respelling or reordering bands, and cropping, padding or turning a second raster, never change an answer."""

import warnings
from datetime import datetime

import dask.array
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rasterio import CRS, Affine
from rasterio.control import GroundControlPoint
from rasterio.warp import Resampling, reproject

import napari_logsymarma as lsa
from napari_logsymarma.errors import MapWarning, MismatchWarning, UnitsWarning
from napari_logsymarma.raster.georeference import Georeference
from napari_logsymarma.raster.matching.identity import BandIdentity, identities
from napari_logsymarma.raster.matching.pairing import pair_bands
from support import box_mask

SPELLINGS = st.sampled_from(
    ["{}", "Sigma0_{}", "Gamma0_{}_slv2_13Jan2024", "20211119 {}", "{0}{0}", "sigma0{}_db", "Intensity-{}"]
)
MAP = Georeference(CRS.from_epsg(32631), Affine(10, 0, 500_000, 0, -10, 5_500_000))
VALUES = np.random.default_rng(0).gamma(4, size=(90, 110)).astype("f4")
OPERA = "OPERA_L2_RTC-S1_T009-019294-IW2_20240123T084748Z_20240125T101010Z_S1A_30_v1.0_VH"


@pytest.mark.parametrize(
    ("name", "hints", "polarisation", "date", "is_backscatter"),
    [
        ("Sigma0_VV_mst_13Jan2024", (), "VV", datetime(2024, 1, 13), True),
        ("band 0", (OPERA,), "VH", datetime(2024, 1, 23, 8, 47, 48), True),
        ("HVHV", ("2023-06-30T01:02:03Z", "scene_vv"), "HV", datetime(2023, 6, 30, 1, 2, 3), True),
        ("VV/VH", (), "VV/VH", None, True),
        ("band 0", ("both_vv_vh_20241399",), None, None, True),
        ("shhh 120240123", (), None, None, True),
        ("localIncidenceAngle", (), None, None, False),
    ],
)
def test_what_a_band_is(name, hints, polarisation, date, is_backscatter):
    assert BandIdentity.of(name, *hints)[1:] == (polarisation, date, is_backscatter)


@given(st.permutations(["HH", "HV", "VH", "VV"]), st.integers(1, 4), SPELLINGS, SPELLINGS, st.booleans())
def test_any_spelling_and_order_pairs_like_with_like(order, count, ours, theirs, is_lower):
    wanted = ["VV", "HV", "HH", "VH"][:count]
    offered = [theirs.format(each.lower() if is_lower else each) for each in order] + ["incidence_angle"]
    pairing = pair_bands(identities(map(ours.format, wanted)), identities(offered), ("a", "b"))
    assert [order[index] for index in pairing.indices] == wanted
    assert not pairing.is_doubtful


def dates(seed=0):
    """Two dates of VV and VH, with a wood that is bright in VH on both."""
    bands = np.random.default_rng(seed).gamma(4, size=(2, 2, 120, 120))
    bands[:, 1, 70:110, 70:110] *= 8
    return bands


def changed(after, before):
    return lsa.detect(after, box_mask((120, 120), np.s_[:60]), "change", 1e-3, "both", reference=before)


@settings(max_examples=6)
@given(SPELLINGS, st.booleans(), st.sampled_from([1e-4, 1, 3e3]))
def test_a_change_is_the_same_however_the_reference_is_named_and_both_are_scaled(spelling, is_reversed, gain):
    after, before = dates()
    after[:, 70:100, 10:40] /= 5
    pairs = [(spelling.format(name), band * gain) for name, band in zip(("vv", "vh"), before, strict=True)]
    found = changed({"VV": after[0] * gain, "VH": after[1] * gain}, dict(pairs[:: -1 if is_reversed else 1]))
    assert np.count_nonzero(found.signed_mask != changed(after, before).signed_mask) <= 2
    assert len(found.objects) == 1


def test_a_pairing_by_position_is_said_unless_no_side_has_names():
    after, before = dates()
    with pytest.warns(MismatchWarning, match="VV with VH. Different polarisations"):
        changed({"VV": after[0]}, {"VH": before[0]})
    with pytest.warns(MismatchWarning, match="by position: VV with band 0, VH with band 1"):
        changed({"VV": after[0], "VH": after[1]}, before)
    with pytest.raises(lsa.InputError, match="has VV, VH, and the reference has HH"):
        changed({"VV": after[0], "VH": after[1]}, {"HH": before[0]})


def test_a_painted_scene_pairs_its_textures_channels():
    vv, vh = dates()[0, :, :60] * np.array([1, 0.1])[:, None, None]
    one, other = (lsa.fit_texture(x, order=(1, 0)) for x in ({"VV": vv, "VH": vh}, {"sigma0_vh": vh, "sigma0_vv": vv}))
    labels = np.tri(80, dtype=int)
    for scene in lsa.simulate_scene(labels, {0: one, 1: other}, seed=0, realisations=2):
        levels = [[band[labels == value].mean() for band in scene] for value in (0, 1)]
        np.testing.assert_allclose(levels, [[4, 0.4]] * 2, rtol=0.1)


@given(st.integers(-20, 20), st.integers(-20, 20), st.integers(70, 140), st.integers(85, 140), st.booleans())
def test_a_cropped_or_padded_raster_comes_back_where_it_was(top, left, height, width, is_lazy):
    padded = np.pad(VALUES, 100, constant_values=7)
    covered = box_mask(padded.shape, box := np.s_[100 + top : 100 + top + height, 100 + left : 100 + left + width])
    other = dask.array.from_array(padded[box], 32) if is_lazy else padded[box]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*less than half")
        back = lsa.regrid(other, MAP.shifted(top, left), MAP, VALUES.shape)
    assert isinstance(back, dask.array.Array) == is_lazy
    np.testing.assert_array_equal(back, np.where(covered[100:-100, 100:-100], VALUES, np.nan))


@pytest.mark.parametrize(
    "other",
    [
        Georeference(MAP.crs, Affine(13, 2, 499_903.3, 1, -7, 5_500_041.3)),
        Georeference(CRS.from_epsg(4326), Affine(1.4e-4, 0, 2.9995, 0, -1e-4, 49.653)),
    ],
)
def test_another_lattice_or_projection_agrees_with_gdal(other):
    expected = np.full((100, 100), np.nan, "f4")
    places = {
        "src_transform": MAP.transform,
        "src_crs": MAP.crs,
        "dst_transform": other.transform,
        "dst_crs": other.crs,
    }
    reproject(VALUES, expected, dst_nodata=np.nan, resampling=Resampling.nearest, **places)
    with pytest.warns(MapWarning, match="nearest neighbour"):
        ours = lsa.regrid(VALUES, MAP, other, expected.shape)
    assert np.isfinite(expected).mean() > 0.5
    assert np.isclose(ours, expected, equal_nan=True).mean() > 0.99


def by_control_points(place):
    corners = [(row, column) for row in (0, 45, 90) for column in (0, 55, 110)]
    points = (GroundControlPoint(*at, *MAP.transform * place(*at)[::-1]) for at in corners)
    return Georeference(MAP.crs, None, tuple(points))


def test_control_points_that_disagree_are_followed_and_the_shift_is_said():
    same = by_control_points(lambda row, column: (row, column))
    with pytest.warns(MapWarning, match="up to 4[01] pixels"):
        shifted = lsa.regrid(VALUES, by_control_points(lambda row, column: (row + 40, column)), same, VALUES.shape)
    np.testing.assert_array_equal(shifted[40:], VALUES[:-40])
    assert np.isnan(shifted[:40]).all()
    with pytest.warns(MapWarning, match="control points"):
        turned = lsa.regrid(VALUES, by_control_points(lambda row, column: (90 - row, 110 - column)), same, VALUES.shape)
    np.testing.assert_array_equal(turned, VALUES[::-1, ::-1])


def test_a_raster_elsewhere_is_refused():
    with pytest.raises(lsa.InputError, match="do not overlap"):
        lsa.regrid(VALUES, MAP.shifted(500, 0), MAP, VALUES.shape)


@pytest.mark.parametrize("method", ["change", "target", "region"])
def test_a_result_belongs_to_the_pixels_as_they_were_at_the_call(method):
    after, before = dates()[:, 0]
    after[80:88, 30:38] *= 20
    given = [after, box_mask(after.shape, np.s_[:60]), before, box_mask(after.shape, np.s_[:, :100])]

    def found(image, roi, reference, mask):
        return lsa.detect(image, roi, method, 1e-3, reference=reference, mask=mask, outline="object")

    expected, result = found(*(each.copy() for each in given)), found(*given)
    for each in given:
        each[:] = 0
    assert len(expected.objects)
    assert result.rethreshold(pfa=2e-3).objects.equals(expected.rethreshold(pfa=2e-3).objects)


def test_awkward_arrays_are_settled_at_the_door():
    lazy = dask.array.from_array(VALUES, 30)
    with pytest.raises(lsa.InputError, match="compute_chunk_sizes"):
        lsa.detect(lazy[lazy[:, 0] > 0])
    half = box_mask(VALUES.shape, np.s_[:45])
    masked = np.ma.masked_array(np.ones(VALUES.shape, bool), ~half)
    assert lsa.fit(VALUES, (1, 0), mask=masked).n_obs == lsa.fit(VALUES, (1, 0), mask=half).n_obs
    with pytest.warns(UnitsWarning, match="taken as intensity"):
        lsa.fit(VALUES * 1j, (1, 0), units="amplitude")
