"""A stored result opens where the libraries that backed its tables are missing."""

import datetime
import decimal
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import bootadj as ba
from bootadj import storage
from tests.storage import cases

COLUMNS = {
    "text": pd.Series(["a", None, "c"]),
    "objects": pd.Series(["a", None, (1, 2)], dtype=object),
    "words": pd.Series(["a", "b", "c"], dtype=object),
    "string": pd.Series(["a", None, "c"], dtype="string"),
    "whole": pd.Series([2**60 + 1, None, 3], dtype="Int64"),
    "flag": pd.Series([True, None, False], dtype="boolean"),
    "factor": pd.Series(pd.Categorical(["b", None, "a"], ["c", "b", "a"], ordered=True)),
    "bands": pd.Series(pd.cut([1, 5, 9], 2)),
    "day": pd.Series(pd.to_datetime(["2020-01-01", None, "2021-05-01"])).dt.as_unit("s"),
    "zoned": pd.Series(pd.date_range("2020-10-25", periods=3, freq="2h", tz="Europe/Oslo")),
    "wait": pd.Series(pd.to_timedelta([1, None, 3], unit="D")),
    "month": pd.Series(pd.period_range("2020-01", periods=3, freq="M")),
    "arrow whole": pd.Series([1, None, 3], dtype="int64[pyarrow]"),
    "arrow real": pd.Series([1.5, None, 3], dtype="double[pyarrow]"),
    "arrow date": pd.Series(
        [datetime.date(2020, 1, d) for d in (1, 2, 3)], dtype="date32[pyarrow]"
    ),
}
WITHOUT_PYARROW = """
import pickle, sys, warnings
sys.modules["pyarrow"] = None
warnings.simplefilter("ignore")
import bootadj
answers = []
for pickled in pickle.loads(sys.stdin.buffer.read()):
    try:
        answers.append(str(pickle.loads(pickled)))
    except bootadj.BootadjError as error:
        answers.append(f"{type(error).__name__}: {error}")
sys.stdout.buffer.write(pickle.dumps(answers))
"""


def stored_again(value):
    load, arguments = storage.reduced(value)
    return load(*arguments)


@pytest.mark.parametrize("name", COLUMNS)
def test_a_column_comes_back_as_it_was_also_as_labels(name):
    column = COLUMNS[name].rename(name)
    frame = pd.DataFrame({name: column, 7: np.arange(3.0)}).set_axis([5, 5, 1])
    pd.testing.assert_frame_equal(stored_again(frame), frame)
    assert stored_again(column.dtype) == column.dtype
    for labelled in (frame.set_index(name)[7], frame.set_index(name, append=True)[7]):
        pd.testing.assert_series_equal(stored_again(labelled), labelled)


def test_a_regular_index_keeps_its_step():
    series = pd.Series(1.0, pd.date_range("2020", periods=3, freq="W", tz="Europe/Oslo", name="w"))
    pd.testing.assert_series_equal(stored_again(series), series, check_freq=True)


def test_a_frame_without_columns_or_rows_comes_back():
    for frame in (cases.D[[]], cases.D[:0]):
        pd.testing.assert_frame_equal(stored_again(frame), frame)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bootadj.errors.BootadjWarning")
def test_results_open_without_pyarrow_and_an_older_one_says_that_it_needs_it():
    data = cases.D.convert_dtypes(dtype_backend="pyarrow").set_axis(cases.D.g + cases.D.h)
    data["price"] = pd.array([decimal.Decimal("1.50")] * 72, pd.ArrowDtype(pa.decimal128(4, 2)))
    results = [
        ba.align("y ~ g | x + h", data),
        ba.boot_lm("y ~ x + h, cluster=id", data, **cases.FEW).predict(data[:3]),
        ba.sign_test("y ~ g | x", data, focal="b", **cases.FEW),
        ba.t_test("y ~ g", data),
    ]
    pickles = [pickle.dumps(one) for one in results]
    pickles.append(cases.archive("format_2/python311")["align.pickle"])
    command = [sys.executable, "-c", WITHOUT_PYARROW]
    done = subprocess.run(command, input=pickle.dumps(pickles), capture_output=True, check=True)
    *shown, older = pickle.loads(done.stdout)
    assert shown == list(map(str, results))
    assert older.startswith("MissingExtraError") and "Install pyarrow" in older
