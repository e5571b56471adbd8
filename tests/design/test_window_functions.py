"""Terms that depend on other rows, ranges, offsets and options: each as an R user reads it."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import zscore

import bootadj as ba
from bootadj.compat import migrations
from bootadj.design.models.frame import read_model
from tests.design.samples import column, matrix, table

D, NEW = table(), table(24, seed=2)
GAPS = D.assign(y=D.y.mask(D.index % 4 == 1), x=D.x.mask(D.index % 11 == 5))


def lagged(values):
    return np.r_[np.nan, values[:-1]]


@pytest.mark.parametrize(
    ("term", "values"),
    [
        ("x.shift(1)", GAPS.x.shift(1)),
        ("lagged(x)", GAPS.x.shift(1)),
        ("x.shift(2).fillna(0)", GAPS.x.shift(2).fillna(0)),
        ("I(x - x.shift(1))", GAPS.x.diff()),
        ("np.cumsum(z)", GAPS.z.cumsum()),
        ("z.groupby(g).diff()", GAPS.z.groupby(GAPS.g).diff()),
        ("z.rolling(3, center=True).mean()", GAPS.z.rolling(3, center=True).mean()),
        ("log(x.shift(1))", np.log(GAPS.x.shift(1))),
        ("np.where(x.shift(1) > 4, 1, 0)", (GAPS.x.shift(1) > 4).where(GAPS.x.shift(1).notna())),
        ("x.ffill()", GAPS.x.ffill()),
        ("x.fillna(0)", GAPS.x.fillna(0)),
        ("ifelse(is.na(x), z, x)", GAPS.x.fillna(GAPS.z)),
        ("np.where(x > 4, 1, 0)", (GAPS.x > 4).where(GAPS.x.notna())),
    ],
)
def test_a_term_sees_the_rows_that_will_be_dropped(term, values):
    frame, kept = read_model(f"y ~ 0 + {term}", GAPS), GAPS.y.notna() & values.notna()
    assert frame.n_dropped == (~kept).sum()
    assert_allclose(frame.matrix().values[:, 0], values[kept].astype(float))


def test_what_learns_from_a_lag_learns_from_the_rows_in_use():
    lags = GAPS.z.shift(1)[GAPS.y.notna()].dropna()
    assert_allclose(matrix("0 + scale(z.shift(1))", GAPS).values[:, 0], zscore(lags, ddof=1))


def test_a_lag_is_the_same_in_a_sign_test():
    d = GAPS.assign(before=GAPS.z.shift(1))
    one, other = (
        ba.sign_test(f"y ~ h | {x}", d, focal="u", rng=1) for x in ("z.shift(1)", "before")
    )
    assert one.pvalue == other.pvalue


@pytest.mark.parametrize(
    ("term", "values"),
    [
        ("I(x - x.mean())", NEW.x - D.x.mean()),
        ("I(x / np.std(x) - len(x))", NEW.x / np.std(D.x) - len(D)),
        ("rank(x)", [(D.x < value).sum() + 0.5 for value in NEW.x]),
        ("rank(k)", D.k.rank().groupby(D.k).first()[NEW.k]),
        ("rank(g)", D.g.rank().groupby(D.g).first()[NEW.g]),
        ("x.clip(2, 5)", NEW.x.clip(2, 5)),
    ],
)
def test_what_can_be_learnt_is_learnt_once(term, values):
    assert_allclose(matrix(f"0 + {term}", D).recipe.apply(NEW).values[:, 0], values)


@pytest.mark.parametrize(
    "term",
    ["zscore(x)", "x.rank()", "x.cumsum()", "x.groupby(g).transform('mean')", "I(x - x.iloc[0])"],
)
def test_the_rest_is_refused_on_other_rows(term):
    fit = pickle.loads(pickle.dumps(ba.car(f"y ~ I(20 + {term}) | `a b`", D, rng=1)))
    assert fit.predict(D).equals(fit.predict())
    for call in (lambda: fit.predict(NEW), lambda: ba.align(f"y ~ h | {term}", D, target=NEW)):
        with pytest.raises(ba.DataError, match="depends on the other rows"):
            call()


@pytest.mark.parametrize(
    ("text", "members"),
    [
        ("-1:1", [-1, 0, 1]),
        ("1:-1", [-1, 0, 1]),
        ("-(1:2)", [-2, -1]),
        ("-3:-2", [-3, -2]),
        ("2^1:3", [2, 3]),
        ("1:2^2", [1, 2, 3, 4]),
        ("(2 * 1:2)", [2, 4]),
        ("(4 - 1:2)", [2, 3]),
        ("c(-4, 2L:max(k))", [-4, 2, 3, 4]),
        ("c(*{1: 3})", [1]),
    ],
)
def test_a_range_binds_as_in_r(text, members):
    d = pd.DataFrame({"k": np.arange(-4, 5)})
    assert d.k[column(f"I(k %in% {text})", d)].tolist() == members


def test_an_offset_after_a_minus_sign_is_added_as_in_r():
    with pytest.warns(ba.DataWarning, match="even after a minus"):
        assert_array_equal(matrix("x - offset(z)", D).offset, D.z)


@pytest.mark.parametrize("spelling", ["strata=g:h", "strata=g+h", "cluster=g:h", "cluster=(g : h)"])
def test_two_columns_in_an_option_are_their_cells(spelling):
    name, _, text = spelling.partition("=")
    for formula, keyword in ((f"y ~ x, {spelling}", None), ("y ~ x", text)):
        codes = read_model(formula, D, options={name: keyword}).option(name).grouping().codes
        assert_array_equal(codes, D.groupby(["g", "h"]).ngroup())
    by_name, by_label = (
        ba.boot(D, lambda s: s.y.mean(), 99, rng=1, **{name: way}) for way in (text, D.g + D.h)
    )
    assert by_name.replicates.equals(by_label.replicates)


def test_plain_arithmetic_in_an_option_stays_arithmetic():
    options = {"cluster": None, "weights": None}
    frame = read_model("y ~ x, cluster=10*k+flag, weights=x+k", D, options=options)
    assert_array_equal(frame.option("cluster").values, 10 * D.k + D.flag)
    assert_array_equal(frame.option("weights").values, D.x + D.k)


def test_matchits_formula_and_a_groupby_get_useful_advice():
    with pytest.raises(ba.FormulaError, match=r"'outcome ~ h \| x \+ z'") as caught:
        ba.align("h ~ x + z", D)
    assert "x + z | x" not in str(caught.value)
    for call in (lambda: ba.boot(D.groupby("g").y, "mean"), lambda: ba.t_test(D.groupby("g").y)):
        with pytest.raises(ba.DataError, match=r"^\w+ is a groupby object[^\d]*$"):
            call()


def test_a_rank_that_learnt_nothing_still_ranks_the_new_rows():
    fresh = read_model("y ~ rank(x)", D).matrix().recipe
    terms = fresh._terms.mapped(lambda e: replace(e, source=e.source.replace("_ranked", "rank")))
    stored = object.__new__(type(fresh))
    migrations.migrate(stored, vars(fresh) | {"_terms": terms, "_memory": {}, "_tied": None})
    with pytest.warns(ba.DataWarning) as caught:
        assert_array_equal(stored.apply(NEW).values[:, 1], NEW.x.rank())
    assert [one.message.code for one in caught] == ["depends-on-other-rows"]
