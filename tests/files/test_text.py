"""A file as people save it gives the frame that a clean one gives."""

import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import bootadj as ba
from bootadj import DataError, DataWarning, LimitError, limits
from tests.files.reading import read

TABLE = pd.DataFrame(
    {
        "town": ["Köln", "São Paulo", "Köln", "a, b; c", "Köln"],
        "pay": [1234.5, -20.25, np.nan, 1234567.0, 0.5],
        "n": [1, 2, 3, 4, 5000],
        "ok": [True, False, True, True, False],
        "day": pd.to_datetime(["2024-01-31", "2024-02-01", "2023-12-05", None, "2024-03-04"]),
    }
)
CLEAN = TABLE.to_csv(index=False, lineterminator="\n")
HEAD, BODY = CLEAN.split("\n", 1)


def same(frame):
    assert_frame_equal(frame.astype({"day": TABLE.day.dtype}), TABLE)


def saved(table=TABLE, **keywords):
    return table.to_csv(**{"index": False, "lineterminator": "\n", **keywords})


def grouped(thousands, decimal, form="{:,}"):
    marks = str.maketrans({",": thousands, ".": decimal})

    def spell(value):
        return form.format(value).translate(marks)

    return TABLE.assign(pay=TABLE.pay.map(spell, na_action="ignore"), n=TABLE.n.map(spell))


def zipped(*names):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name in names:
            archive.writestr(name, CLEAN)
    return buffer.getvalue()


SILENT = {
    "clean": CLEAN,
    **{e: CLEAN.encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    **{module.__name__: module.compress(CLEAN.encode()) for module in (gzip, bz2, lzma)},
    "zip": zipped("a.csv"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "separate accents": CLEAN.replace("ö", "o\u0308", 1),
    "tabs": saved(sep="\t"),
    "bars": saved(sep="|"),
    "spaces": saved(sep=" ", na_rep="NA"),
    "decimal commas": saved(sep=";", decimal=","),
    "quoted decimal commas": saved(decimal=","),
    "thousands commas": saved(grouped(",", ".")),
    "thousands points": saved(grouped(".", ","), sep=";"),
    "thousands spaces": saved(grouped("\u202f", ","), sep=";"),
    "thousands apostrophes": saved(grouped("'", "."), sep=";"),
    "currency": saved(grouped(",", ".", "${:,}")),
    "minus sign": CLEAN.replace("-20", "−20"),
    "sep line": "sep=;\n" + saved(sep=";"),
    "title": "Pay, by town\n\n" + CLEAN,
    "padded title": "Pay in 2024,,,,\n,,,,\n" + CLEAN,
    "comments": "# Exported: today\n# a, b, c, d, e, f, g\n" + CLEAN,
    "export details": "Exported:,2024\nRows,5\n" + CLEAN,
    "headings over the names": "Place,Money,,,\n" + CLEAN,
    "fence": f"```csv\n{CLEAN}```\n",
    "empty rows": CLEAN.replace("\n", "\n\n  \n,,,,\n"),
    "empty columns": "".join(f",,{line},,\n" for line in CLEAN.splitlines()),
    "trailing separators": HEAD + "\n" + BODY.replace("\n", ",\n"),
    "padding": saved(sep="|", quoting=1).replace("|", " , ").replace('"Köln"', '" Köln\xa0"'),
    "R's row names": saved(TABLE.set_axis(range(1, 6)), index=True, na_rep="NA"),
    "R's write.table": saved(TABLE.set_axis(range(1, 6)), index=True, index_label=False),
    "pandas' index": saved(index=True),
    "point for missing": saved(na_rep="."),
    "capitals": CLEAN.replace("True", "TRUE"),
    **{
        form: saved(date_format=form)
        for form in (
            *("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y/%m/%d", "%d %b %Y", "%d%b%Y", "%B %d, %Y"),
            *("%Y-%m-%dT%H:%M:%S", "%d/%m/%Y %H:%M"),
        )
    },
}
WARNED = {
    "Windows-1252, which gives 'Köln'": CLEAN.encode("cp1252"),
    "line 2 is not UTF-8": CLEAN.encode().replace("ö".encode(), b"\xf6", 1),
    "'Total' below the table": CLEAN + "Total,1235782,5010,,\n",
    "note below": CLEAN + "\nSource: a simulation\n",
    "taken for units": f"{HEAD}\n,EUR,count,,\n{BODY}",
    "repeat of the column names": CLEAN.replace("\nSão", f"\n{HEAD}\nSão"),
    "fewer values": CLEAN.replace("True,\n", "True\n"),
    "spreadsheet error": CLEAN.replace("Köln,,", "Köln,#DIV/0!,"),
    "read as -20.25": CLEAN.replace("-20.25", "(20.25)"),
    "two-digit years": saved(date_format="%d-%b-%y"),
}


@pytest.mark.parametrize("how", SILENT)
def test_read_without_a_word(how):
    same(read(SILENT[how]))


@pytest.mark.parametrize("message", WARNED)
def test_read_with_a_warning(message):
    with pytest.warns(DataWarning, match=message):
        same(read(WARNED[message]))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "it is empty"),
        ("a,b\n", "no rows of data"),
        ("a,b\n1,2\n1,5,2\n3,4\n", "line 3 has 3 values under 2"),
        ("a,b\n1,5,2\n7,5,3\n", "line 2 has 3 values"),
        ('a,b\n1,2\n3,"x\n5,6\n', "line 3 has a quotation mark"),
        ("a;b\nx;1.234\ny;2.500\n", "could be 1.234 or 1234.*decimal="),
        ("a\tb\nx\t1,234\ny\t2,500\n", "could be 1234 or 1.234.*decimal="),
        ("<!DOCTYPE html><p>Sign in</p>", "HTML"),
        (bytes(range(256)), "known format"),
        (zipped("a.csv", "b.csv"), "several files"),
        (gzip.compress(CLEAN.encode())[:-20], "cut short"),
    ],
    ids=range(11),
)
def test_refusals_name_the_cause(content, message):
    with pytest.raises(DataError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("content", "keywords", "expected"),
    [
        ("a;b\nx;1.234\n", {"decimal": ","}, [1234]),
        ("a;b\nx;1.234\n", {"decimal": "."}, [1.234]),
        ("a,b\nx,1.234\n", {}, [1.234]),
        ("a;b\n0,5;1.234\n", {}, [1234]),
        ("b\n1,5\n2,25\n", {}, [1.5, 2.25]),
        ("b\nred fox\nowl\n", {}, ["red fox", "owl"]),
        ("a b\n1 234\n2 345\n", {}, [234, 345]),
        ("a,b\nx,Жук\n".encode("cp1251"), {"encoding": "cp1251"}, ["Жук"]),
        ("a,b\n1,01/02/2024\n", {"dayfirst": True}, [pd.Timestamp("2024-02-01")]),
        ("a,b\n1,01/02/2024\n", {"dayfirst": False}, [pd.Timestamp("2024-01-02")]),
        ("a,b\n1,007\n2,NA\n", {"as_text": "b"}, ["007", "NA"]),
        ("a,b\n1,2\n2,no\n3,-99.0\n", {"na_values": ["no", -99]}, [2]),
        ("a,b\n9,9\n1,1\n", {"na_values": {"a": 9}}, [9, 1]),
        ("x,y\n\na,b\n1,2\n", {"skip": 2}, [2]),
        ("a:b\n1:2\n", {"sep": ":"}, [2]),
        ("a,b\n1,F\n2,None\n", {}, ["F", "None"]),
        ("a,b\n1,1_0\n2,2_0\n", {}, ["1_0", "2_0"]),
        ("a,b\n1,5²\n2,3\n", {}, ["5²", "3"]),
        (f"a,b\n1,{10**18}\n2,{10**18 + 1}\n", {}, [str(10**18), str(10**18 + 1)]),
        ("a,b\n1,0.1000000000000000055\n2,-Inf\n", {}, [0.1, -np.inf]),
        ('a,b\n1,"x\ny"\n2,=1+1\n', {}, ["x\ny", "=1+1"]),
        ('"a" "b"\n1 "say \\"x\\""\n', {}, ['say "x"']),
        ("a,b\nTotal,1\nx,2\ny,3\nTotal,4\n", {}, [1, 2, 3, 4]),
        ("a,b\nx,NA\nx,1\ny,2\n", {}, [1, 2]),
    ],
)
def test_values(content, keywords, expected):
    assert read(content, **keywords)["b"].dropna().tolist() == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('a,b\nx,"1,234"\n', "read as 1234. Name the decimal mark"),
        ("a,b\n1,01/02/2024\n", "dayfirst="),
        ("1,2\n3,4\n", "header=False"),
        ("a,b\n1,Male\n2,male\n", "'Male', 'male'"),
        ("a,b\n" + "".join(f"x,{i}\n" for i in [*range(20), "lost"]), "except for 'lost'"),
        ("a,b\n" + "".join(f"x,{i} kg\n" for i in range(20)), "the unit 'kg'"),
    ],
)
def test_doubts_are_said(content, message):
    with pytest.warns(DataWarning, match=message):
        read(content)


def test_row_names_and_no_header():
    assert read(",x\nFiat,1\nVolvo,2\n").index.identical(pd.Index(["Fiat", "Volvo"]))
    assert read("1,2\n3,4\n", header=False).to_dict("list") == {"V1": [1, 3], "V2": [2, 4]}


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"sep": ";;"}, "one character"),
        ({"decimal": ";"}, "not one of"),
        ({"encoding": "klingon"}, "not known"),
        ({"encoding": "ascii"}, "not ascii"),
        ({"skip": -1}, "whole number"),
        ({"skip": 10**30}, "empty"),
        ({"header": 0}, "True or False"),
        ({"as_text": ["twn"]}, "Did you mean 'town'"),
    ],
)
def test_bad_keywords(keywords, message):
    with pytest.raises(DataError, match=message):
        read(CLEAN, **keywords)


def test_paths(tmp_path):
    (tmp_path / "pay.xls").write_text(CLEAN, encoding="utf-8")
    same(ba.read_table(tmp_path / "pay.xls"))
    with pytest.raises(DataError, match=r"Did you mean 'pay\.xls'"):
        ba.read_table(tmp_path / "pay.xlsx")
    with pytest.raises(DataError, match="cannot be read"):
        ba.read_table(tmp_path)


@pytest.mark.parametrize("limit", ["FILE_BYTES", "FILE_CELLS"])
def test_limits_hold_after_unpacking(monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 500)
    with pytest.raises(LimitError):
        read(gzip.compress(b"a,b\n" + b"1,2\n" * 1000))


def test_a_paths_warnings_reach_the_summary(tmp_path):
    rows = [f"{i % 7},{'ab'[i % 2]},{'Xx'[i % 2]}" for i in range(20)]
    (path := tmp_path / "trial.csv").write_text("\n".join(["y,g,unused", *rows, "Total,,57"]))
    with pytest.warns(DataWarning, match="'Total'"):
        result = ba.t_test("y ~ g", str(path))
    assert result.summary().warnings == (
        "In trial.csv, the row 'Total' below the table (line 22) was left out. Give "
        "keep_rows=True to keep it.",
    )
