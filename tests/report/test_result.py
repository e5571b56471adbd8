import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from bootadj import BootadjError, DataError, InferenceWarning, storage
from bootadj.arguments import entry_point
from bootadj.errors import Diagnostic, warn
from bootadj.r.portable import RList
from bootadj.report import plotting, result
from bootadj.report.model_result import ModelResult
from bootadj.report.summary import Summary
from tests.design.samples import table


@result.result_class
class Fit(ModelResult):
    _extra: object = None

    def _summary(self, alpha):
        return Summary("Fit", tables=[self._coefficient_table(alpha)])

    def _plots(self):
        return {"qq": self._qq}

    def _qq(self, ax, most=10):
        figure, (ax,) = plotting.panels(ax)
        plotting.normal_qq(ax, np.arange(50.0), most)
        return figure

    def _to_r(self):
        return RList(("fit",), {"coefficients": self.params})


def pair(use_t=True, kind=Fit, **fields):
    theirs = smf.ols("y ~ g + x + z", table()).fit(use_t=use_t)
    ours = kind(
        nobs=90,
        _terms=tuple(theirs.params.index),
        _params=theirs.params.to_numpy(),
        _cov=theirs.cov_params().to_numpy(),
        _df=theirs.df_resid if use_t else np.inf,
        **fields,
    )
    return ours, theirs


@pytest.mark.parametrize("use_t", [True, False])
def test_inference_is_statsmodels(use_t):
    ours, theirs = pair(use_t)
    expected = [theirs.params, theirs.bse, theirs.tvalues, theirs.pvalues, theirs.conf_int(0.1)]
    np.testing.assert_allclose(ours.tidy(0.1).set_index("term"), np.column_stack(expected), 1e-10)


@pytest.mark.parametrize("use_t", [True, False])
@pytest.mark.parametrize(
    ("hypothesis", "spelt_out"),
    [
        (None, np.eye(5)[1:]),
        ("g", np.eye(5)[1:3]),
        (pd.Index(["g[T.b]", "x"]), np.eye(5)[[1, 3]]),
        ("x = z, g[T.c] = 1", "x = z, g[T.c] = 1"),
        (([[0, 0, 0, 1, 1]], [0.1]), "x + z = 0.1"),
    ],
)
def test_wald_tests_are_statsmodels(use_t, hypothesis, spelt_out):
    ours, theirs = pair(use_t)
    test = ours.wald_test(hypothesis)
    assert test.pvalue == pytest.approx(theirs.wald_test(spelt_out, scalar=True).pvalue, rel=1e-9)
    assert "Null hypothesis" in str(test)


@pytest.mark.parametrize("hypothesis", ["w", "", ["x", "x"], [1, 2], [], np.empty((0, 5)), "x/0"])
def test_bad_hypotheses(hypothesis):
    with pytest.raises(DataError, match="hypothesis"):
        pair()[0].wald_test(hypothesis)


def test_a_result_cannot_be_changed():
    ours, _ = pair()
    before = str(ours)
    params, covariance = ours.params, ours.cov_params()
    params.iloc[:], covariance.iloc[:] = 0, 0
    with pytest.raises(dataclasses.FrozenInstanceError):
        ours.nobs = 1
    assert str(ours) == before


def test_pickling_keeps_the_summary_and_a_lambda(monkeypatch):
    ours, _ = pair(_extra=lambda: 7, _diagnostics=(Diagnostic("care", "Careful."),))
    stored = pickle.dumps(ours)
    assert (str(pickle.loads(stored)), pickle.loads(stored)._extra()) == (str(ours), 7)
    monkeypatch.setattr(storage, "FORMAT", 1)
    with pytest.raises(DataError, match="newer bootadj"):
        pickle.loads(stored)


def test_warnings_reach_the_summary_from_any_depth():
    class Wary(Fit):
        @entry_point
        def conf_int(self, alpha=0.05):
            warn("interval", "From the interval.")
            return super().conf_int(alpha)

    @entry_point
    def analyse():
        for _ in range(2):
            warn("fit", "From the fit.")
        return pair(kind=Wary)[0]

    with pytest.warns(InferenceWarning) as caught:
        summary = analyse().summary()
    assert summary.warnings == ("From the fit.", "From the interval.")
    assert [w.filename for w in caught] == [__file__] * 2


def test_plots_and_their_mistakes():
    ours, _ = pair()
    assert len(ours.plot(most=100).axes[0].lines[0].get_xdata()) == 50
    for keywords, message in [
        ({"kind": "pie"}, "not one of 'qq'"),
        ({"ax": 3}, "matplotlib Axes"),
        ({"colour": "red"}, r"plot\(\) has no argument 'colour'"),
    ]:
        with pytest.raises(BootadjError, match=message):
            ours.plot(**keywords)
