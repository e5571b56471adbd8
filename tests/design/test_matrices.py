import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import cloudpickle
import numpy as np
import pandas as pd
import patsy
import pytest

from bootadj import DataError
from bootadj.design.models.matrices import check_full_rank
from tests.design.samples import matrix, table

D = table()


@pytest.mark.parametrize(
    "terms",
    [
        "1",
        "x + z",
        "x * z - 1",
        "g",
        "0 + g + h",
        "g * h * x",
        "g:h",
        "g:x",
        "g / x",
        "(g + h + x) ** 2 - g:h",
        "flag * x",
        "C(k) + np.log(x)",
        "C(g, Treatment('b')) * x",
        "C(g, Treatment(reference=-1))",
        "C(g, levels=['c', 'a', 'b'])",
        "C(g, Sum) * h",
        "C(g, Helmert)",
        "I(x ** 2) + Q('a b')",
        "center(x) + standardize(z)",
        "bs(x, df=5) * h",
        "bs(x, knots=[3, 6], degree=2, include_intercept=True) - 1",
        "cr(x, df=4) + cc(z, df=3)",
    ],
)
def test_names_and_values_are_patsys(terms):
    ours, theirs = matrix(terms, D), patsy.dmatrix(terms, D, return_type="dataframe")
    assert sorted(ours.names) == sorted(theirs.columns)
    np.testing.assert_allclose(ours.values, theirs[list(ours.names)], atol=1e-12)


@pytest.mark.parametrize("terms", ["C(g, Poly)", "C(k, Diff)"])
def test_values_are_patsys_under_other_names(terms):
    np.testing.assert_allclose(matrix(terms, D).values, patsy.dmatrix(terms, D), atol=1e-12)


def test_columns_know_their_terms_and_offsets_add_up():
    built = matrix("h * x + offset(z) + offset(log(x))", D)
    assert built.terms == ("Intercept", "h", "x", "h:x")
    assert built.categorical == (False, True, False, False)
    np.testing.assert_allclose(built.offset, D.z + np.log(D.x))


@pytest.mark.parametrize(
    "terms",
    [
        "g * scale(x)",
        "poly(x, 3) + ns(z, 3) + bs(x, 4) + cr(z, df=3)",
        "I(x - mean(x))",
        "relevel(factor(g), 'c') + C(h, Treatment('v'))",
        "factor(g, labels=c('p', 'q', 'r'))",
        "as.numeric(factor(k)) + as.integer(factor(g))",
        "cut(x, 3) + cut(z, quantile(z), include.lowest=TRUE)",
        "interaction(g, h)",
    ],
)
def test_a_new_row_is_treated_like_the_first_rows(terms):
    built = matrix(terms, D)
    recipe = pickle.loads(cloudpickle.dumps(built.recipe))
    for row in (0, 7):
        np.testing.assert_allclose(recipe.apply(D[row : row + 1]).values[0], built.values[row])


@pytest.mark.parametrize(
    ("new", "message"),
    [
        ({"x": [1.0]}, "lacks the column 'g'"),
        ({"x": [np.nan], "g": ["a"]}, "x is missing"),
        ({"x": [1.0], "g": ["d"]}, "'d' is not a level of g"),
        ({"x": ["one", "two"], "g": ["a", "b"]}, "must hold numbers"),
        ({"x": [], "g": []}, "no rows"),
    ],
)
def test_bad_new_rows_are_refused_and_teach_nothing(new, message):
    built = matrix("x + g", D)
    with pytest.raises(DataError, match=message):
        built.recipe.apply(new)
    np.testing.assert_array_equal(built.recipe.apply(D).values, built.values)


def test_a_wide_table_raises_no_warning():
    data = pd.DataFrame(np.ones((4, 150))).add_prefix("v").assign(y=1.0, g=list("abab"))
    with warnings.catch_warnings(action="error", category=pd.errors.PerformanceWarning):
        assert matrix(".", data).values.shape == (4, 152)


def test_threads_agree():
    with ThreadPoolExecutor(4) as pool:
        built = list(pool.map(lambda _: matrix("g * poly(x, 2)", D).values, range(8)))
    assert all(np.array_equal(built[0], other) for other in built)


@pytest.mark.parametrize("terms", ["I(x + 1e9) + z", "I(x * 1e200) + I(z * 1e-200)", "g * h"])
def test_full_rank_passes_at_any_scale(terms):
    built = matrix(terms, D)
    before = built.values.copy()
    check_full_rank(built.values, built.names)
    np.testing.assert_array_equal(built.values, before)


@pytest.mark.parametrize("last", ["I(x - z)", "I(x * 0)", "I(x / 3 + 1e9)", "I(x * 0.1 / x)"])
def test_an_aliased_column_is_named(last):
    built = matrix(f"x + z + {last}", D)
    with pytest.raises(DataError) as caught:
        check_full_rank(built.values, built.names)
    assert f"{last} is constant or a combination" in str(caught.value)
