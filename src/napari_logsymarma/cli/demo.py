"""The `logsymarma` command."""

import argparse
import os
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from . import __version__
from .errors import InputError, explain


def _why_no_window() -> str | None:
    if sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        return "No display was found"
    if os.environ.get("QT_QPA_PLATFORM") in ("offscreen", "minimal"):
        return "Qt is set to run with no display"
    # In a process of its own, since Qt aborts when it cannot reach the display.
    probe = "from qtpy.QtWidgets import QApplication; QApplication([])"
    tried = subprocess.run([sys.executable, "-c", probe], capture_output=True, text=True, errors="replace")
    if "QtBindingsNotFoundError" in tried.stderr:
        return 'No Qt binding is installed (pip install "napari[pyqt6]" adds one)'
    return "Qt could not open the display (the README lists the system packages)" if tried.returncode else None


def _demo_to_files(folder: Path) -> None:
    import numpy as np
    import tifffile

    from . import detect, select
    from .io import samples
    from .plots.overview import overview
    from .plots.stretch import as_float32

    image = samples.synthetic_scene()[0]
    roi = np.zeros(image.shape, dtype=bool)
    roi[samples.SYNTHETIC_SEA] = True
    fitted = select(image, roi).best
    print(f"The sea of the {samples.SYNTHETIC_NAME}, HH channel:\n\n{fitted.summary()}\n")
    layers = {
        "median": as_float32(fitted.model.median(image)),
        "residual": as_float32(fitted.model.residuals(image)),
        "anomalies": detect(image, roi, "region", pfa=1e-4, side="both", order=fitted.order).mask.astype(np.uint8),
    }
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, values in {"image": image, **layers}.items():
            tifffile.imwrite(folder / f"{name}.tif", values)
        overview(image, roi, *layers.values()).savefig(folder / "overview.png", dpi=110)
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Choose another folder with --output.") from None
    print(f"Wrote image.tif, {', '.join(f'{name}.tif' for name in layers)} and overview.png to {folder}")


def _demo(arguments: argparse.Namespace) -> None:
    reason = "No window was asked for" if arguments.no_window else _why_no_window()
    if reason is None:
        from .viewer import demo

        demo.main()
    else:
        print(f"{reason}, so the demo runs here and writes files.\n")
        _demo_to_files(arguments.output)


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="logsymarma", description="Model radar texture with 2-D LOGSYMARMA.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True, metavar="command")
    demo = commands.add_parser("demo", help="fit a built-in synthetic scene, in napari if there is a display")
    demo.add_argument("-o", "--output", type=Path, default=Path("logsymarma-demo"), help="folder for the files")
    demo.add_argument("--no-window", action="store_true", help="write files even if there is a display")
    demo.set_defaults(action=_demo)
    arguments = parser.parse_args(argv)
    try:
        arguments.action(arguments)
    except InputError as error:
        print(f"logsymarma: {explain(error)}", file=sys.stderr)
        return 1
    return 0
