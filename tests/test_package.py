import ast
import graphlib
import os
import pickle
import re
import subprocess
import sys
from collections import Counter
from importlib.metadata import version
from importlib.util import resolve_name
from pathlib import Path

import npe2
import pytest

import napari_logsymarma as lsa
from napari_logsymarma import jit
from support import UTM, sea_with_ship, write_tiff

SOURCE = Path(lsa.__file__).parent
LEVELS = {
    "raster": 1,
    "model": 2,
    "geostats": 2,
    "anomalies": 3,
    "textures": 3,
    "classes": 3,
    "datasets": 3,
    "io": 4,
    "plots": 4,
    "viewer": 5,
    "cli": 6,
}
VIEWER_LEVELS = {"workspace": 0, "jobs": 0, "layers": 0, "session": 1, "results": 2, "exports": 3, "saving": 4}
VIEWER_LEVELS |= {"qt": 5, "dock": 6} | dict.fromkeys(["fit", "classify", "synthesize", "compare", "fill"], 7)
VIEWER_LEVELS |= dict.fromkeys(["api", "demo", "reader"], 8)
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


def loaded_by(code):
    return set(python(f"{code}\nimport sys; print(*sys.modules)").splitlines()[-1].split())


def test_imports_point_one_way():
    assert {path.parent.name for path in SOURCE.glob("*/__init__.py")} == set(LEVELS)
    for path in set(SOURCE.rglob("*.py")) - {SOURCE / "__init__.py"}:
        own = path.relative_to(SOURCE).parts[0].removesuffix(".py")
        for name in imports_of(path):
            assert own == "viewer" or name[0] not in GUI, path
            if name[0] == SOURCE.name:
                assert LEVELS.get(name[1], 0) <= LEVELS.get(own, 0), (path, name)


def modules_used_by(path):
    names = (".".join(name[:length]) for name in imports_of(path) for length in (len(name), len(name) - 1))
    return {name for name in names if name in MODULES}


def test_the_kernels_checksums_cover_every_import():
    for path in MODULES.values():
        assert {MODULES[name] for name in modules_used_by(path)} <= jit.files_behind(path), path


def test_no_files_import_each_other_even_through_others():
    graph = {name: modules_used_by(path) for name, path in MODULES.items()}
    assert "napari_logsymarma.model.simulation" in graph["napari_logsymarma.model.model"]
    graphlib.TopologicalSorter(graph).prepare()


def test_imports_point_one_way_among_the_viewers_folders():
    """So no widget knows another, and no shared part knows a widget."""
    viewer = SOURCE / "viewer"
    assert {path.stem for path in viewer.iterdir() if not path.stem.startswith("__")} == set(VIEWER_LEVELS)
    for path in set(viewer.rglob("*.py")) - {viewer / "__init__.py"}:
        own = path.relative_to(viewer).parts[0].removesuffix(".py")
        used = {name[2] for name in imports_of(path) if name[:2] == [SOURCE.name, "viewer"]} - {own}
        assert all(VIEWER_LEVELS[name] < VIEWER_LEVELS[own] for name in used), (path, used)


def test_the_workspace_knows_no_qt():
    assert not loaded_by("from napari_logsymarma.viewer.workspace import document, records, steps, work") & GUI


def test_no_two_classes_share_a_name():
    trees = (ast.parse(path.read_text(encoding="utf-8")) for path in MODULES.values())
    names = Counter(node.name.lstrip("_") for tree in trees for node in tree.body if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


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
    loaded = loaded_by("from napari_logsymarma import *; from napari_logsymarma import cli; cli.build_parser()")
    assert "numba" in loaded
    assert not loaded & (GUI | {"PyQt6", "PySide6"})


@pytest.mark.parametrize(
    "code",
    [
        "import napari_logsymarma as lsa; lsa.errors.InputError, lsa.InputError, lsa.__version__, dir(lsa)",
        "from napari_logsymarma.cli import main\ntry: main(['--help'])\nexcept SystemExit as end: assert end.code == 0",
        "from napari_logsymarma.viewer.reader import get_reader; assert get_reader('scene.tif')",
    ],
)
def test_starting_loads_nothing_slow(code):
    assert not loaded_by(code) & {"numpy", "scipy", "pandas", "numba", "napari"}


def test_opening_a_geotiff_loads_no_engine(tmp_path):
    path = str(write_tiff(tmp_path / "scene.tif", sea_with_ship(), **UTM))
    loaded = loaded_by(f"from napari_logsymarma.viewer.reader import read_layers; read_layers({path!r})")
    assert "rasterio" in loaded
    engine = {f"{SOURCE.name}.{name}" for name in ("jit", "model", "anomalies", "textures", "geostats")}
    assert not loaded & (engine | {"scipy.stats"})


def test_lazy_names_serve_dir_help_and_pickle():
    assert {*lsa.__all__, "errors", "__version__"} <= set(dir(lsa))
    assert not hasattr(lsa, "no_such_name")
    stub = ast.parse((SOURCE / "__init__.pyi").read_text(encoding="utf-8"))
    assert ast.literal_eval(stub.body[-1].value) == lsa.__all__  # what type checkers take as exported
    model = lsa.Model.from_params({"alpha": 0, "ar[0,1]": 0.5, "scale": 1})
    printed = python(
        f"import pickle, pydoc, napari_logsymarma as lsa; print(pickle.loads({pickle.dumps(model)!r}).params)\n"
        "print(ascii(pydoc.plain(pydoc.render_doc(lsa))))"
    )
    assert str(model.params) in printed
    assert [name for name in lsa.__all__ if not re.search(rf"\\n    (class )?{name}\b", printed)] == []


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
