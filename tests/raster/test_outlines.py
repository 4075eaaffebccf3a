import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.path import Path

from napari_logsymarma.raster.outlines import Outline, rasterise

SHAPE = (40, 50)
CENTRES = np.indices(SHAPE).reshape(2, -1).T + 2e-3


def mask_of(*outlines):
    region = rasterise([Outline(kind, tuple(map(tuple, vertices))) for kind, vertices in outlines], SHAPE)
    mask = np.zeros(SHAPE, bool)
    mask[region.box] = region.inside
    return mask


@given(st.integers(0, 999))
def test_polygons_hold_the_pixel_centres_that_matplotlib_finds(seed):
    vertices = np.random.default_rng(seed).uniform(-15, 65, (7, 2))
    vertices[:2] = (20, 5), (22, 45)  # so that it meets the image
    np.testing.assert_array_equal(mask_of(("polygon", vertices)).ravel(), Path(vertices).contains_points(CENTRES))


@given(st.floats(0, 6.3), st.floats(3, 30), st.floats(3, 30))
def test_rotated_ellipses(angle, long, short):
    axes = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]) * [[long], [short]]
    corners = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) @ axes + (18.3, 30.1)
    inside = np.sum(((CENTRES - (18.3, 30.1)) @ np.linalg.inv(axes)) ** 2, axis=1) < 1
    np.testing.assert_array_equal(mask_of(("ellipse", corners)).ravel(), inside)


def test_rectangles_on_pixel_centres_read_like_slices_and_join():
    expected = np.zeros(SHAPE, bool)
    expected[0:10, 5:20] = expected[8:30, 15:18] = True
    first, second = [(0, 5), (0, 20), (10, 20), (10, 5)], [(8, 15), (8, 18), (30, 18), (30, 15)]
    np.testing.assert_array_equal(mask_of(("rectangle", first), ("rectangle", second)), expected)


@pytest.mark.parametrize(
    ("kind", "vertices", "cause"),
    [
        ("line", [(0, 0), (9, 9)], "is a line"),
        ("path", [(0, 0), (9, 9), (0, 9)], "is a line"),
        ("polygon", [(-9, -9), (-2, -9), (-2, 30)], "outside the image"),
        ("polygon", [(3.1, 3.1), (3.2, 3.1), (3.2, 3.3)], "empty"),
        ("ellipse", [(3, 3), (3, 9), (3, 9), (3, 3)], "empty"),
    ],
)
def test_shapes_that_cover_nothing_say_why(kind, vertices, cause):
    with pytest.raises(ValueError, match=cause):
        mask_of((kind, vertices))
