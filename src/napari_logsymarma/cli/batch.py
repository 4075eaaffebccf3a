"""Running one job per file, with progress, reports and an exit code."""

import argparse
import glob
import json
import math
import os
import signal
import sys
import threading
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from .. import monitor
from ..errors import InputError, explain
from ..io.files import check_writable, make_folder
from .exit_codes import DONE, FAILED, PARTLY_FAILED
from .unused import warn_if_given


@dataclass
class BatchJob:
    """One input file and the text to print about its result."""

    path: Path
    stem: str
    arguments: argparse.Namespace
    text: str = ""
    warnings: Sequence[Warning] = ()  # that were issued so far

    def outputs(self, *endings: str) -> dict[str, Path]:
        """Make the output folder, and return the path for each file ending, checked before any work starts.

        With no output folder, return an empty dict.
        """
        if self.arguments.output is None:
            return {}
        make_folder(self.arguments.output)
        paths = {ending: self.arguments.output / f"{self.stem}.{ending}" for ending in endings}
        for path in paths.values():
            check_writable(path, self.arguments.overwrite)
        return paths


def _expanded(path: Path) -> list[Path]:
    """Expand wildcards, which Windows shells do not. A pattern with no match is kept, to be reported as missing."""
    if not {"*", "?"} & set(str(path)) or os.path.exists(path):
        return [path]
    pattern = str(path).replace("[", "[[]")  # brackets are part of a name
    return [Path(match) for match in sorted(glob.glob(pattern))] or [path]


def _stems(paths: Sequence[Path]) -> list[str]:
    """Number the files that share a name, so that their outputs do not overwrite each other."""
    plain = [path.absolute().stem for path in paths]
    counts = Counter(stem.casefold() for stem in plain)
    stems = []
    for stem in plain:
        unique = stem
        if counts[stem.casefold()] > 1:
            numbered = (f"{stem}-{number}" for number in count(1))
            unique = next(name for name in numbered if name.casefold() not in counts)
        stems.append(unique)
        counts.setdefault(unique.casefold(), 1)
    return stems


@contextmanager
def _progress_bar(name: str, quiet: bool) -> Iterator[None]:
    layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}"
    with tqdm(total=1.0, desc=name, bar_format=layout, leave=False, disable=quiet or None) as bar:

        def show(label: str, fraction: float) -> None:
            bar.set_description_str(f"{name}: {label}", refresh=False)
            bar.update(min(fraction, 1.0) - bar.n)

        with monitor.watch(show):
            yield


@contextmanager
def _scheduler(address: str | None) -> Iterator[None]:
    """Send dask's work inside the block to the cluster at that address, if one is given."""
    if address is None:
        yield
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs the distributed package: pip install distributed") from None
    try:
        client = Client(address, timeout=10)
    except (OSError, ValueError):
        raise InputError(
            f"No dask scheduler answers at {address}. Check the address, or leave out --scheduler."
        ) from None
    with client:
        if not client.nthreads():
            raise InputError(f"The dask scheduler at {address} has no workers. Start some first.")
        yield


class _Terminated(BaseException):
    """Not derived from `Exception`, which the batch would catch as the failure of one file."""


@contextmanager
def _tidy_on_termination() -> Iterator[None]:
    """Let SIGTERM or SIGHUP unwind the block, which removes half-written files, and then exit by that signal.

    Python would exit at once.
    """
    received = []

    def unwind(number: int, _: object) -> None:
        received.append(number)
        if not isinstance(sys.exception(), _Terminated):  # a second signal must not stop the tidying
            raise _Terminated

    known = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    is_main = threading.current_thread() is threading.main_thread()
    taken = [number for number in known if is_main and signal.getsignal(number) == signal.SIG_DFL]  # not under nohup
    try:
        for number in taken:
            signal.signal(number, unwind)
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)
        if received:
            with suppress(OSError):  # the terminal has gone
                sys.stdout.flush()
            signal.raise_signal(received[0])
            sys.exit(128 + received[0])  # process 1 of a container ignores the signal


def _plain(value: Any) -> Any:
    """Convert to JSON types. NaN and infinity become None, because strict JSON does not allow them."""
    if isinstance(value, dict):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    if isinstance(value, Path):
        return str(value)
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def run(work: Callable[[BatchJob], dict[str, Any]], paths: Sequence[Path], arguments: argparse.Namespace) -> int:
    """Run `work` on each file, print its result and warnings, and return the exit code.

    `work` returns the file's entry for --json, and leaves the text for the terminal in its job.
    """
    records = []
    paths = [match for path in paths for match in _expanded(path)]
    with _tidy_on_termination(), _scheduler(getattr(arguments, "scheduler", None)):
        for path, stem in zip(paths, _stems(paths), strict=True):
            job = BatchJob(path, stem, arguments)
            record = {"file": str(path), "ok": True}
            with monitor.collect_warnings() as warnings, np.errstate(all="ignore"):
                job.warnings = warnings
                try:
                    with _progress_bar(path.name, arguments.quiet):
                        if arguments.output is None:
                            warn_if_given(arguments, "without --output", "overwrite")
                        record |= work(job)
                except Exception as error:  # one bad file must not stop the rest
                    record |= {"ok": False, "error": explain(error)}
                    print(f"logsymarma: {path}: {record['error']}", file=sys.stderr)
            messages = list(dict.fromkeys(map(str, warnings)))
            records.append(record | {"warnings": messages})
            for message in messages:
                print(f"logsymarma: {path}: warning: {message}", file=sys.stderr)
            if record["ok"] and not arguments.json:
                written = [f"Wrote {output}" for output in _plain(record.get("outputs", []))]
                print(job.text, *written, "", sep="\n")
    if arguments.json:
        print(json.dumps(_plain(records), indent=1))
    succeeded = sum(bool(record["ok"]) for record in records)
    if succeeded == len(records):
        return DONE
    return PARTLY_FAILED if succeeded else FAILED
