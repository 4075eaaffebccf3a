import dask.array
import numpy as np
import pytest
from dask.callbacks import Callback

import napari_logsymarma as lsa
from napari_logsymarma.raster import pixels, tiling
from support import model_of

HUGE = (200_000, 200_000)


@pytest.mark.parametrize(
    "call",
    [
        lambda: lsa.simulate_scene(np.broadcast_to(1, HUGE), {1: lsa.Texture((model_of(),))}),
        lambda: lsa.simulate_scene(dask.array.ones(HUGE, dtype=int), {1: lsa.Texture((model_of(),))}),
        lambda: lsa.fit(dask.array.ones(HUGE), mask=dask.array.ones(HUGE, dtype=bool)),
        lambda: lsa.detect(dask.array.ones(HUGE), np.broadcast_to(True, HUGE)),
        lambda: model_of(params={"alpha": 0, "ar[1,0]": 0.9, "scale": 0.3}).simulate((1, 5_000_000)),
        lambda: lsa.Texture((model_of(),)).simulate((5_000_000, 1)),
        lambda: lsa.despeckle(dask.array.ones(HUGE)),
        lambda: lsa.add_speckle(np.broadcast_to(1.0, HUGE), 4),
    ],
)
def test_what_cannot_fit_in_memory_is_refused(call):
    with pytest.raises(lsa.InputError, match="over the limit"):
        call()


def test_a_lazy_mask_is_read_in_bands():
    mask = np.random.default_rng(0).integers(2, size=(2500, 7))
    np.testing.assert_array_equal(pixels.as_mask(dask.array.from_array(mask, 700), mask.shape), mask == 1)


def test_the_callbacks_of_the_process_are_left_alone():
    image, started = dask.array.ones((64, 64), chunks=32), []
    with Callback(start=started.append):
        pixels.in_memory(image)
        tiling.preview(image)
        assert not started
        image.compute()
    assert started
