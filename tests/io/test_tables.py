"""Tables for a paper, read back by other programs."""

import csv
import io
import re

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from markdown_it import MarkdownIt

import napari_logsymarma as lsa
from napari_logsymarma.io.tables import latex, markdown, tab_separated

NAMES = st.text('ab1 \\|*_`<>&%$#{}~^[]()!=-"ζ\t\n', min_size=1, max_size=12).filter(str.strip)
quickly = settings(max_examples=150, deadline=None, derandomize=True)


@quickly
@given(NAMES, NAMES)
def test_any_name_stays_text_in_markdown(title, name):
    tokens = MarkdownIt().enable("table").parse(markdown(pd.DataFrame({"n": [1], title: [name]})))
    cells = [token.children for token in tokens if token.type == "inline"]
    assert {part.type for cell in cells for part in cell} == {"text"}
    assert ["".join(part.content for part in cell) for cell in cells[1::2]] == [
        " ".join(x.split()) for x in (title, name)
    ]


@quickly
@given(NAMES)
def test_any_name_stays_text_in_latex(name):
    row = latex(pd.DataFrame({"name": [name], "n": [1]})).splitlines()[5].removesuffix(r" & 1 \\")
    bare = re.sub(r"\\text(backslash|asciitilde|asciicircum|less|greater|bar)\{\}|\\[&%$#_{}]|\$(\\zeta|-)\$", "x", row)
    assert not set(bare.replace("{}", "")) & set("\\&%$#_{}~^<>|")
    assert not row.startswith(("[", "*"))


@quickly
@given(NAMES)
def test_a_copied_name_stays_in_its_cell_and_is_no_formula(name):
    _, (pasted, number) = csv.reader(io.StringIO(tab_separated(["name", "n"], [[name, "-1.5"]])), delimiter="\t")
    assert pasted.removeprefix("'") == " ".join(name.split())
    assert not pasted.startswith("=")
    assert number == "-1.5"


def test_two_rows_of_headers_and_named_rows(tmp_path):
    columns = pd.MultiIndex.from_tuples([("=sea", "HH"), ("=sea", "VV")])
    table = pd.DataFrame([["-0.5 (0.1)", ""]], pd.Index(["alpha"], name="term"), columns)
    for suffix in ("csv", "md", "tex"):
        lsa.write_table(tmp_path / f"t.{suffix}", table)
    back = pd.read_csv(tmp_path / "t.csv")
    assert list(back) == ["term", "'=sea, HH", "'=sea, VV"]
    assert back.iloc[0, 1] == "-0.5 (0.1)"
    assert r"\multicolumn{2}{c}{=sea}" in (tmp_path / "t.tex").read_text()
    assert (tmp_path / "t.md").read_text().startswith("| term | =sea, HH | =sea, VV |\n| --- | ---: | --- |")
    for path, bad, text in (("t.md", table, "exists"), ("t.doc", table, "format"), ("u.md", [1], "DataFrame")):
        with pytest.raises(lsa.InputError, match=text):
            lsa.write_table(tmp_path / path, bad)
