import os
import subprocess
import sys

import psutil

from napari_logsymarma import jit
from napari_logsymarma.anomalies.null import score_kernels
from napari_logsymarma.viewer.dock import warm_up

LEAVE_AFTER_ONE_KERNEL = """
import os, pathlib, sys, time, psutil
from napari_logsymarma.viewer.dock import warm_up
sys.path[:0] = ["", ".", os.getcwd()]  # as a console and `python -m` have it
warm_up.start()
while not psutil.Process().children():
    time.sleep(0.01)
child = psutil.Process().children()[0]
while child.is_running() and not any(pathlib.Path(os.environ["NUMBA_CACHE_DIR"]).rglob("*.nbc")):
    time.sleep(0.05)
assert child.is_running()  # until it ends, this process compiles nothing itself
print(child.pid)
"""


def test_a_rehearsal_leaves_the_kernels_in_the_cache():
    warm_up.rehearse()
    assert score_kernels.window_scores.signatures
    assert not jit.awaits_caching(score_kernels.window_scores)


def test_a_new_install_compiles_in_another_process_which_ends_with_this_one(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    (tmp_path / "random.py").write_text("open('imported', 'w').close()")
    command = [sys.executable, "-P", "-c", LEAVE_AFTER_ONE_KERNEL]
    done = subprocess.run(command, env=environment, cwd=tmp_path, capture_output=True, timeout=120)
    assert not (tmp_path / "imported").exists()
    assert (done.returncode, done.stderr) == (0, b"")
    assert any(tmp_path.rglob("*.nbc"))
    assert not psutil.pid_exists(int(done.stdout))
