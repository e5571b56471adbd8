import decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from bootadj import DataError, DataWarning, FormulaError
from bootadj.design.models.frame import read_model
from tests.design.samples import matrix, table

D = table()[["y", "x", "k", "g", "flag"]]
GAPS = D.assign(x=D.x.mask(D.index == 3), g=D.g.mask(D.index == 5), k=D.k.mask(D.index == 3))
LISTS = {name: [None if pd.isna(v) else v for v in GAPS[name]] for name in GAPS}
TERMS = "x + k + g + flag"

KINDS = {
    "dict of lists": lambda: LISTS,
    "dict of series": lambda: dict(GAPS.items()),
    "masked": lambda: {**LISTS, "x": np.ma.masked_equal(GAPS.x.fillna(-9).to_numpy(), -9)},
    "nullable": GAPS.convert_dtypes,
    "arrow-backed": lambda: GAPS.convert_dtypes(dtype_backend="pyarrow"),
    "objects": lambda: GAPS.astype(object),
    "decimals": lambda: GAPS.assign(x=GAPS.x.map(decimal.Decimal)),
    "sparse": lambda: GAPS.astype({"x": "Sparse[float]"}),
    "records": lambda: GAPS.to_records(),
    "polars": lambda: pl.DataFrame(LISTS),
    "polars, lazy": lambda: pl.LazyFrame(LISTS).cast({"g": pl.Categorical, "k": pl.Int8}),
    "polars, nested": lambda: pl.DataFrame(LISTS).with_columns(s=pl.struct("y", "x")),
    "arrow": lambda: pa.table(LISTS),
}


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_data_gives_one_matrix(kind):
    ours, expected = matrix(TERMS, KINDS[kind]()), matrix(TERMS, D.drop([3, 5]))
    assert ours.names == expected.names
    np.testing.assert_array_equal(ours.values, expected.values)


def test_a_polars_enum_keeps_its_order():
    data = pl.DataFrame(LISTS).cast({"g": pl.Enum(["c", "b", "a"])})
    assert read_model("y ~ g", data).grouping().levels == ("c", "b", "a")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ([1, 2], "not list"),
        ({"y": [1, 2], "x": [1]}, "one length"),
        ({"y": [[1, 2]], "x": [1]}, "one column"),
        ({"y": D.y, "x": D.x.sort_values()}, "different indexes"),
        (D[:0], "no rows"),
        (D[["y", "x", "x"]], "two columns named 'x'"),
        (D.assign(x=np.nan), "No row is complete"),
    ],
)
def test_bad_data_is_refused(data, message):
    with pytest.raises(DataError, match=message):
        matrix("x", data)


def test_a_column_in_the_index_is_pointed_out():
    with pytest.raises(FormulaError, match="reset_index"):
        matrix("x", D.set_index("x"))


def test_rows_are_dropped_together_and_keep_their_labels():
    data = GAPS.set_axis(GAPS.index // 2).assign(unused=np.nan)
    model = read_model(
        "y ~ g | scale(x), cluster=k", data, options={"cluster": None}, adjusted=True
    )
    assert (model.nobs, model.n_dropped) == (88, 2)
    assert model.index.equals(data.index.delete([3, 5]))
    x = D.x.drop([3, 5])
    np.testing.assert_allclose(model.matrix("adjusted").values[:, 1], (x - x.mean()) / x.std())


def test_missing_values_can_be_refused():
    with pytest.raises(DataError, match="x in 1 row, g in 1 row"):
        read_model("y ~ x + g", GAPS, missing="raise")


def test_a_subset_loses_its_empty_levels():
    model = read_model("y ~ g", GAPS)
    part = model.subset(model.grouping().codes > 0)
    assert part.matrix().names == ("Intercept", "g[T.c]")
    assert part.index.equals(GAPS.index[GAPS.g.isin(["b", "c"])])


def test_the_input_is_never_changed():
    def spoil(values):
        values.iloc[:] = 0
        return values

    data = D.copy()
    model = read_model("y ~ spoil(x) + x", data)
    model.response().numbers()[:] = 0
    np.testing.assert_array_equal(model.matrix().values[:, 2], D.x)
    pd.testing.assert_frame_equal(data, D)


@pytest.mark.parametrize("text", ["y ~ x", "D.y ~ D.x", "D$y ~ D$x", "D['y'] ~ D['x']"])
def test_without_data_names_are_the_callers(text):
    y, x = D.y.to_numpy(), list(D.x)
    model = read_model(text, None)
    np.testing.assert_array_equal(model.response().numbers(), y)
    np.testing.assert_array_equal(model.matrix().values[:, 1], x)


def test_a_comprehension_sees_its_functions_names():
    outcome = D.y
    assert [read_model(text, None).nobs for text in ["outcome ~ 1"]] == [len(outcome)]


def test_without_data_a_short_argument_is_a_setting():
    inner = [3, 6]
    ours = read_model("D.y ~ bs(D.x, knots=inner)", None).matrix()
    np.testing.assert_array_equal(ours.values, matrix(f"bs(x, knots={inner})", D).values)


@pytest.mark.parametrize("terms", ["age", "log(age)", "I(x * age)", "age.clip(0, 5)", "D.x"])
def test_with_data_a_callers_column_is_never_used(terms):
    age = D.x  # noqa: F841
    with pytest.raises(FormulaError, match="not a column of the data"):
        read_model(f"y ~ {terms}", D)


def test_with_data_a_callers_setting_is_used_and_said():
    degree = 2
    with pytest.warns(DataWarning, match="your variable degree = 2"):
        assert len(read_model("y ~ poly(x, degree)", D).matrix().names) == 1 + degree
