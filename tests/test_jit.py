"""No cached kernel outlives a change to the code that it is built from."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from napari_logsymarma import jit

FILES = {
    "__init__.py": "",
    "constants.py": "GAIN = 2\n",
    "inner/__init__.py": "",
    "inner/callee.py": (
        "from ..constants import (\n    GAIN,\n)\nfrom ..jit import kernel\n"
        "@kernel\ndef scaled(x):\n    return GAIN * x\n"
    ),
    "caller.py": (
        "from .inner import callee\nfrom .jit import kernel\n@kernel\ndef outer(x):\n    return callee.scaled(x) + 1\n"
    ),
    "unrelated.py": "GAIN = 2\n",
}
PROBE = """
from toy import caller, jit
awaited = jit.awaits_caching(caller.outer)
print(caller.outer(10), awaited, sum(caller.outer.stats.cache_misses.values()), caller.outer.__qualname__)
"""


@pytest.fixture
def toy(tmp_path):
    for name, source in FILES.items():
        (tmp_path / "toy" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "toy" / name).write_text(source)
    shutil.copy(jit.__file__, tmp_path / "toy")
    return tmp_path / "toy"


def run(toy):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(toy.parent / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
    return subprocess.check_output([sys.executable, "-c", PROBE], cwd=toy.parent, env=environment, text=True).split()


def edit(path: Path, old, new):
    path.write_text(path.read_text().replace(old, new))


def test_a_kernel_is_compiled_again_when_what_it_uses_changes_and_only_then(toy):
    assert run(toy) == ["21", "True", "1", "outer"]
    edit(toy / "unrelated.py", "2", "5")
    assert run(toy) == ["21", "False", "0", "outer"]
    edit(toy / "inner" / "callee.py", "GAIN * x", "GAIN + x")
    assert run(toy) == ["13", "True", "1", "outer"]
    edit(toy / "constants.py", "2", "3")
    assert run(toy) == ["14", "True", "1", "outer"]
