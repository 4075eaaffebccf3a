"""Writing files so that a failure loses nothing."""

import os
import re
import secrets
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import InputError

_NEARLY_FULL = 2**20  # bytes

PathLike = str | os.PathLike[str]

_NUMBER = r"-?\d+(,\d{3})*(\.\d+)?(e[-+]\d+)?"
ESTIMATE = re.compile(rf"{_NUMBER}( \({_NUMBER}\))?")  # as a cell of text


def read_bytes(path: PathLike, count: int = -1) -> bytes:
    try:
        with open(path, "rb") as file:
            return file.read(count)
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the name and the folder.") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def make_folder(folder: Path) -> None:
    """Make a folder and try writing to it, so that a read-only one fails before the work and not after."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Choose another folder.") from None


def check_writable(path: Path, overwrite: bool) -> None:
    if path.is_dir():
        raise InputError(f"Cannot write {path}: it is a folder. Give a file name.")
    if not overwrite and path.exists():
        raise InputError(
            f"{path} exists already. Choose another name, or ask to overwrite it (overwrite=True, or --overwrite)."
        )


@contextmanager
def folder_beside(path: Path) -> Iterator[Path]:
    """Yield a temporary folder beside `path`, and remove it afterwards.

    It is not from `tempfile`, whose folders are private: on Windows a file moved out of one would stay private too.
    """
    folder = path.parent / f".partial-{secrets.token_hex(6)}"
    try:
        folder.mkdir()  # in here, since a signal may come at any moment
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _check_not_full(path: Path) -> None:
    """Raise if the disk is nearly full, which GDAL's own errors do not say."""
    if shutil.disk_usage(path.parent).free < _NEARLY_FULL:
        raise InputError(f"Cannot write {path}: the disk is full. Free some space, or choose another place.") from None


@contextmanager
def writing(path: PathLike, overwrite: bool = False, sidecars: Sequence[str] = ()) -> Iterator[Path]:
    """Yield a temporary path, which takes the place of `path` only once all went well.

    `sidecars` are the endings of files that belong with it: new ones move too, and old ones go.
    """
    path = Path(path)
    try:
        check_writable(path, overwrite)
        with folder_beside(path) as folder:
            partial = folder / path.name
            try:
                yield partial
            except Exception:
                _check_not_full(path)
                raise
            check_writable(path, overwrite)
            partial.replace(path)
            for ending in sidecars:
                new = Path(f"{partial}{ending}")
                old = Path(f"{path}{ending}")
                if new.exists():
                    new.replace(old)
                else:
                    old.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}. Choose another place.") from None


def not_a_formula(value: Any) -> Any:
    """Quote a name such as =1+1, which a spreadsheet would run. A number, with or without its error, is left alone."""
    is_risky = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_risky and not ESTIMATE.fullmatch(value) else value


def write_csv(table: pd.DataFrame, path: PathLike, overwrite: bool = False) -> None:
    with writing(path, overwrite) as partial:
        # The byte-order mark is how Excel knows UTF-8.
        table.map(not_a_formula).rename(columns=not_a_formula).to_csv(partial, index=False, encoding="utf-8-sig")
