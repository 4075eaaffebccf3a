import numpy as np
import pytest

from napari_logsymarma.errors import NoDataWarning
from napari_logsymarma.io.text_tables import read_table


@pytest.mark.parametrize(
    "content",
    [
        b"x,zinc\n1200.5,-3\n2,4.25\n",
        "\ufeffX;Zinc\r\n1200,5;-3\r\n;\r\n\r\n2;4,25\r\n".encode(),
        "sep=;\nSoil, Meuse é\n\nx;zinc\n1.200,5;−3\n2;4,25\n".encode("utf-16"),
        'x,zinc,note\n"1,200.5", -3,àb\n2,"4,25",\n'.encode("cp1252"),
        b"# soil, Meuse\n# x,zinc\n1200.5,-3\n# resampled\n2,4.25\n",
        b"plot,x,zinc\n#1,1200.5,-3\nA2,2,4.25\n",
        b"x\tzinc\t\r1 200,5\t-3E0\t\r2\t4,25\t\r",
    ],
)
def test_tables_as_spreadsheets_save_them(tmp_path, content):
    (tmp_path / "a.csv").write_bytes(content)
    np.testing.assert_array_equal(read_table(tmp_path / "a.csv").numbers(["x", "zinc"]), [[1200.5, -3], [2, 4.25]])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "holds no table"),
        (b"A1,1,2\nA2,3,4\n", "starts with values"),
        (b"x,y\n1,2\n", "no column 'zinc'. It has x, y"),
        (b"x,zinc\n1,2\n3,high\n", "Line 3.*'high'"),
        (b"x;zinc\n1;1.200\n2;340\n", "line 2, 1.200 could be"),
        (b"x,zinc\n1,2\n1,2\n1,2,5\n", "Line 4.*more cells"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(tmp_path, content, cause):
    (tmp_path / "a.csv").write_bytes(content)
    with pytest.raises(ValueError, match=cause):
        read_table(tmp_path / "a.csv").numbers(["x", "zinc"])


@pytest.mark.parametrize("footer", ["Total,4,6,12", "TOTAL:,,,12", ",,Sum,12", "Total,4,6,12\nMédia,2,3,6"])
def test_rows_of_totals_are_left_out_with_a_notice(tmp_path, footer):
    (tmp_path / "plots.csv").write_text(f"plot,x,y,zinc\nA,1,2,5\nB,3,4,7\n{footer}\n", encoding="utf-8")
    with pytest.warns(NoDataWarning, match=r"Line [45] of plots\.csv"):
        assert read_table(tmp_path / "plots.csv").numbers(["zinc"]).tolist() == [[5], [7]]


def test_total_as_a_value_of_a_column_stays(tmp_path):
    (tmp_path / "plots.csv").write_text("fraction,x,y,zinc\ntotal,1,2,5\nsoluble,3,4,7\ntotal,5,6,9\n")
    assert len(read_table(tmp_path / "plots.csv").rows) == 3


def test_a_markdown_fence_is_no_sample(tmp_path):
    (tmp_path / "plots.csv").write_text("```csv\nx,y,zinc\n1,2,5\n3,4,7\n```\n")
    assert len(read_table(tmp_path / "plots.csv").rows) == 2
