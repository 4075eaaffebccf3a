import ast
import graphlib
import os
import re
import subprocess
import sys
from collections import Counter
from importlib.metadata import version
from importlib.util import resolve_name
from pathlib import Path

import npe2

import napari_logsymarma as lsa

SOURCE = Path(lsa.__file__).parent
LEVELS = {
    "raster": 1,
    "model": 2,
    "geostats": 2,
    "anomalies": 3,
    "textures": 3,
    "io": 4,
    "plots": 4,
    "viewer": 5,
    "cli": 6,
}
WIDGETS = {"fit", "synthesize", "compare", "fill"}
MODULES = {".".join(path.relative_to(SOURCE.parent).with_suffix("").parts): path for path in SOURCE.rglob("*.py")}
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
    assert {path.parent.name for path in SOURCE.glob("*/__init__.py")} == set(LEVELS)
    for path in set(SOURCE.rglob("*.py")) - {SOURCE / "__init__.py"}:
        own = path.relative_to(SOURCE).parts[0].removesuffix(".py")
        for name in imports_of(path):
            assert own == "viewer" or name[0] not in GUI, path
            if name[0] == SOURCE.name:
                assert LEVELS.get(name[1], 0) <= LEVELS.get(own, 0), (path, name)


def test_no_files_import_each_other_even_through_others():
    def modules_used_by(path):
        names = (".".join(name[:length]) for name in imports_of(path) for length in (len(name), len(name) - 1))
        return {name for name in names if name in MODULES}

    graph = {name: modules_used_by(path) for name, path in MODULES.items()}
    assert "napari_logsymarma.model.simulation" in graph["napari_logsymarma.model.model"]
    graphlib.TopologicalSorter(graph).prepare()


def test_the_viewers_shared_parts_know_no_widget_and_no_widget_knows_another():
    for folder in ("qt", "layers", *WIDGETS):
        paths = list((SOURCE / "viewer" / folder).rglob("*.py"))
        assert len(paths) > 1, folder
        for path in paths:
            used = {name[2] for name in imports_of(path) if name[:2] == [SOURCE.name, "viewer"]}
            assert not used & (WIDGETS - {folder}), path


def test_no_folder_is_crowded():
    sizes = Counter(path.parent for path in MODULES.values() if path.name != "__init__.py")
    assert max(sizes.values()) <= 16, sizes


def test_a_private_attribute_is_used_only_in_the_file_that_defines_it():
    allowed = {"_replace", "_asdict", "_fields", "_getframe", "_current_frames"}  # the standard library's
    for path in MODULES.values():
        nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
        own = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
        own |= {ast.unparse(node.target) for node in nodes if isinstance(node, ast.AnnAssign)}
        for node in nodes:
            if isinstance(node, ast.Attribute) and re.fullmatch(r"_[a-z]\w*", node.attr):
                assert ast.unparse(node.value) in ("self", "cls") or node.attr in own | allowed, (path, node.attr)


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
