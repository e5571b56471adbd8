"""R's missing integer is missing, wherever data come in."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.formula.api as smf

import bootadj as ba
from tests.common.enrolled import CASES, simulated
from tests.common.models import FEW

NA = -(2**31)
D = simulated().assign(y=lambda d: (100 * d.y).astype("int32"))
GONE = np.isin(np.arange(len(D)), [3, 50, 417])
MARKED = D.assign(y=D.y.mask(GONE, NA))


def warned(call):
    with pytest.warns(ba.DataWarning, match="how R stores a missing integer") as caught:
        result = call()
    assert len(caught) == 1
    return result


@pytest.mark.parametrize(
    "case",
    [c for c in CASES if c.label == c.name and c.name not in ("boot_model", "boot_glm")],
    ids=lambda case: case.label,
)
def test_every_analysis_drops_it_and_says_so(case):
    result = warned(lambda: case(MARKED))
    pd.testing.assert_frame_equal(result.tidy(), case(D[~GONE]).tidy())
    assert result.diagnostics[["code", "figure"]].values.tolist() == [["r-missing-integer", 3]]
    assert MARKED.y.min() == NA


@pytest.mark.parametrize(
    "form",
    [
        lambda y: y.to_numpy(),
        lambda y: y.tolist(),
        lambda y: y.astype(float),
        lambda y: y.astype(object),
        lambda y: y.astype("Int32"),
        lambda y: y.astype("int32[pyarrow]"),
        lambda y: pl.Series(y.to_numpy()),
        lambda y: np.ma.masked_array(y.to_numpy()),
    ],
)
def test_in_every_container(form):
    y, mean = form(MARKED.y), pytest.approx(D.y[~GONE].mean())
    assert warned(lambda: ba.boot(y, "mean", **FEW)).params.item() == mean
    assert warned(lambda: ba.boot({"y": y}, lambda d: d.y.mean(), **FEW)).params.item() == mean
    assert warned(lambda: ba.boot_lm("y ~ 1", {"y": y}, **FEW)).params.item() == mean
    assert warned(lambda: ba.t_test(y)).nobs == 597


def test_in_every_role():
    k = D.subject.mask(GONE, NA)
    d = D.assign(k=k, f=D.time.mask(GONE, NA).astype("category"))
    assert warned(lambda: ba.boot_lm("x ~ f", d, **FEW)).nobs == 597
    for cluster in ("k", k, k.to_numpy()):
        assert warned(lambda c=cluster: ba.boot_lm("x ~ u", d, cluster=c, **FEW)).nobs == 597
    fit = ba.boot_lm("x ~ y", D, **FEW)
    for call in (
        lambda: fit.predict(MARKED),
        lambda: fit.effects(data=MARKED),
        lambda: ba.align("x ~ 1 | y", D, target=MARKED),
        lambda: ba.align("x ~ 1 | y", D, target=MARKED.y.to_numpy()),
        lambda: ba.boot_lm(smf.ols("x ~ u", d).fit(), cluster="k"),
    ):
        with pytest.raises(ba.DataError, match="missing"), pytest.warns(ba.DataWarning):
            call()


def test_a_column_that_is_not_used_does_not_matter():
    assert ba.boot_lm("x ~ u", MARKED.to_dict("list"), **FEW).nobs == len(D)


@pytest.mark.parametrize("formula", ["y ~ x", "x ~ y", "x ~ I(y > 500)"])
def test_a_fit_that_has_used_it_is_refused(formula):
    for model in (smf.ols, smf.rlm):
        with pytest.raises(ba.DataError, match="y holds -2147483648"):
            ba.boot_model(model(formula, MARKED).fit())
