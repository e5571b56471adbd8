import datetime
import io
import sys
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import rdata
import xlwt

import bootadj as ba
from bootadj import DataError, DataWarning

TABLE = pd.DataFrame({"g": ["Köln ", "=1+1", "Köln"], "y": [1.5, np.nan, 0.0], "n": [1, 2, -99]})


def write_xls(table, path):
    sheet = (book := xlwt.Workbook()).add_sheet("data")
    for i, row in enumerate([table.columns, *table.itertuples(index=False)]):
        for j, cell in enumerate(row):
            sheet.write(i, j, "" if pd.isna(cell) else cell)
    book.save(path)


def write_xlsx(table, path):
    path.write_bytes(workbook(data=[list(table), *table.to_numpy().tolist()]).getvalue())


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append([None if pd.isna(cell) else cell for cell in row])
        for cell in (cell for row in sheet for cell in row if cell.data_type == "f"):
            cell.data_type = "s"
    book.save(buffer := io.BytesIO())
    return io.BytesIO(buffer.getvalue())


def for_rdata(table):
    """rdata cannot write pandas 3's own string type."""
    return table.astype({"g": object}).set_axis(table.columns.astype(object), axis=1)


WRITERS = {
    "xlsx": write_xlsx,
    "xls": write_xls,
    "parquet": lambda table, path: table.to_parquet(path),
    "feather": lambda table, path: table.to_feather(path),
    "dta": lambda table, path: table.to_stata(path, write_index=False, version=118),
    "old.dta": lambda table, path: table.to_stata(path, write_index=False, version=114),
    "sav": lambda table, path: pyreadstat.write_sav(table, str(path)),
    "xpt": lambda table, path: pyreadstat.write_xport(table, str(path)),
    "rds": lambda table, path: rdata.write_rds(path, for_rdata(table)),
    "RData": lambda table, path: rdata.write_rda(path, {"d": for_rdata(table)}),
}


@pytest.fixture(params=WRITERS)
def path(request, tmp_path):
    WRITERS[request.param](TABLE, path := tmp_path / f"table.{request.param}")
    return path


def test_every_format_gives_one_table(path):
    frame = ba.read_table(path, na_values=-99)
    assert list(frame) == ["g", "y", "n"]
    assert frame.g.tolist() == ["Köln", "=1+1", "Köln"]
    np.testing.assert_array_equal(frame[["y", "n"]].astype(float).T, [TABLE.y, [1, 2, np.nan]])


def test_a_file_cut_short_is_refused(path):
    content = path.read_bytes()
    with pytest.raises(DataError, match="cut short"):
        ba.read_table(io.BytesIO(content[: len(content) // 3]))


@pytest.mark.parametrize(
    ("path", "module", "extra"),
    [
        ("xlsx", "openpyxl", "excel"),
        ("xls", "xlrd", "excel"),
        ("parquet", "pyarrow", "parquet"),
        ("sav", "pyreadstat", "spss"),
        ("xpt", "pyreadstat", "sas"),
    ],
    indirect=["path"],
)
def test_a_missing_library_names_its_extra(path, module, extra, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ba.BootadjError, match=rf"bootadj\[{extra}\]"):
        ba.read_table(path)


def test_an_untidy_sheet():
    rows = [
        [None, "A title"],
        [],
        [None, " dose ", None, "day", 2024],
        [None, 1.234, None, datetime.datetime(2024, 1, 31), True],
        [None, "2,5", None, "2024-02-01", "FALSE"],
        [None, "NA", None, None, True],
    ]
    frame = ba.read_table(workbook(notes=[["Read me"], ["first"]], data=rows))
    assert list(frame) == ["dose", "day", "2024"]
    np.testing.assert_array_equal(frame.dose, [1.234, 2.5, np.nan])
    assert frame.day.dt.day.tolist()[:2] == [31, 1]
    assert frame["2024"].tolist() == [True, False, True]


def test_choosing_a_sheet():
    sheets = {"one": [["a", "b"], [1, 2]], "two": [["c", "d"], [3, 4]]}
    with pytest.warns(DataWarning, match="'one' was read, and not 'two'"):
        assert list(ba.read_table(workbook(**sheets))) == ["a", "b"]
    assert list(ba.read_table(workbook(**sheets), sheet="two")) == ["c", "d"]
    with pytest.raises(DataError, match="no sheet 'three'"):
        ba.read_table(workbook(**sheets), sheet="three")


@pytest.mark.parametrize("write", [pyreadstat.write_sav, pyreadstat.write_dta])
def test_value_labels(write, tmp_path):
    table = pd.DataFrame({"arm": [2.0, 1, 2], "age": [30.0, 99, 41]})
    labels = {"arm": {1: "placebo", 2: "drug"}, "age": {99: "refused"}}
    write(table, path := str(tmp_path / "labelled"), variable_value_labels=labels)
    with pytest.warns(DataWarning, match="= refused"):
        assert ba.read_table(path).age.tolist() == [30, 99, 41]
    frame = ba.read_table(path, na_values="refused")
    assert frame.arm.cat.categories.tolist() == ["placebo", "drug"]
    assert (frame.arm.tolist(), frame.age.count()) == (["drug", "placebo", "drug"], 2)
    assert ba.read_table(path, value_labels=False).arm.tolist() == [2, 1, 2]


def test_an_r_file_without_a_frame(tmp_path):
    rdata.write_rds(tmp_path / "x.rds", np.arange(3.0))
    with pytest.raises(DataError, match="no data frame"):
        ba.read_table(tmp_path / "x.rds")


def test_an_old_workbooks_dates_and_flags_keep_their_types():
    sheet = (book := xlwt.Workbook()).add_sheet("2024")
    day, as_date = datetime.datetime(2024, 2, 1), xlwt.easyxf(num_format_str="YYYY-MM-DD")
    for column, name in enumerate(["day", "flag", "n"]):
        sheet.write(0, column, name)
    for row in (1, 2):
        sheet.write(row, 0, day, as_date)
        sheet.write(row, 1, row == 1)
        sheet.write(row, 2, row)
    book.save(buffer := io.BytesIO())
    frame = ba.read_table(io.BytesIO(buffer.getvalue()), sheet=2024)
    assert frame.to_dict("list") == {"day": [day, day], "flag": [True, False], "n": [1, 2]}


@pytest.mark.parametrize("write", [pyreadstat.write_sav, pyreadstat.write_dta])
def test_items_on_a_labelled_scale_are_ranked_by_their_codes(write, tmp_path):
    before, after = [1, 2, 2, 4, 1, 2, 4, 1], [2, 4, 5, 5, 5, 4, 5, 2]
    table = pd.DataFrame({"before": before, "after": after, "g": list("aaaabbbb")})
    scale = dict(enumerate(["never", "rarely", "at times", "often", "always"], 1))
    labels = {"before": scale, "after": scale}
    write(table, path := str(tmp_path / "items"), variable_value_labels=labels)
    assert ba.read_table(path).before.cat.categories.tolist() == list(scale.values())
    with warnings.catch_warnings(action="ignore"):
        for formula in ("after ~ g", "Pair(as.numeric(before), as.numeric(after)) ~ 1"):
            assert ba.wilcox_test(formula, path).pvalue == ba.wilcox_test(formula, table).pvalue


@pytest.mark.parametrize(
    ("write", "form", "first"),
    [
        (pyreadstat.write_sav, "DATE11", "1582-10-15"),
        (pyreadstat.write_xport, "DATE9.", "2196-07-21"),
        (pyreadstat.write_xport, "DATETIME20.", "1960-01-02"),
        (pyreadstat.write_dta, "%td", "2196-07-21"),
    ],
)
def test_one_date_out_of_range(write, form, first, tmp_path):
    table = pd.DataFrame({"day": [86_400, 1e18], "sound": [86_400.0] * 2})
    write(table, path := str(tmp_path / "dates"), variable_format=dict.fromkeys(table, form))
    with pytest.warns(DataWarning, match="'day' has a date outside.*row 2"):
        frame = ba.read_table(path)
    assert frame.day[0] == frame.sound[1] == pd.Timestamp(first)
    assert pd.isna(frame.day[1])


def test_a_sheets_date_out_of_range():
    old, new = xlwt.Workbook(), openpyxl.Workbook()
    sheet, as_date = old.add_sheet("data"), xlwt.easyxf(num_format_str="YYYY-MM-DD")
    for i, row in enumerate([["n", "day"], [1, 45_000], [2, 1e9]]):
        sheet.write(i, 0, row[0])
        sheet.write(i, 1, row[1], as_date)
        new.active.append(row)
        new.active.cell(i + 1, 2).number_format = "YYYY-MM-DD"
    for book in (old, new):
        book.save(buffer := io.BytesIO())
        with pytest.warns(DataWarning, match="'day'.*1 row") as caught:
            assert ba.read_table(io.BytesIO(buffer.getvalue())).day.dropna().dt.year[0] == 2023
        assert len(caught) == 1


@pytest.mark.parametrize("version", [114, 117, 118, 119])
def test_each_stata_column_gets_its_own_labels(version, tmp_path):
    table = pd.DataFrame({"a": pd.Categorical(["u", "v"]), "n": 0, "é": pd.Categorical(["p", "q"])})
    table = table if version > 117 else table.rename(columns={"é": "e"})
    table.to_stata(tmp_path / "d.dta", write_index=False, version=version)
    assert ba.read_table(tmp_path / "d.dta").to_dict("list") == table.to_dict("list")
