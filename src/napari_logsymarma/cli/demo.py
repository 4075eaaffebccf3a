"""`logsymarma demo`."""

import argparse
import os
import subprocess
import sys
from dataclasses import replace
from itertools import count
from pathlib import Path

from ..anomalies.detection import detect
from ..io import samples
from ..io.exports import write_raster
from ..io.files import make_folder
from ..model.fitting.automatic.selection import select
from ..raster.region import Region


def _why_no_window() -> str | None:
    """Return the reason why napari cannot open a window here, or None if it can."""
    if sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        return "No display was found"
    if os.environ.get("QT_QPA_PLATFORM") in ("offscreen", "minimal"):
        return "Qt is set to run with no display"
    # In a process of its own, since Qt aborts when it cannot reach the display.
    probe = "from qtpy.QtWidgets import QApplication; QApplication([])"
    tried = subprocess.run([sys.executable, "-c", probe], capture_output=True, text=True, errors="replace")
    if "QtBindingsNotFoundError" in tried.stderr:
        return 'No Qt binding is installed (pip install "napari[pyqt6]" adds one)'
    if tried.returncode:
        return "Qt could not open the display (the README lists the system packages)"
    return None


def _new_folder() -> Path:
    """Return the first of logsymarma-demo, logsymarma-demo-2 and so on that does not exist."""
    path = Path("logsymarma-demo")
    numbers = count(2)
    while path.exists():
        path = Path(f"logsymarma-demo-{next(numbers)}")
    return path


def _demo_to_files(folder: Path, overwrite: bool) -> None:
    """Fit and search the synthetic scene, and write the rasters and an overview figure."""
    from ..plots.pages import PrintSize
    from ..plots.printing import write_figure
    from ..plots.results.detection import scene_maps  # matplotlib is slow to import
    from ..plots.sheets import Sheet

    image = samples.synthetic_scene()[0]
    rows, columns = samples.SYNTHETIC_SEA
    roi = Region.whole(image[rows, columns].shape).moved(rows.start, columns.start)
    fitted = select(image, roi).best
    print(f"The sea of the {samples.SYNTHETIC_NAME}, HH channel:\n\n{fitted.summary()}\n")
    found = detect(image, roi, "region", side="both")
    layers = {
        "median": fitted.model.median(image),
        "residual": fitted.model.residuals(image),
        "anomalies": found.mask,
    }
    make_folder(folder)
    for name, values in {"image": image, **layers}.items():
        write_raster(folder / f"{name}.tif", values, overwrite=overwrite)
    maps = scene_maps(found)
    plain = replace(maps, overlay=None).anomalies("Image")
    fitted_maps = maps.median_and_residual(fitted.model, ())
    overview = Sheet.of(plain, *fitted_maps.panels, maps.anomalies("Anomalies"))
    write_figure(folder / "overview.png", overview, PrintSize(200, 150), overwrite)
    print(f"Wrote image.tif, {', '.join(f'{name}.tif' for name in layers)} and overview.png to {folder}")


def run(arguments: argparse.Namespace) -> int:
    reason = "No window was asked for" if arguments.no_window else _why_no_window()
    if reason is None:
        from ..viewer import demo

        demo.main()
    else:
        print(f"{reason}, so the demo runs here and writes files.\n")
        _demo_to_files(arguments.output or _new_folder(), arguments.overwrite)
    return 0
