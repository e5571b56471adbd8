"""What the first rows suggest is checked in every row, however the file is cut into blocks."""

import csv
import io
import re
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import bootadj as ba
from bootadj import DataError, LimitError, limits
from bootadj.files import columns
from bootadj.files.grid import Grid
from bootadj.files.text import parsing, records
from tests.files.reading import heard, read

KINDS = [
    ["1", "-20", "007", "+5", "1000"],
    ["0.5", "1e-3", "12.25", "-Inf", "3"],
    ["0,5", "12,25", "3", "1,5e3"],
    ["1.234", "41.250", "7"],
    ["1,234", "41,250", "7"],
    ["1", "1,2", "2,3"],
    ["TRUE", "false"],
    ["a", "b c", " a", "é"],
    ["2024-01-31", "2023-12-05"],
    ["", "NA"],
]
ODD = ["", "NA", " NA", "null", ".", "ND", "NAN", "#REF!", " 4 ", "5.", "1 234", "(3)", "$4", "-99"]
ODD += [
    "1_0",
    "1e999",
    "1.000",
    "1,000",
    "0.5",
    "0,5",
    "1,2",
    "0.125",
    "TRUE",
    "1" * 19,
    "9" * 25,
    "−1",
]
column = st.tuples(
    st.sampled_from(KINDS).flatmap(lambda k: st.lists(st.sampled_from(k), min_size=5, max_size=5)),
    st.lists(st.sampled_from(ODD), min_size=2, max_size=2) | st.none(),
).map(lambda parts: parts[0] + (parts[1] or parts[0][:2]))


def outcome(text, **keywords):
    try:
        return heard(text, **keywords)
    except DataError as error:
        return pd.DataFrame(), str(error)


@pytest.mark.slow
@settings(max_examples=300)
@given(
    st.lists(column, min_size=1, max_size=3),
    st.sampled_from(",;\t"),
    st.sampled_from([{}, {}, {"decimal": ","}, {"na_values": -99}, {"keep_na_words": False}]),
)
def test_the_fast_way_equals_the_careful_way(cells, sep, keywords):
    table = pd.DataFrame({"n": range(7)} | {f"x{j}": values for j, values in enumerate(cells)})
    text = table.to_csv(index=False, sep=sep)
    with mock.patch.object(Grid, "n_sampled", 4):
        fast, said = outcome(text, **keywords)
        with mock.patch.object(columns, "_expected", return_value=columns._Expected()):
            careful, carefully_said = outcome(text, **keywords)
    assert_frame_equal(fast, careful, check_exact=True)
    assert said == carefully_said


@given(st.integers(0, 299), st.sampled_from(["ND", "<0.5", "1..2", "True"]), st.booleans())
def test_a_stray_word_in_any_row_is_caught(row, word, european):
    table = pd.DataFrame({"n": range(300), "y": np.arange(300) / 8}).astype({"y": str})
    table.loc[row, "y"] = word
    text = table.to_csv(index=False, sep=";")
    frame, said = heard(re.sub(r"(?<=\d)\.(?=\d+\n)", ",", text) if european else text)
    assert len(frame) == 300
    assert f"except for {frame.y[row]!r}" in said


def test_a_file_that_pandas_reads_in_pieces(tmp_path):
    n = 300_000
    table = pd.DataFrame({"x": np.arange(n) / 7, "y": np.arange(n) % 50, "code": "007"})
    table = table.astype({"y": object})
    table.loc[0, "code"], table.loc[n - 1, "y"] = "none", "lost"
    table.to_csv(path := tmp_path / "large.csv", index=False)
    frame, said = heard(path)
    assert "except for 'lost'" in said and said.count("\n") == 0
    assert (frame.x.equals(table.x), frame.code.iloc[-1], frame.y[1]) == (True, "007", "1")


cell = st.text(',;\t"\n x', max_size=5).map(lambda inner: f"a{inner}z")


@pytest.mark.slow
@settings(max_examples=100)
@given(
    st.lists(st.tuples(cell, cell), min_size=1, max_size=8),
    st.sampled_from(",;\t "),
    st.sampled_from(["\n", "\r\n"]),
    st.sampled_from(["", "A title\n\n", '"A\ntitle"\n']),
    st.integers(1, 60),
)
def test_any_cut_into_blocks_gives_the_same_rows(tmp_path_factory, rows, sep, end, title, size):
    table = pd.DataFrame(rows, columns=["p", "q"]).assign(n=range(len(rows)))
    text = title + table.to_csv(index=False, sep=sep, lineterminator=end, quoting=csv.QUOTE_MINIMAL)
    (path := tmp_path_factory.getbasetemp() / "blocks.gz").write_bytes(text.encode())
    keywords = {"sep": sep, "header": [title.count("\n") + 1], "keep_rows": True}
    with mock.patch.object(records, "_BLOCK_BYTES", size):
        for source in (path, io.StringIO(text.rstrip())):
            assert_frame_equal(heard(source, **keywords)[0], table)


@pytest.mark.parametrize("row", ["1,2\n", '"1","2"\r\n', '1, "2"\n', "é,2\r"])
def test_too_many_cells_are_refused_before_any_is_parsed(row, monkeypatch):
    monkeypatch.setattr(limits, "FILE_CELLS", 1000)
    assert len(read("a,b\n" + row * 499)) == 499
    monkeypatch.setattr(parsing.pd, "read_csv", None)
    with pytest.raises(LimitError, match="limit is 1,000"):
        read("a,b\n" + row * 500)


def test_a_slipped_row_far_down_is_refused(tmp_path):
    (path := tmp_path / "long.csv").write_text("a,b\n" + '1,"x\ny"\n' * 5000 + "1,5,x\n")
    with pytest.raises(DataError, match="line 10,002 has 3 values"):
        ba.read_table(path)
