"""Reading CSV files as spreadsheets save them."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .. import monitor
from ..errors import InputError, NoDataWarning
from .files import PathLike, read_bytes

NumberedRows = list[tuple[int, list[str]]]  # line numbers and cells

_DELIMITERS = ",;\t|"
_NOT_ROWS = ("sep=", "```")  # Excel's hint, and the fence of a table pasted from Markdown
_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none"}
_COULD_BE_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_SUMMARY = re.compile(
    r"((grand|sub)[ -]?)?(totals?|totale|totaal|sum|summe|suma|soma|somme|gesamt|mean|average|avg|m[ée]dia|moyenne"
    r"|mittelwert|promedio|median|min(imum)?|max(imum)?|count|sd|std|st\.? ?dev)( geral| général| general)?\s*[:.]?",
    re.IGNORECASE,
)


def decode(raw: bytes) -> str:
    """Decode text in any of the encodings in which Windows and spreadsheets save it."""
    marks = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32", codecs.BOM_UTF16_LE: "utf-16"}
    marks[codecs.BOM_UTF16_BE] = "utf-16"
    encoding = next((name for mark, name in marks.items() if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in raw[:4]:
        bits = 32 if raw[1:3] == b"\0\0" else 16
        encoding = f"utf-{bits}-be" if raw[0] == 0 else f"utf-{bits}-le"
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace")  # only names can differ between the Windows code pages


def _numeric(row: list[str]) -> set[int]:
    """Return the indices of the cells that look like numbers."""
    return {index for index, cell in enumerate(row) if re.fullmatch(r"[-+]?[.,]?\d[-+\d.,eE]*", _plain(cell))}


def _are_both_values(first: list[str], second: list[str]) -> bool:
    return len(_numeric(second)) > 1 and _numeric(first) >= _numeric(second)


def _without_comments(rows: NumberedRows) -> NumberedRows:
    """Drop the rows that start with #, unless they belong to the table.

    A # also starts a plot's number, and the header that NumPy writes. Those rows are as wide as the table.
    """
    plain = [row for _, row in rows if not row[0].startswith("#")] or [row for _, row in rows]
    width = Counter(map(len, plain)).most_common(1)[0][0] if rows else 0
    kept: NumberedRows = []
    for (line, row), (_, following) in zip(rows, [*rows[1:], (0, [])], strict=False):
        if not row[0].startswith("#") or (len(row) == width and len(_numeric(row)) > 1):
            kept.append((line, row))
        elif len(row) == width and not kept and len(_numeric(following)) > 1:
            kept.append((line, [row[0].lstrip("# ") or "#", *row[1:]]))
    return kept


def _split(text: str, delimiter: str) -> NumberedRows:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    rows = [(reader.line_num, [cell.strip().strip("\ufeff\u200b\x1a") for cell in row]) for row in reader]
    return _without_comments([(line, row) for line, row in rows if any(row) and not row[0].startswith(_NOT_ROWS)])


def _decimal_mark(cell: str) -> str | None:
    """Return the decimal mark that this cell alone proves, or None if it proves neither."""
    marks = [character for character in cell if character in ".,"]
    if not marks or _COULD_BE_GROUPED.fullmatch(cell):
        return None
    last = marks[-1]
    return last if marks.count(last) == 1 else _other_mark(last)  # A mark that repeats separates thousands.


def _other_mark(mark: str) -> str:
    return "." if mark == "," else ","


def _plain(cell: str) -> str:
    """Remove a number's spaces and apostrophes, and give it an ASCII minus sign."""
    return re.sub(r"[\s'’]", "", cell).replace("−", "-")


@dataclass(frozen=True, eq=False)
class TextTable:
    """Cells as text. Column names are matched without regard to case."""

    name: str
    columns: list[str]
    lines: list[int]
    rows: list[list[str]]
    delimiter: str

    def text(self, column: str) -> np.ndarray:
        names = [name.casefold() for name in self.columns]
        if column not in self.columns and column.casefold() not in names:
            raise InputError(f"{self.name} has no column {column!r}. It has {', '.join(self.columns)}.")
        if self.columns.count(column) > 1:
            raise InputError(f"{self.name} has several columns named {column!r}. Rename all but one.")
        index = self.columns.index(column) if column in self.columns else names.index(column.casefold())
        return np.array([row[index] if index < len(row) else "" for row in self.rows], dtype=str)

    def numbers(self, columns: Sequence[str], allow_missing: bool = False) -> np.ndarray:
        """Return those columns as an array (rows, columns), with NaN for an empty cell if that is allowed."""
        return np.column_stack([self._numbers(column, allow_missing) for column in columns])

    def _mark(self, column: str, cells: list[str]) -> str:
        """Return a column's decimal mark, as its cells or else the table's prove it. Raise if that is ambiguous."""

        def proven(texts: Sequence[str]) -> set[str | None]:
            return {_decimal_mark(text) for text in texts if re.fullmatch(r"[-+\d.,eE]+", text)} - {None}

        marks = proven(cells) or proven([_plain(cell) for row in self.rows for cell in row])
        doubtful = next((cell for cell in cells if _COULD_BE_GROUPED.fullmatch(cell)), None)
        if len(marks) == 1:
            return str(marks.pop())
        if doubtful is None or (not marks and self.delimiter == ","):
            return "."
        raise InputError(
            f"In column {column!r} of {self.name}, line {self.lines[cells.index(doubtful)]}, {doubtful} could be a "
            "decimal or a thousand. Save the numbers with one decimal mark and no thousands separator."
        )

    def _numbers(self, column: str, allow_missing: bool) -> np.ndarray:
        cells = [_plain(cell) for cell in self.text(column)]
        mark = self._mark(column, cells)
        group = _other_mark(mark)
        form = re.compile(rf"[-+]?((\d+|\d{{1,3}}([{group}]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)([eE][-+]?\d+)?")
        values = np.full(len(cells), np.nan)
        for index, cell in enumerate(cells):
            if form.fullmatch(cell):
                values[index] = float(cell.replace(group, "").replace(mark, "."))
            elif not (allow_missing and cell.casefold() in _MISSING):
                raise InputError(
                    f"Line {self.lines[index]} of {self.name} has {cell!r} in column {column!r}, which is not a number."
                )
        return values


def _is_summary(row: list[str], above: NumberedRows) -> bool:
    """Return whether a row's first word is such as Total, and is not simply a value of that column."""
    index = next((index for index, cell in enumerate(row) if cell and not _numeric([cell])), None)
    if index is None or not _SUMMARY.fullmatch(row[index]):
        return False
    return not any(other[index : index + 1] == [row[index]] for _, other in above)


def _without_summaries(body: NumberedRows, name: str) -> NumberedRows:
    """Drop summary rows such as Total from the end of a table, with a warning for each."""
    kept = len(body)
    while kept > 1 and _is_summary(body[kept - 1][1], body[: kept - 1]):
        kept -= 1
    for line, row in body[kept:]:
        label = next(cell for cell in row if _SUMMARY.fullmatch(cell))
        monitor.warn(
            NoDataWarning(
                f"Line {line} of {name} ({label}) looks like a summary, so it was left out. Rename it if not."
            )
        )
    return body[:kept]


class _DelimiterScore(NamedTuple):
    """How well a delimiter splits a file. Scores are compared field by field, and the greatest is the best."""

    share_split: float  # of the rows from the header on, that have several cells
    earliness: int  # minus the index of the header's row
    width: int  # filled columns


def _delimiter_score(rows: NumberedRows) -> _DelimiterScore:
    filled = [sum(map(bool, row)) for _, row in rows]
    usual = Counter(filled).most_common(1)[0][0] if rows else 0
    # The header is the first row with nearly the usual number of cells, which passes over a title.
    start = next((index for index, count in enumerate(filled[:10]) if count >= max(2, usual - 1)), None)
    if start is None:
        return _DelimiterScore(0.0, 0, 0)
    share_split = float(np.mean([len(row) > 1 for _, row in rows[start:]]))
    return _DelimiterScore(share_split, -start, min(usual, filled[start]))


def read_table(path: PathLike) -> TextTable:
    """Read a CSV file as text, finding its encoding, delimiter and header, and leaving out comments and summaries."""
    text = decode(read_bytes(path))
    name = Path(path).name
    try:
        splits = {delimiter: _split(text, delimiter) for delimiter in _DELIMITERS}
    except csv.Error:
        raise InputError(f"{name} is not a CSV file. Save the table as CSV.") from None
    delimiter = max(splits, key=lambda each: _delimiter_score(splits[each]))
    score = _delimiter_score(splits[delimiter])
    start = -score.earliness
    if score.width < 2 or len(splits[delimiter]) < start + 2 or "\0" in text:
        raise InputError(f"{name} holds no table. It needs a row of column names, then rows of values.")
    (_, columns), *body = splits[delimiter][start:]
    if _are_both_values(columns, body[0][1]):
        raise InputError(f"{name} starts with values. Add a row of column names, such as x, y and the variable's.")
    for line, row in body:
        if any(row[len(columns) :]):
            raise InputError(
                f"Line {line} of {name} has more cells than the header. Quote cells that hold {delimiter!r}."
            )
    body = _without_summaries([(line, row) for line, row in body if row != columns], name)
    return TextTable(name, columns, [line for line, _ in body], [row for _, row in body], delimiter)
