import numpy as np
import pandas as pd
import pytest

from bootadj import DataError, FormulaError
from bootadj.design.models.frame import read_model
from tests.design.samples import column, matrix, table

D = table()


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("I(k^2)", D.k * D.k),
        ("I(k^-1)", 1 / D.k),
        ("I(k^40)", D.k.astype(float) ** 40),
        ("I(-k**2)", -(D.k * D.k)),
        ("{x + 1}", D.x + 1),
        ("I(flag + flag)", 2 * D.flag),
        ("I(k %% 4 + k %/% 4L)", D.k % 4 + D.k // 4),
        ("I((2 * k) %% 5)", (2 * D.k) % 5),
        ("I(2 * (k %% 5))", 2 * (D.k % 5)),
        ("I(x > 3 & z < 0 | !flag)", ((D.x > 3) & (D.z < 0)) | ~D.flag),
        ("I((x > 3) & ~flag)", (D.x > 3) & ~D.flag),
        ("I(2 < x < 5)", D.x.between(2, 5)),
        ("I(g %in% c('a', 'c'))", D.g != "b"),
        ("I((k + 1) %in% 5:7)", D.k < 7),
        ("I(g in {'a'})", D.g == "a"),
        ("I(flag == TRUE)", D.flag),
        ("log(ratio.teeth)", np.log(D["ratio.teeth"])),
        ("log(x, base=2)", np.log2(D.x)),
        ("np.sqrt(x) * pi", np.sqrt(D.x) * np.pi),
        ("`a b`", D["a b"]),
        ("abs(Q('a b'))", D["a b"].abs()),
        ("x.clip(2, 5)", D.x.clip(2, 5)),
        ("round(x, digits=1)", D.x.round(1)),
        ("pmax(x, k, 5)", np.max([D.x, D.k, np.full(len(D), 5)], axis=0)),
        ("ifelse(flag, x, 0)", D.x * D.flag),
        ("scale(x)", (D.x - D.x.mean()) / D.x.std()),
        ("scale(x, scale=F)", D.x - D.x.mean()),
        ("I(x / sum(x) - var(x))", D.x / D.x.sum() - D.x.var()),
        ("as.numeric(factor(k))", D.k.rank(method="dense")),
        ("cut(x, c(0, 5, Inf), labels=FALSE)", 1 + (D.x > 5)),
    ],
)
def test_expressions(expression, expected):
    np.testing.assert_allclose(column(expression, D).astype(float), np.asarray(expected, float))


@pytest.mark.parametrize(
    ("expression", "levels"),
    [
        ("factor(k)", (4, 6, 8, 9)),
        ("as.factor(flag)", (False, True)),
        ("relevel(factor(g), ref='c')", ("c", "a", "b")),
        ("relevel(factor(k), ref='8')", (8, 4, 6, 9)),
        ("relevel(factor(k), 2)", (6, 4, 8, 9)),
        ("factor(g, levels=c('c', 'unused', 'b', 'a'))", ("c", "b", "a")),
        ("factor(g, labels=c('one', 'two', 'one'))", ("one", "two")),
        ("C(g, Treatment('b'))", ("b", "a", "c")),
        ("C(g, contr.treatment(3, base=3))", ("c", "a", "b")),
        ("C(g, contr.treatment(3))", ("a", "b", "c")),
        ("cut(x, c(1, 5, 9), include.lowest=TRUE)", ("[1,5]", "(5,9]")),
        ("toupper(h)", ("U", "V")),
        ("I(k * 1.0)", (4, 6, 8, 9)),
    ],
)
def test_levels(expression, levels):
    assert read_model(f"y ~ {expression}", D).grouping().levels == levels


def test_a_reference_level_keeps_each_row_in_its_group():
    groups = read_model("y ~ C(g, Treatment('c'))", D).grouping()
    assert [groups.levels[code] for code in groups.codes] == list(D.g)


def test_categories_keep_their_order_and_lose_unused_levels():
    data = D.assign(g=pd.Categorical(D.g, ["c", "never", "a", "b"]), y=D.y.mask(D.g == "a"))
    assert matrix("g", data).names == ("Intercept", "g[T.b]")


@pytest.mark.parametrize("name", ["class", "T", "NA", "log", "_c0", "f1", "größe", "x.mean", "np"])
def test_any_name_can_be_a_column(name):
    built = matrix(f"{name} + log({name}):h", D.assign(**{name: D.x}))
    assert built.names[1] == name
    np.testing.assert_allclose(built.values[:, 2:].sum(axis=1), np.log(D.x))


def test_dates_become_days():
    data = D.assign(day=pd.Timestamp("1970-01-01") + pd.to_timedelta(D.k, unit="D"))
    np.testing.assert_array_equal(column("as.numeric(day)", data), D.k)
    np.testing.assert_array_equal(column("as.numeric(day - min(day))", data), D.k - 4)
    with pytest.raises(DataError, match=r"as.numeric\(day\)"):
        matrix("day", data)


@pytest.mark.parametrize(
    ("terms", "error", "message"),
    [
        ("I(2 * k %% 5)", FormulaError, "different orders"),
        ("I(x + k %in% c(4, 6))", FormulaError, "different orders"),
        ("I(x - max(z, 0))", FormulaError, "cannot be computed"),
        ("sqrt(x, z)", FormulaError, "cannot be computed"),
        ("relevel(factor(k %% 3), 2)", DataError, "in quotes"),
        ("relevel(g, 'd')", DataError, "not a level"),
        ("factor(g, levels=c('a', 'b'))", DataError, "leaves out 'c'"),
        ("ifelse(flag, 'yes', NA)", DataError, "undefined in"),
        ("cut(x, c(2, 5, 9))", DataError, "no interval holds"),
        ("factor(log(z))", DataError, "undefined in"),
        ("log(z)", DataError, "undefined in"),
        ("log(k - 4)", DataError, "infinite in"),
        ("I(x * 1e200):I(z * 1e200)", DataError, "too large"),
        ("scale(x * 0)", DataError, "constant"),
        ("I(x > 0)", DataError, "constant"),
        ("poly(k, 4)", DataError, "distinct values"),
        ("bs(x, knots=20)", DataError, "strictly between"),
    ],
)
def test_nothing_doubtful_is_computed(terms, error, message):
    with pytest.raises(error, match=message):
        matrix(terms, D)


def test_nothing_in_the_data_is_evaluated():
    text = "__import__('os').getcwd() + 1 / 0"
    data = {"y": [1.0, 2, 3, 4], text: [text, "{1/0}", text, "{1/0}"]}
    assert matrix(".", data).names == ("Intercept", f"{text}[T.{{1/0}}]")


def test_coefficients_cannot_share_a_name():
    with pytest.raises(DataError, match="'Intercept'"):
        matrix("Intercept", D.assign(Intercept=D.x))
