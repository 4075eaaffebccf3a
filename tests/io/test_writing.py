import numpy as np
import pytest

import napari_logsymarma as lsa
from napari_logsymarma.io.files import writing


@pytest.mark.parametrize("dtype", [None, float])
def test_infinities_come_back_as_no_data(tmp_path, dtype):
    lsa.write_raster(tmp_path / "db.tif", [[-np.inf, -12.0], [np.inf, -3.0]], dtype=dtype)
    np.testing.assert_array_equal(lsa.read_raster(tmp_path / "db.tif").data[0], [[np.nan, -12], [np.nan, -3]])


def test_a_file_is_written_in_a_folder_with_ordinary_permissions(tmp_path):
    (tmp_path / "plain").mkdir()
    with writing(tmp_path / "result.txt") as partial:
        partial.touch()
        assert partial.parent.stat().st_mode == (tmp_path / "plain").stat().st_mode
    assert sorted(path.name for path in tmp_path.iterdir()) == ["plain", "result.txt"]
