import numpy as np
import pytest
from scipy import ndimage

from napari_logsymarma.anomalies.shapes import morphology
from napari_logsymarma.anomalies.shapes.objects import NEIGHBOURS, label


def disc(radius):
    rows, columns = np.ogrid[-int(radius) : int(radius) + 1, -int(radius) : int(radius) + 1]
    return rows**2 + columns**2 <= radius**2


@pytest.mark.parametrize("shape", [(1, 9), (9, 1), (50, 70)])
def test_the_kernels_agree_with_scipy(shape):
    mask = ndimage.gaussian_filter(np.random.default_rng(1).standard_normal(shape), 2) > 0
    labels, count = label(mask)
    depth = ndimage.distance_transform_edt(np.pad(mask, 1))[1:-1, 1:-1]
    np.testing.assert_array_equal(morphology.pieces(mask, mask), labels)
    np.testing.assert_allclose(morphology.depth(mask), depth)
    np.testing.assert_array_equal(morphology.filled(mask), ndimage.binary_fill_holes(mask, NEIGHBOURS))
    np.testing.assert_array_equal(morphology.dilated(mask, 2.9), ndimage.binary_dilation(mask, disc(2.9)))
    closed = mask | ndimage.binary_closing(mask, disc(0.3 * depth.max()))
    np.testing.assert_array_equal(morphology.closed(mask, 0.3), closed)
    opened, (boxes, areas) = morphology.opened(mask, 0.4), morphology.extents(labels, count)
    for index, (rows, columns) in enumerate(ndimage.find_objects(labels), 1):
        piece = labels == index
        np.testing.assert_array_equal(opened & piece, ndimage.binary_opening(piece, disc(0.4 * depth[piece].max())))
        assert [*boxes[index], areas[index]] == [rows.start, rows.stop, columns.start, columns.stop, piece.sum()]
