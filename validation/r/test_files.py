"""Files that R writes, read without R."""

import numpy as np
import pandas as pd
import pytest

import bootadj as ba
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
