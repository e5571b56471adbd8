"""Any table, in any dialect and under any preamble, comes back equal or with its doubt named."""

import csv
import io
import warnings

import numpy as np
import pandas as pd
import pytest

import bootadj as ba

WORDS = ["red", "green", "low dose", "a, b", "c; d", 'say "no"', "Köln", "x|y", "two\nlines"]
NAMES = ["id", "arm", "dose", "age group", "score", "y", "weight (kg)", "site", "Q1", "n, total"]
COLUMNS = {
    "whole": lambda rng, n: rng.integers(-50, 5000, n),
    "decimal": lambda rng, n: rng.integers(-999, 9999, n) / 100 + 0.0025,
    "gaps": lambda rng, n: np.where(np.arange(n) % 3 == 1, np.nan, rng.integers(1, 99, n) + 0.5),
    "level": lambda rng, n: rng.choice(["drug", "placebo", "control"], n),
    "words": lambda rng, n: rng.choice(WORDS, n),
    "code": lambda rng, n: [f"p{i}" for i in range(n)],
    "name": lambda rng, n: ["".join(rng.choice(list("bdgklmou"), 9)) for _ in range(n)],
    "flag": lambda rng, n: rng.random(n) < 0.5,
    "day": lambda rng, n: (
        np.datetime64("2020-01-01", "us") + rng.integers(0, 999, n).astype("m8[D]")
    ),
}
DIALECTS = [
    (",", "."),
    (";", ","),
    (";", "."),
    ("\t", "."),
    ("\t", ","),
    ("|", "."),
    (" ", "."),
    (" ", ","),
]
# Each line is given by its cells.
PREAMBLES = {
    "none": [],
    "title": [["Results of the trial"]],
    "title and blank": [["Results"], []],
    "comments": [["# made by a logger, version 2"], ["# second line"]],
    "many comments": [[f"# setting {i}"] for i in range(130)],
    "labels": [["Exported:", "2024-03-01"], ["Operator:", "lab"]],
    "block": [["Instrument", "Reader"], ["Wavelength", "450"], []],
}
DOUBTS = {"guessed-header", "guessed-separator"}


def random_table(rng):
    n, kinds = int(rng.choice([4, 9, 30])), rng.choice(list(COLUMNS), rng.integers(2, 7))
    names = rng.permutation(NAMES).tolist()
    table = pd.DataFrame({names[j]: COLUMNS[kind](rng, n) for j, kind in enumerate(kinds)})
    return table.dropna(how="all").reset_index(drop=True)  # a row of nothing is a blank line


def saved(table, preamble, rng):
    # Between spaces, only a mark or a blank line can tell a title from the names.
    is_marked = not preamble or not preamble[-1] or preamble[-1][0].startswith("#")
    sep, decimal = DIALECTS[rng.integers(len(DIALECTS) - (0 if is_marked else 2))]
    end = str(rng.choice(["\n", "\r\n"]))
    # A spreadsheet pads each line to the table's width.
    width = table.shape[1] if sep != " " and rng.random() < 0.5 else 0
    top = "".join(sep.join(cells + [""] * (width - len(cells))) + end for cells in preamble)
    body = table.to_csv(
        index=False,
        sep=sep,
        decimal=decimal,
        lineterminator=end,
        na_rep="NA" if sep == " " or rng.random() < 0.5 else "",
        quoting=csv.QUOTE_ALL if rng.random() < 0.25 else csv.QUOTE_MINIMAL,
    )
    return (top + body).encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))


def outcome(content):
    with warnings.catch_warnings(record=True, action="always") as caught:
        frame = ba.read_table(io.BytesIO(content))
    return frame, {warning.message.code for warning in caught}


@pytest.mark.parametrize("preamble", PREAMBLES)
def test_a_table_comes_back(preamble):
    rng = np.random.default_rng(list(PREAMBLES).index(preamble))
    for _ in range(25):
        table = random_table(rng)
        content = saved(table, PREAMBLES[preamble], rng)
        frame, codes = outcome(content)
        is_equal = frame.astype(str).equals(table.astype(str))
        assert is_equal or codes & DOUBTS, content
        assert not (is_equal and codes) or preamble == "block", content
