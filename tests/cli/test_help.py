import subprocess
import sys

from napari_logsymarma import choices, cli
from napari_logsymarma.anomalies.methods import METHODS
from napari_logsymarma.model.laws.families import FAMILIES
from napari_logsymarma.model.links import LINKS
from napari_logsymarma.textures.presets import PRESETS

EVERY_HELP = """
import contextlib, sys
from napari_logsymarma import cli
for command in cli.COMMANDS:
    with contextlib.suppress(SystemExit):
        cli.main([command, "--help"])
sys.exit("numpy" in sys.modules)
"""


def test_no_command_s_help_loads_numpy():
    done = subprocess.run([sys.executable, "-c", EVERY_HELP], capture_output=True, check=True)
    assert done.stdout.count(b"usage: logsymarma") == len(cli.COMMANDS)


def test_the_names_in_the_help_are_the_engine_s():
    names = (choices.FAMILY_NAMES, choices.LINK_NAMES, choices.METHOD_NAMES, choices.PRESET_NAMES)
    assert names == tuple(map(tuple, (FAMILIES, LINKS, METHODS, PRESETS)))
