"""Warning of options that have no effect beside the others."""

import argparse

from .. import monitor
from ..errors import UnusedArgumentWarning


def warn_if_given(arguments: argparse.Namespace, reason: str, *names: str) -> None:
    """Warn of each of those options that is not at its default. `reason` ends the sentence “--x has no effect …”."""
    for name in names:
        if getattr(arguments, name) != arguments.default_of(name):
            monitor.warn(UnusedArgumentWarning(f"--{name.replace('_', '-')} has no effect {reason}."))
