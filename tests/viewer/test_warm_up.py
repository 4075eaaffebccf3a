import os
import subprocess
import sys

import psutil

from napari_logsymarma import jit
from napari_logsymarma.anomalies.null import score_kernels
from napari_logsymarma.viewer.qt import warm_up

LEAVE_AT_ONCE = """
import time, psutil
from napari_logsymarma.viewer.qt import warm_up
warm_up.start()
while not psutil.Process().children():
    time.sleep(0.01)
print(psutil.Process().children()[0].pid)
"""


def test_a_rehearsal_leaves_the_kernels_in_the_cache():
    warm_up.rehearse()
    assert score_kernels.window_scores.signatures
    assert not jit.awaits_caching(score_kernels.window_scores)


def test_a_new_install_compiles_in_another_process_which_ends_with_this_one(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", LEAVE_AT_ONCE], env=environment, capture_output=True, timeout=120)
    assert (done.returncode, done.stderr) == (0, b"")
    assert not psutil.pid_exists(int(done.stdout))
