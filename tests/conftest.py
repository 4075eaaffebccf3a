import gc
import os
import secrets
import shutil
import sys
from pathlib import Path

# Before numba loads. Its cache does not record the bounds checks, so they get a cache of their own.
os.environ.setdefault("NUMBA_BOUNDSCHECK", "1")
os.environ.setdefault("NUMBA_CACHE_DIR", str(Path(__file__).parents[1] / ".pytest_cache" / "numba"))
if sys.platform == "linux" and not (os.environ.get("DISPLAY") or shutil.which("Xvfb")):
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")

import pytest
import tifffile
from hypothesis import settings
from threadpoolctl import threadpool_limits

from support import shared

settings.register_profile("quick", max_examples=30, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")

# The matrices are small, so spare BLAS threads only spin, and take the cores from the other workers.
threadpool_limits(1, "blas")


@pytest.fixture(autouse=True, scope="module")
def old_objects_frozen():
    """napari collects garbage at every change of its layers, which is slow once earlier tests have filled the heap."""
    gc.collect()
    gc.freeze()


@pytest.fixture(autouse=True)
def recovery_folder(monkeypatch, tmp_path_factory):
    """No test sees the user's unsaved decisions, or those of another test."""
    folder = tmp_path_factory.getbasetemp() / f"recovery-{secrets.token_hex(6)}"
    monkeypatch.setenv("LOGSYMARMA_RECOVERY_DIR", str(folder))
    return folder


@pytest.fixture(scope="session")
def san_francisco():
    return tifffile.imread(shared("data/san-francisco/hh-hv-vv.tif"))
