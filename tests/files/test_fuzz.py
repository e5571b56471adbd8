"""Any content gives a frame or one of our errors, and a saved frame comes back."""

import contextlib
import io

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bootadj as ba

PIECES = [
    *',,,;\t| \n\n\n\r"\\#.-($%\0é\ufeff',
    *["a", "1", "2.5", "1,234", "NA", "TRUE", "Total", "1e999", "٣", "inf", "sep=", "9" * 20],
    *["2024-01-31", "01/02/2024", "1 Jan 24", "9999-99-99", " 10:00+01:00", "#REF!", "x y"],
]
STARTS = [
    b"",
    b"\xff\xfe",
    b"PK\3\4",
    b"\x1f\x8b",
    b"PAR1\x15",
    b"<stata_dta>",
    b"$FL2@",
    b"RDX3\n",
]
cell = st.lists(st.sampled_from(PIECES[19:]), max_size=2).map("".join)
tables = st.lists(st.lists(cell, min_size=2, max_size=2).map(";".join), max_size=5).map("\n".join)


def read(content):
    with contextlib.suppress(ba.BootadjError):
        assert not ba.read_table(io.BytesIO(content)).empty


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bootadj.DataWarning")
@settings(max_examples=600)
@given(st.lists(st.sampled_from(PIECES), max_size=25).map("".join) | tables | st.text())
def test_any_text(text):
    read(text.encode())


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=200)
@given(st.sampled_from(STARTS), st.binary(max_size=200))
def test_any_bytes(start, rest):
    read(start + rest)


@pytest.mark.slow
@settings(max_examples=150)
@given(
    st.lists(
        st.tuples(
            st.floats(allow_nan=False),
            st.integers(-(10**12), 10**12),
            st.sampled_from(["a", "b,c", "d;e", 'f"g', "h\ti", "j k"]),
        ),
        min_size=1,
        max_size=8,
    ),
    st.sampled_from([(",", "."), ("\t", "."), (";", ",")]),
)
def test_what_is_saved_comes_back(rows, marks):
    table = pd.DataFrame([(0.5, 1, "a"), *rows], columns=["x", "n", "g"])
    text = table.to_csv(index=False, sep=marks[0], decimal=marks[1])
    pd.testing.assert_frame_equal(ba.read_table(io.StringIO(text)), table, check_exact=True)
