"""Objects to and from R, under each of rpy2's converters."""

import datetime
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from rpy2 import robjects
from rpy2.robjects import numpy2ri, pandas2ri

import bootadj as ba
from bootadj.design.data.sources import as_frame, as_series
from bootadj.r.outbound import to_r
from bootadj.r.portable import RList, RValue
from validation.r.ledger import agree
from validation.r.session import r, r_object

_FRAME = """data.frame(
    real = c(1.5, NA, NaN), whole = c(1L, NA, 3L), full = 1:3, flag = c(TRUE, NA, FALSE),
    word = c("NA", NA, iconv("\u00e9", "UTF-8", "latin1")),
    dose = factor(c("low", NA, "high"), c("low", "unused", "high")),
    grade = ordered(c("b", "a", "b"), c("b", "a")),
    day = as.Date(c("2020-02-29", NA, "1500-01-01")),
    time = as.POSIXct(c("2021-07-01 12:00:00.25", NA, "1969-12-31 00:00:00"), "America/New_York"),
    wait = as.difftime(c(1.5, NA, -2), units = "hours"),
    row.names = c("x", "y y", "z"))"""


@pytest.fixture(params=[None, numpy2ri, pandas2ri], ids=["default", "numpy", "pandas"])
def under(request):
    """Calls a function while a converter is active."""
    converter = robjects.default_converter
    if request.param:
        converter = converter + request.param.converter

    def run(function, value):
        with converter.context():
            return function(value)

    return run


def sent(value):
    return r_object("x$value", x=to_r(RList(("holder",), {"value": value})))


def test_every_kind_of_column(under):
    frame = under(ba.from_r, r_object(_FRAME))
    assert list(frame.index) == ["x", "y y", "z"]
    assert frame.iloc[1].isna().tolist() == [name not in ("full", "grade") for name in frame]
    assert [str(t) for t in frame.dtypes[:4]] == ["float64", "Int64", "int64", "boolean"]
    assert frame["real"].isna().tolist() == [False, True, True]
    assert frame["flag"].dropna().tolist() == [True, False]
    assert frame["word"].dropna().tolist() == ["NA", "\u00e9"]
    assert frame["dose"].dtype == pd.CategoricalDtype(["low", "unused", "high"])
    assert list(frame["dose"].cat.categories) == ["low", "unused", "high"]
    assert frame["grade"].dtype == pd.CategoricalDtype(["b", "a"], ordered=True)
    assert frame["day"].dropna().astype(str).tolist() == ["2020-02-29", "1500-01-01"]
    assert frame["time"].iloc[0].isoformat() == "2021-07-01T12:00:00.250000-04:00"
    assert frame["wait"].iloc[0] == pd.Timedelta(minutes=90)


def test_a_frame_goes_back_as_it_came(under):
    original = r_object(
        f"d <- {_FRAME}; d$real[3] <- 2; d$wait <- as.difftime(c(1, NA, 3), units = 'secs'); d"
    )
    back = under(to_r, RList(("holder",), {"value": ba.from_r(original)}))
    assert r("identical(a, b$value, attrib.as.set = TRUE)", a=original, b=back)


@pytest.mark.parametrize("name", ["airquality", "ToothGrowth", "esoph", "mtcars", "CO2"])
def test_rs_own_data(name):
    frame = ba.from_r(r_object("get(name)", name=name))
    codes = frame.apply(lambda c: c.cat.codes + 1 if c.dtype == "category" else c).astype(float)
    theirs = r("data.matrix(get(name))", name=name)
    agree("from_r", "a data frame", codes.fillna(-1), np.nan_to_num(theirs, nan=-1), 0)


def test_row_names():
    assert ba.from_r(r_object("data.frame(a = 4:6)")).index.equals(pd.RangeIndex(3))
    assert list(ba.from_r(r_object("data.frame(a = 4:6)[3:2, , drop = FALSE]")).index) == [3, 2]
    assert ba.from_r(r_object("iris[0, ]")).shape == (0, 5)
    assert ba.from_r(r_object("iris[, 0]")).shape == (150, 0)


def test_unusual_columns():
    code = """d <- tibble::tibble(
        big = bit64::as.integer64(c("9007199254740993", NA)), kept = addNA(factor(c("a", NA))),
        coded = haven::labelled_spss(c(1, 9), c(refused = 9), na_values = 9),
        cells = list(1:2, NULL), m = cbind(u = 1:2, v = 3:4), z = scale(1:2), c = c(1i, NA),
        lt = as.POSIXlt(c("2020-01-01 10:00", NA), "UTC"))"""
    frame = ba.from_r(r_object(code))
    assert list(frame) == ["big", "kept", "coded", "cells", "m.u", "m.v", "z", "c", "lt"]
    assert frame["big"][0] == 2**53 + 1
    assert frame["kept"].tolist() == ["a", "<NA>"]
    assert frame["cells"].tolist() == [[1, 2], None]
    assert frame["m.v"].tolist() == [3, 4]
    assert frame["lt"][0].hour == 10
    assert frame.loc[1, ["big", "coded", "c", "lt"]].isna().all()
    with pytest.warns(ba.DataWarning, match="infinite"):
        assert ba.from_r(r_object("as.Date(Inf, origin = '1970-01-01')")).isna().all()


def test_what_a_file_would_give_otherwise():
    code = """tibble::tibble(
        far = .Date(c(1e7, 0)), coded = haven::labelled(1:2, c(u = 1L, v = 2L)),
        inner = data.frame(x = 1:2), m = cbind(u = 1:2, 3:4))"""
    frame = ba.from_r(r_object(code))
    assert list(frame) == ["far", "coded", "inner", "m.u", "m."]
    assert [str(t) for t in frame.dtypes[:3]] == ["datetime64[s]", "int64", "int64"]
    assert frame.notna().all(axis=None)
    assert list(ba.from_r(r_object("head(iris, 3)")).index) == [1, 2, 3]


def test_compact_vectors_and_environments():
    frame = ba.from_r(r_object("model.frame(~ I(1:2) + as.character(c(1e5, 0.1)))"))
    assert frame.to_numpy().tolist() == [[1, "1e+05"], [2, "0.1"]]
    for column in ("list(mean)", "list(new.env())", "array(1:8, c(2, 2, 2))"):
        with pytest.raises(ba.DataError, match="no counterpart"):
            ba.from_r(r_object(f"tibble::tibble(x = {column})"))


def test_vectors_and_matrices(under):
    assert under(ba.from_r, r_object("c(a = 1, b = 2)")).to_dict() == {"a": 1, "b": 2}
    assert under(ba.from_r, r_object("table(c('u', 'v', 'v'))")).to_dict() == {"u": 1, "v": 2}
    table = under(ba.from_r, r_object("cbind(a = 1:2, b = 3:4)"))
    assert table.to_dict("list") == {"a": [1, 2], "b": [3, 4]}
    assert as_series(r_object("factor(2:1, 2:1)"), "x").cat.categories.tolist() == ["2", "1"]
    assert as_frame(r_object("sleep")).shape == (20, 3)
    assert under(lambda code: ba.from_r(robjects.r(code)), "sleep").shape == (20, 3)


@pytest.mark.parametrize(
    "code", ["lm(extra ~ group, sleep)", "mean", "NULL", "quote(stop('ran'))", "Titanic", "list(1)"]
)
def test_other_objects_are_refused(code):
    with pytest.raises(ba.DataError, match="not an R object of class"):
        ba.from_r(r_object(code))


def test_a_list_that_a_converter_has_flattened_is_explained():
    with (robjects.default_converter + pandas2ri.converter).context():
        flattened = robjects.r("t.test(1:5)")
    with pytest.raises(ba.DataError, match="default_converter"):
        ba.from_r(flattened)


@pytest.mark.parametrize(
    "code",
    [
        "t.test(extra ~ group, sleep, conf.level = 0.9)",
        "wilcox.test(mpg ~ am, mtcars, conf.int = TRUE, alternative = 'less')",
        "shapiro.test(precip)",
        "fisher.test(table(mtcars$am, mtcars$vs))",
        "fisher.test(table(mtcars$cyl, mtcars$gear))",
        "chisq.test(table(mtcars$cyl, mtcars$gear))",
        "cor.test(mtcars$mpg, mtcars$wt)",
        "binom.test(3, 20)",
        "prop.test(c(5, 9, 12), c(20, 20, 20))",
        "oneway.test(weight ~ group, PlantGrowth)",
        "ks.test(precip, 'pnorm', 35, 14)",
    ],
)
def test_an_htest_keeps_its_figures_and_prints_alike(code, under):
    original = r_object(code)
    ours, theirs = under(ba.from_r, original), r("unclass(x)", x=original)
    agree("from_r", "an htest", ours.pvalue, theirs["p.value"], 0)
    assert ours.statistic == theirs.get("statistic")
    if theirs.get("conf.int") is not None:
        assert list(ours.conf_int()) == list(theirs["conf.int"])
    assert ours.method in str(ours)
    printed = "capture.output(print(x))"
    assert list(r(printed, x=under(type(ours).to_r, ours))) == list(r(printed, x=original))


def test_names_are_values_and_duplicate_labels_survive():
    names = ['"); stop("ran', "a`b", "$x_%", "é ü"]
    table = pd.DataFrame(np.eye(4), index=["p", "p", "q", "q"], columns=names)
    assert list(r("names(x)", x=sent(table))) == ["index", *names]
    assert list(r("x$index", x=sent(table))) == list(table.index)
    assert list(r("names(x)", x=sent(table[names[0]]))) == list(table.index)
    assert list(r("names(x)", x=sent(dict.fromkeys(names, 1.0)))) == names
    assert list(r("names(x)", x=to_r(RList(("a",), dict.fromkeys(names, 1))))) == names
    stacked = table.set_axis(pd.MultiIndex.from_product([["u", "v"], [1, 2]], names=["g", "t"]))
    assert list(r("names(x)[1:2]", x=sent(stacked))) == ["g", "t"]


@pytest.mark.parametrize(
    ("value", "code"),
    [
        (np.float32(1.5), "1.5"),
        (np.array(2.0), "2"),
        (True, "TRUE"),
        (3, "3L"),
        (2**40, "2^40"),
        (["a", None], "c('a', NA)"),
        ([], "numeric(0)"),
        (np.array([np.nan, np.inf]), "c(NA, Inf)"),
        (np.arange(6.0).reshape(2, 3), "matrix(c(0, 1, 2, 3, 4, 5), 2, byrow = TRUE)"),
        (np.arange(6)[::2], "c(0L, 2L, 4L)"),
        (datetime.date(2020, 1, 2), "as.Date('2020-01-02')"),
        (RValue((1.0, 2.0), {"conf.level": 0.9}), "structure(c(1, 2), conf.level = 0.9)"),
        (RList((), {"a": 1.0, "b": None}), "list(a = 1)"),
        ({"a": np.ones(2), "b": "x"}, "list(a = c(1, 1), b = 'x')"),
        (pd.DataFrame({"a": [1.0]}), "data.frame(a = 1)"),
        (pd.DataFrame({"a": [1.0, 2]}, [7, 0]), "data.frame(a = c(1, 2), row.names = c(7L, 0L))"),
    ],
)
def test_each_kind_of_field(value, code):
    assert r(f"identical(x, {code})", x=sent(value))


def test_from_several_threads():
    original = r_object("iris")
    with ThreadPoolExecutor(4) as pool:
        frames = list(pool.map(ba.from_r, [original] * 8))
        lists = list(pool.map(to_r, [RList(("a",), {"d": frame}) for frame in frames]))
    assert all(r("identical(x$d, iris)", x=one) for one in lists)
