"""Compiling the kernels while the user is still drawing."""

import os
import subprocess
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

import numpy as np

from ... import jit, monitor
from ...anomalies.detection import detect
from ...anomalies.null import score_kernels
from ...model.fitting.automatic.selection import select
from ...model.inference.diagnostics import diagnose
from ...model.model import tiled_map
from ...textures.texture import Texture
from .. import jobs

_PATIENCE = 0.1  # seconds between checks on the other process


def rehearse() -> None:
    """Fit, search and simulate on a small image, so that their kernels are compiled or loaded."""
    image = np.random.default_rng(0).gamma(4, size=(160, 160)).astype(np.float32)
    roi = np.zeros((160, 160), bool)
    image[120:125, 120:125] *= 50
    roi[:60, :60] = True
    with monitor.collect_warnings():
        fit = select(image, roi, offset="auto").best
        diagnose(fit)
        tiled_map(fit.model, "deviance", image, (), None, np.float32)[:, :]
        for method in ("region", "target"):
            monitor.report(0.5)  # where a window that is closing stops it
            len(detect(image, roi, method, outline="object").objects)
        Texture((fit,)).simulate((32, 32), refine=True)


def _import_path() -> list[str]:
    """Return this process's import path without the working folder, where a user's random.py would shadow Python's."""
    home = Path(jit.__file__).resolve().parents[1]
    folders = [Path(entry).resolve() for entry in sys.path]
    return [str(folder) for folder in folders if folder == home or folder != Path().resolve()]


def _fill_the_cache() -> None:
    """Compile in another process, since the compiler holds the GIL and would make the window stutter."""
    command = [sys.executable, "-P", "-c", f"from {__name__} import rehearse; rehearse()"]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(_import_path())}
    quiet = subprocess.DEVNULL
    with subprocess.Popen(command, env=environment, stdin=quiet, stdout=quiet, stderr=quiet) as process:
        try:
            while process.poll() is None:
                monitor.report(0.0)
                with suppress(subprocess.TimeoutExpired):
                    process.wait(_PATIENCE)
        finally:
            process.kill()


def _warm_up() -> None:
    if jit.awaits_caching(score_kernels.window_scores) and not getattr(sys, "frozen", False):
        _fill_the_cache()
    rehearse()


@cache
def start() -> None:
    """Start the warm-up, once per process."""
    jobs.in_background(_warm_up)
