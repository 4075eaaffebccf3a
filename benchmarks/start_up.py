"""How long the package, the command and the reader take to start, beside importing NumPy."""

import os
import resource
import subprocess
import sys

from common import show

RUNS = 7
AIM = 3  # times the import of NumPy
COMMAND = "from napari_logsymarma.cli import main; main({})"
READER = "from napari_logsymarma.viewer.reader import get_reader; get_reader('scene.tif')"
STARTS = {
    "`import numpy`": ("import numpy", False),
    "`import napari_logsymarma`": ("import napari_logsymarma", True),
    "`logsymarma --help`": (COMMAND.format(["--help"]), True),
    "asking the reader whether it takes a file": (READER, True),
    "`logsymarma detect --help`": (COMMAND.format(["detect", "--help"]), True),
    "loading every public name": ("from napari_logsymarma import *", False),
}


def cpu_seconds(code):
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    subprocess.run([sys.executable, "-c", code], check=True, stdout=subprocess.DEVNULL, env=one_thread)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main():
    runs = [[cpu_seconds(code) for code, _ in STARTS.values()] for _ in range(RUNS)]
    least, rows = [min(times) for times in zip(*runs, strict=True)], []
    for (name, (_, has_aim)), seconds in zip(STARTS.items(), least, strict=True):
        ratio = seconds / least[0]
        aim = {"aim": f"under {AIM}", "met": "yes" if ratio < AIM else "**no**"} if has_aim else {}
        rows.append({"what": name, "CPU time": f"{1000 * seconds:,.0f} ms", "times NumPy's": f"{ratio:.1f}"} | aim)
    show("Starting up", rows)


if __name__ == "__main__":
    main()
