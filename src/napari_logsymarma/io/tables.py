"""Tables for a spreadsheet or a paper: CSV, Markdown and LaTeX."""

import re
from collections.abc import Callable, Iterable, Sequence
from itertools import groupby
from pathlib import Path

import pandas as pd

from ..errors import InputError
from ..model.inference.summary import cell_text
from .files import ESTIMATE, PathLike, not_a_formula, write_csv, writing

TABLE_SUFFIXES = (".csv", ".md", ".tex")

_GREEK = {"α": "alpha", "β": "beta", "γ": "gamma", "ζ": "zeta", "η": "eta", "κ": "kappa", "σ": "sigma", "φ": "varphi"}
_MATHS = {letter: f"\\{name}" for letter, name in _GREEK.items()} | {"−": "-", "ℓ": r"\ell", "χ": r"\chi"}
_LATEX = str.maketrans(
    {sign: f"\\{sign}" for sign in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
    | {sign: f"${command}$" for sign, command in _MATHS.items()}
)
_MARKDOWN_SIGNS = re.compile(r"([\\`*_<>|&~$]|\](?=[(\[]))")


def _one_line(text: str) -> str:
    return " ".join(text.split())


def _with_index(table: pd.DataFrame) -> pd.DataFrame:
    """Make the index a column, unless it only counts the rows."""
    only_counts = table.index.name is None and pd.api.types.is_integer_dtype(table.index)
    if only_counts:
        return table
    return table.rename_axis([name or "" for name in table.index.names]).reset_index(allow_duplicates=True)


def _title(name: object) -> str:
    return ", ".join(filter(None, map(str, name))) if isinstance(name, tuple) else str(name)


def flat(table: pd.DataFrame) -> pd.DataFrame:
    """Return the table with one row of headers, and with any names of its rows as its first columns."""
    table = _with_index(table)
    return table.set_axis([_title(name) for name in table.columns], axis=1)


def _cells(table: pd.DataFrame) -> list[list[str]]:
    return [[_one_line(cell_text(value)) for value in row] for row in table.itertuples(index=False)]


def _are_numbers(table: pd.DataFrame) -> list[bool]:
    """Say of each column whether it holds mostly numbers, and so is set flush right."""
    columns = [[cell for cell in column if cell] for column in zip(*_cells(table), strict=True)]
    are_numbers = [2 * sum(bool(ESTIMATE.fullmatch(cell)) for cell in column) > len(column) for column in columns]
    return are_numbers or [False] * table.shape[1]


def tab_separated(titles: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Return text that a spreadsheet pastes as a table."""

    def pasted(cell: str) -> str:
        cell = not_a_formula(_one_line(cell))
        if not cell.startswith('"'):
            return cell
        return '"' + cell.replace('"', '""') + '"'

    return "\n".join("\t".join(map(pasted, row)) for row in (titles, *rows))


def markdown(table: pd.DataFrame) -> str:
    def line(cells: Iterable[str]) -> str:
        return "| " + " | ".join(_MARKDOWN_SIGNS.sub(r"\\\1", cell) for cell in cells) + " |\n"

    table = flat(table)
    rule = line("---:" if is_number else "---" for is_number in _are_numbers(table))
    return "".join([line(map(_one_line, table.columns)), rule, *map(line, _cells(table))])


def _latex_cell(text: str) -> str:
    if ESTIMATE.fullmatch(text):
        return text.replace("-", "$-$")
    escaped = re.sub("-(?=-)", "-{}", text.translate(_LATEX))  # which would join into a dash
    return "{}" + escaped if text.startswith(("[", "*")) else escaped  # or the line break before it would take it


def _latex_headers(columns: pd.Index) -> list[list[str]]:
    """Return a row for each level of the headers. An upper title spans the columns that share it."""
    names = [name if isinstance(columns, pd.MultiIndex) else (_title(name),) for name in columns]
    rows = []
    for level in range(columns.nlevels - 1):
        groups = groupby(name[: level + 1] for name in names)
        spans = [(str(start[-1]), len(list(group))) for start, group in groups]
        rows.append([rf"\multicolumn{{{count}}}{{c}}{{{_latex_cell(_one_line(title))}}}" for title, count in spans])
    return [*rows, [_latex_cell(_one_line(str(name[-1]))) for name in names]]


def latex(table: pd.DataFrame) -> str:
    def lines(rows: Iterable[Iterable[str]]) -> list[str]:
        return [" & ".join(row) + r" \\" for row in rows]

    table = _with_index(table)
    alignment = "".join("r" if is_number else "l" for is_number in _are_numbers(table))
    head = lines(_latex_headers(table.columns))
    body = lines(map(_latex_cell, row) for row in _cells(table))
    start = [r"% Needs \usepackage{booktabs}", rf"\begin{{tabular}}{{{alignment}}}", r"\toprule"]
    return "\n".join([*start, *head, r"\midrule", *body, r"\bottomrule", r"\end{tabular}", ""])


_AS_TEXT: dict[str, Callable[[pd.DataFrame], str]] = {".md": markdown, ".tex": latex}


def write_table(path: PathLike, table: pd.DataFrame, *, overwrite: bool = False) -> None:
    """Write any table for a spreadsheet or a paper. Names stay text: nothing in them becomes a formula or a command.

    Parameters
    ----------
    path
        Ending in .csv, .md for Markdown, or .tex for a LaTeX ``tabular`` that uses booktabs. CSV keeps every digit,
        and the others round as the window does.
    table
        Such as that of `estimates_table`, `Selection.table` or `Detection.objects`. Its index is written too, unless it
        only counts the rows.
    overwrite
        Replace the file if it exists, which is otherwise an error.

    Examples
    --------
    >>> import napari_logsymarma as lsa
    >>> import pathlib, tempfile
    >>> import pandas as pd
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     lsa.write_table(f"{folder}/areas.md", pd.DataFrame({"class": ["sea_1"], "km2": [0.25]}))
    ...     print(pathlib.Path(f"{folder}/areas.md").read_text(), end="")
    | class | km2 |
    | --- | ---: |
    | sea\\_1 | 0.2500 |
    """
    suffix = Path(path).suffix.lower()
    if suffix not in TABLE_SUFFIXES:
        raise InputError(f"Cannot tell the format of {Path(path).name}. End the name in .csv, .md or .tex.")
    if not isinstance(table, pd.DataFrame):
        raise InputError("table must be a pandas DataFrame, such as lsa.estimates_table(...) returns.")
    if suffix == ".csv":
        write_csv(flat(table), path, overwrite)
        return
    with writing(path, overwrite) as temporary:
        temporary.write_text(_AS_TEXT[suffix](table), encoding="utf-8", errors="replace")
