"""A value means the same in every container, in every function."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bootadj as ba
from tests.common.enrolled import CASES, simulated


def arrow(columns):
    return pa.table({name: pa.array(values) for name, values in columns.items()})


def nullable(values):
    """With NaN left unmasked, as arithmetic can leave it."""
    if not isinstance(values[1], float):
        return pd.array(values)
    return pd.arrays.FloatingArray(np.array(values, float), np.array([v is None for v in values]))


# Each makes a table from lists, in which None and NaN are both missing.
CONTAINERS = {
    "dict": dict,
    "objects": lambda columns: pd.DataFrame(columns, dtype=object),
    "nullable": lambda columns: pd.DataFrame({n: nullable(v) for n, v in columns.items()}),
    "Arrow-backed": lambda columns: arrow(columns).to_pandas(types_mapper=pd.ArrowDtype),
    "Arrow": arrow,
    "polars": pl.DataFrame,
}


def gapped(seed):
    """Lists with missing values and long IDs, and the complete rows that they stand for."""
    data = simulated().reset_index(drop=True)
    nan, null, unknown = 2 + np.random.default_rng(seed).choice(len(data) - 2, 3, replace=False)
    columns = data.assign(subject=data.subject + 10**17).to_dict("list")
    columns["y"][nan], columns["y"][null] = np.nan, None
    columns["y"][unknown] = columns["subject"][unknown] = None
    return columns, data.drop(index=[nan, null, unknown])


@pytest.mark.slow
@pytest.mark.parametrize(
    "case", [c for c in CASES if isinstance(c.first, str)], ids=lambda c: c.label
)
@settings(max_examples=1)
@given(seed=st.integers(0, 999))
def test_every_container_gives_one_answer(case, seed):
    columns, complete = gapped(seed)
    clustered = "cluster" in case.keywords and not case.then
    options = {"cluster": "subject"} if clustered else {}
    expected = case(complete, **options).tidy()
    for name, make in CONTAINERS.items():
        pd.testing.assert_frame_equal(case(make(columns), **options).tidy(), expected, obj=name)


@pytest.mark.parametrize("name", CONTAINERS)
@given(seed=st.integers(0, 999))
@settings(max_examples=3)
def test_so_does_every_bare_column(name, seed):
    columns, complete = gapped(seed)
    table, options = CONTAINERS[name](columns), {"n_resamples": 99, "rng": 1}
    assert ba.wilcox_test(table["y"], mu=5).pvalue == ba.wilcox_test(complete.y, mu=5).pvalue
    expected = ba.boot(complete.y, "mean", cluster=complete.subject, **options).bse.iloc[0]
    for statistic in ("mean", lambda values: values.mean()):
        found = ba.boot(table["y"], statistic, cluster=table["subject"], **options)
        assert found.bse.iloc[0] == pytest.approx(expected)


@pytest.mark.parametrize(
    "ids",
    [
        lambda k: np.uint64(2**63 + 9) + k.astype(np.uint64),
        lambda k: [10**30 + int(one) for one in k],
        lambda k: np.ma.masked_array(10**17 + k, False),
        lambda k: pl.Series([10**30 + int(one) for one in k], dtype=pl.Int128),
    ],
)
def test_longer_ids_stay_distinct(ids, data):
    one, other = (
        ba.boot_lm("y ~ x", data, cluster=given, n_resamples=9, rng=1)
        for given in (ids(data.subject.to_numpy()), "subject")
    )
    assert one.replicates.equals(other.replicates)


def test_ids_that_floats_have_already_rounded_are_warned_of(data):
    with pytest.warns(ba.DataWarning, match="may have merged"):
        ba.boot_lm("y ~ x", data, cluster=1e16 + data.subject, n_resamples=9)
