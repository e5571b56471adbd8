"""Files that R writes, read without R."""

import warnings

import numpy as np
import pandas as pd
import pytest

import bootadj as ba
from bootadj import limits
from validation.r.ledger import agree
from validation.r.session import r, r_object

DATA = r_object("""
d <- transform(airquality, day = as.Date("1973-05-01") + 0:152, sun = Solar.R / 7)
d$month <- factor(month.abb[d$Month], month.abb[5:9])
d$town <- rep(c("K\\u00f6ln", "a, \\"b\\"; c", NA), 51)
d$month[2] <- d$day[3] <- NA
d[c("Ozone", "Wind", "sun", "day", "month", "town")]
""")
KEEP_FACTORS = [
    "saveRDS(d, path)",
    "saveRDS(d, path, compress = 'xz', version = 2)",
    "saveRDS(tibble::as_tibble(d), path, compress = FALSE)",
    "other <- 1:3; save(other, d, file = path)",
    "haven::write_dta(d, path)",
    "haven::write_sav(d, path)",
    "haven::write_sav(d, path, compress = 'zsav')",
]
OTHERS = [
    "write.csv(d, path, fileEncoding = 'UTF-8')",
    "write.csv2(d, path, fileEncoding = 'UTF-8')",
    "write.table(d, path, fileEncoding = 'UTF-8')",
    "write.table(d, path, sep = '\\t', na = '.', row.names = FALSE, fileEncoding = 'UTF-16LE')",
    "haven::write_sas(transform(d, month = as.character(month)), path)",
    "haven::write_xpt(transform(d, month = as.character(month)), path, name = 'd')",
    "haven::write_xpt(transform(d, month = as.character(month)), path, 5, name = 'd')",
]


@pytest.mark.parametrize("call", KEEP_FACTORS + OTHERS)
def test_what_r_writes(call, tmp_path):
    r(f"{call}; NULL", d=DATA, path=str(tmp_path / "saved"))
    ours = ba.read_table(tmp_path / "saved")
    theirs = r("transform(d, day = as.numeric(day))", d=DATA)
    ours["day"] = (ours["day"] - pd.Timestamp(0)).dt.days
    assert list(ours) == list(theirs)
    assert ours.index.equals(theirs.index)
    assert ours.isna().equals(theirs.isna())
    numbers = ["Ozone", "Wind", "sun", "day"]
    # R writes text files to 15 significant figures.
    agree(
        "read_table",
        call,
        np.nan_to_num(ours[numbers].astype(float)),
        np.nan_to_num(theirs[numbers]),
        1e-14,
    )
    for name in ("month", "town"):
        assert ours[name].dropna().tolist() == theirs[name].dropna().tolist()
    if call in KEEP_FACTORS:
        assert ours["month"].cat.categories.tolist() == ["May", "Jun", "Jul", "Aug", "Sep"]


def test_row_names_times_and_logicals(tmp_path):
    code = """
    at <- as.POSIXct(c("2024-07-01 12:30", NA), tz = "Europe/Paris")
    size <- ordered(c("small", "large"), c("small", "large"))
    saveRDS(data.frame(at, size, ok = c(NA, TRUE), row.names = c("p", "q")), path)
    """
    r(code, path=str(tmp_path / "saved"))
    ours = ba.read_table(tmp_path / "saved")
    assert ours.loc["p", "at"] == pd.Timestamp("2024-07-01 12:30", tz="Europe/Paris")
    assert ours["size"].max() == "large"
    assert ours.isna().to_numpy().tolist() == [[False, False, True], [True, False, False]]


def test_spss_user_missing_values(tmp_path):
    code = """
    x <- haven::labelled_spss(c(1, 2, 9), c(no = 1, yes = 2, refused = 9), na_values = 9)
    haven::write_sav(tibble::tibble(x), path); NULL
    """
    r(code, path=str(tmp_path / "saved"))
    assert ba.read_table(tmp_path / "saved")["x"].dropna().tolist() == ["no", "yes"]


COLUMNS = """
d <- data.frame(i = 1:4, sorted = sort(c(3.5, 1, 2, 9)), text = as.character(c(1e5, 2^60, NA, 1/3)))
d$whole <- as.character(c(100000L, 123456L, -1L, NA))
d$latin <- iconv(c("K\\u00f6ln", "a b", "\\\\n", NA), "UTF-8", "latin1")
d$big <- bit64::as.integer64(c("3000000000", "-1", NA, "9007199254740993"))
d$clock <- as.POSIXlt(as.POSIXct("2024-10-27", "UTC") + c(1800, 5400, NA, 1e7), "Europe/Paris")
d$z <- scale(c(1, 2, 4, 8))
d$m <- matrix(1:8, 4)
d$s <- survival::Surv(c(5, 7, 9, 2), c(1, 0, 1, 1))
d$inner <- data.frame(a = 4:1, b = c(0.5, 1, 2, 4))
d$level <- addNA(factor(c("x", NA, "y", "x")))
d$wait <- as.difftime(c(1, 2, NA, 4), units = "days")
d$cells <- I(list(1:2, "a", NULL, sum))
"""
WORKSPACE = """
f <- compiler::cmpfun(function(x, ...) { g <- function(y = 2) x + y; for (i in 1:3) x <- g(i); x })
fit <- glm(am ~ wt, binomial, mtcars); smooth <- loess(mpg ~ wt, mtcars)
mixed <- nlme::lme(distance ~ age, nlme::Orthodont, ~ 1 | Subject)
e <- new.env(); e$e <- e; delayedAssign("later", stop("never run"), assign.env = e)
generator <- methods::setRefClass("Account", list(n = "numeric"), where = new.env())
account <- generator$new(n = 1); pointer <- methods::new("externalptr")
long <- reformulate(paste0("x", 1:2000), "y"); others <- list(lm, c, `if`, 1i, raw(2), 1:1e9)
if (ascii) others[[6]] <- NULL
save(f, fit, smooth, mixed, e, account, pointer, long, others, d, file = path, ascii = ascii,
     eval.promises = FALSE)
"""


@pytest.mark.parametrize(
    "call",
    [
        "saveRDS(d, path)",
        "saveRDS(d, path, version = 2)",
        "saveRDS(d, path, ascii = NA)",
        "writeBin(serialize(d, NULL, xdr = FALSE), path)",
        f"ascii <- FALSE; {WORKSPACE}",
        f"ascii <- NA; {WORKSPACE}".replace("if (ascii)", "if (TRUE)"),
    ],
    ids=range(6),
)
def test_columns_equal_what_r_loads(call, tmp_path):
    path = str(tmp_path / "saved")
    r(f"{COLUMNS}\n{call}\nNULL", path=path)
    with warnings.catch_warnings(action="error"):
        ours = ba.read_table(path)
    load = "load(path)" if "file = path" in call else "d <- readRDS(path)"
    load = "d <- unserialize(readBin(path, 'raw', 1e6))" if "writeBin" in call else load
    theirs = r(
        f"""{load}
        list(numbers = cbind(d$i, d$sorted, d$z, d$m, unclass(d$s), as.matrix(d$inner), d$wait),
             text = d$text, whole = d$whole, latin = enc2utf8(d$latin), big = as.character(d$big),
             clock = as.numeric(d$clock), level = as.integer(d$level))""",
        path=path,
    )
    numbers = ["i", "sorted", "z", "m.1", "m.2", "s.time", "s.status", "inner.a", "inner.b", "wait"]
    agree(
        "read_table",
        "readRDS and load: matrix, Surv and nested columns",
        np.nan_to_num(ours[numbers].astype(float), nan=-1),
        np.nan_to_num(theirs["numbers"], nan=-1),
        1e-14,
    )
    for name in ("text", "whole", "latin", "big"):
        assert [None if pd.isna(v) else str(v) for v in ours[name]] == list(theirs[name])
    seconds = (ours["clock"] - pd.Timestamp(0, tz="UTC")).dt.total_seconds()
    np.testing.assert_array_equal(seconds, theirs["clock"])
    assert (ours["level"].cat.codes + 1).tolist() == list(theirs["level"])
    assert ours["cells"].tolist()[:3] == [[1, 2], ["a"], None]


@pytest.mark.parametrize("write", ["saveRDS", "haven::write_sav"])
def test_havens_labels_and_declared_missing_codes(write, tmp_path):
    code = f"""
    scale <- c(low = 1, mid = 2, high = 3, refused = -99)
    d <- tibble::tibble(
      item = haven::labelled_spss(c(3, 1, -99, 2, 3), scale, na_values = -99),
      pay = haven::labelled_spss(c(1.5, 998, 999, 7, NA), na_range = c(990, 999)),
      sex = haven::labelled(c("f", "m", "f", "f", "m"), c(female = "f", male = "m")))
    {write}(d, path)
    d <- haven::zap_missing(d)
    d <- lapply(d, function(x) {{ x[is.na(x)] <- NA; x }})
    list(item = droplevels(haven::as_factor(d$item)), sex = haven::as_factor(d$sex),
         pay = as.numeric(haven::zap_labels(d$pay)))
    """
    theirs = r(code, path=str(tmp_path / "saved"))
    ours = ba.read_table(tmp_path / "saved")
    for name in ("item", "sex"):
        assert ours[name].cat.as_unordered().array.equals(theirs[name])
    assert (ours["item"].cat.ordered, ours["sex"].cat.ordered) == (True, False)
    agree(
        "read_table",
        f"{write} of labelled_spss",
        ours.pay.fillna(-1),
        np.nan_to_num(theirs["pay"], nan=-1),
        1e-14,
    )


@pytest.mark.parametrize("write", ["saveRDS", "haven::write_sav", "haven::write_sas"])
def test_a_date_out_of_range(write, tmp_path):
    code = f"{write}(data.frame(day = .Date(c(19000, 1e9))), path); format(.Date(19000))"
    theirs = r(code, path=str(tmp_path / "saved"))
    with pytest.warns(ba.DataWarning, match="'day' has a date outside"):
        assert ba.read_table(tmp_path / "saved").day.dropna().tolist() == [pd.Timestamp(theirs)]


def test_long_sequences_and_a_matrix_are_within_the_limits(tmp_path):
    code = """
    n <- 3e5; d <- data.frame(a = 1:n, b = as.character(1:n), y = rep(0.5, n))
    d$m <- matrix(0L, n, 40); saveRDS(d, path); NULL
    """
    r(code, path=str(tmp_path / "saved"))
    assert ba.read_table(tmp_path / "saved", as_text="b").shape == (300_000, 43)


def test_the_limits_on_files_spare_a_running_r(monkeypatch, tmp_path):
    for limit in ("R_OBJECTS", "R_COLUMNS", "R_EXPANDED_VALUES", "FILE_CELLS"):
        monkeypatch.setattr(limits, limit, 10)
    frame = r_object("d <- data.frame(i = 1:50, s = paste(1:50)); d$l <- as.list(1:50); d")
    assert ba.from_r(frame).shape == (50, 3)
    r("saveRDS(d, path); NULL", d=frame, path=str(tmp_path / "saved"))
    with pytest.raises(ba.LimitError):
        ba.read_table(tmp_path / "saved")
