import ast
import os
import subprocess
import sys
from importlib.metadata import version
from importlib.util import resolve_name
from pathlib import Path

import npe2

import napari_logsymarma as lsa

SOURCE = Path(lsa.__file__).parent
LEVELS = {"model": 1, "geostats": 1, "anomalies": 2, "textures": 2, "io": 3, "plots": 3, "viewer": 4, "cli": 5}
GUI = {"napari", "qtpy", "magicgui", "superqt", "vispy"}


def imports_of(path):
    package = ".".join(path.relative_to(SOURCE.parent).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from ([*module.split("."), alias.name] for alias in node.names)


def python(code, **environment):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, env=os.environ | environment)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_imports_point_one_way():
    for path in set(SOURCE.rglob("*.py")) - {SOURCE / "__init__.py"}:
        own = path.relative_to(SOURCE).parts[0].removesuffix(".py")
        for name in imports_of(path):
            assert own == "viewer" or name[0] not in GUI, path
            if name[0] == SOURCE.name:
                assert LEVELS.get(name[1], 0) <= LEVELS.get(own, 0), (path, name)


def test_importing_loads_no_gui():
    loaded = set(python("import sys, napari_logsymarma.cli; print(*sys.modules)").split())
    assert not loaded & (GUI | {"PyQt6", "PySide6"})


def test_a_second_process_compiles_nothing():
    code = (
        "import napari_logsymarma as lsa\n"
        "image = lsa.Model.from_params({'alpha': 0, 'ar[0,1]': 0.5, 'scale': 1}, 'log-t').simulate((40, 40), 0)\n"
        "lsa.fit(image, family='log-t').model.residuals(image, 'quantile')"
    )
    python(code)
    log = python(code, NUMBA_DEBUG_CACHE="1")
    assert "data loaded" in log
    assert "data saved" not in log


def test_the_manifest_and_the_version():
    manifest = npe2.PluginManifest.from_distribution("napari-logsymarma")
    manifest.validate_imports()
    assert {"Fit ROI", "Synthesize texture"} <= {widget.display_name for widget in manifest.contributions.widgets}
    assert lsa.__version__ == version("napari-logsymarma")
