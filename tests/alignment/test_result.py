"""The result as users meet it: diagnostics, summary, plots and invariances."""

import dataclasses
import pickle
from concurrent.futures import ThreadPoolExecutor

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bootadj as ba
from tests.alignment.samples import leaves_imbalance, simulated

FORMULA = "y ~ g | x + z + k"
TARGETS = st.sampled_from([None, "pooled", "mutual"])


def test_diagnostics_equal_their_definitions():
    data = simulated()
    result = ba.align(FORMULA, data)
    a, b, w = data.x[:150], data.x[150:], result.weights[:150]
    assert result.ess.to_dict() == pytest.approx({"a": w.sum() ** 2 / (w**2).sum(), "b": 120})
    mean, spread = np.average(a, weights=w), np.sqrt((a.var(ddof=0) + b.var(ddof=0)) / 2)
    gaps = [w[a <= x].sum() / 150 - (b <= x).mean() for x in data.x]
    expected = {
        "mean_before": a.mean(),
        "mean_after": mean,
        "target_mean_before": b.mean(),
        "target_mean_after": b.mean(),
        "smd_before": (a.mean() - b.mean()) / spread,
        "smd_after": (mean - b.mean()) / spread,
        "variance_ratio_before": a.var() / b.var(),
        "variance_ratio_after": np.cov(a, aweights=w) / b.var(),
        "ks_before": stats.ks_2samp(a, b).statistic,
        "ks_after": np.abs(gaps).max(),
    }
    assert list(result.balance().index) == ["x", "z", "k[p]", "k[q]", "k[r]"]
    assert result.balance().loc["x"].drop("group").to_dict() == pytest.approx(expected)


def test_the_summary_gives_the_direction_the_method_and_the_rows():
    data = simulated()
    data.loc[[1, 2], "x"] = np.nan
    text = " ".join(str(ba.align("event ~ g | x", data, family="binomial")).split())
    assert (
        "Log odds ratio of event, g = b minus g = a, after reweighting g = a to match g = b" in text
    )
    assert "268 (2 dropped for missing values)" in text
    assert "Aligned odds ratio for g[T.b]" in text


@pytest.mark.parametrize("kind", ["ecdf", "density", "balance", "weights", "tradeoff"])
@pytest.mark.parametrize(
    ("formula", "sizes", "target"),
    [
        ("y ~ g | x", (80, 80), None),
        (FORMULA, (80, 80, 80), "pooled"),
        ("~ g | k", (80, 80), "mutual"),
    ],
)
def test_each_plot_draws_on_a_new_figure_or_the_given_axes(kind, formula, sizes, target):
    data = simulated(sizes, shift=0.2).replace({"g": {"a": "$a_$"}})
    result = ba.align(formula, data, target=target)
    assert result.plot(kind).axes[0].get_xlabel()
    figure, ax = plt.subplots()
    assert result.plot(kind, ax=ax) is figure
    assert ax.has_data()
    figure.canvas.draw()


def test_the_ecdf_and_tradeoff_plots_show_the_results_own_numbers():
    data = simulated()
    result = ba.align("y ~ g | x", data)
    x, shares = result.plot("ecdf").axes[0].lines[-1].get_data()
    expected = [result.weights[:150][data.x[:150] <= point].sum() / 150 for point in x]
    np.testing.assert_allclose(shares, expected)
    distances, estimates = result.plot("tradeoff").axes[0].lines[1].get_data()
    assert estimates[0] == pytest.approx(result.unadjusted.iloc[1], abs=0.02)
    passing = np.interp(result.distance, distances[::-1], estimates[::-1])
    assert passing == pytest.approx(result.params.iloc[1], abs=0.005)


@pytest.mark.slow
@given(st.integers(0, 10**6), TARGETS, st.floats(0, 1))
def test_row_order_and_index_labels_change_nothing(seed, target, rho):
    data, rng = simulated(), np.random.default_rng(seed)
    order = rng.permutation(len(data))
    shuffled = data.iloc[order].set_axis(rng.integers(50, size=len(data)))
    first, second = (ba.align(FORMULA, d, target=target, rho=rho) for d in (data, shuffled))
    assert second.weights.index.equals(shuffled.index)
    np.testing.assert_allclose(second.weights, first.weights.iloc[order], rtol=1e-7)
    pd.testing.assert_frame_equal(second.tidy(), first.tidy(), rtol=1e-6)


@pytest.mark.slow
@given(st.floats(1e-6, 1e9), st.floats(-100, 100), st.sampled_from([-1, 1]), TARGETS)
def test_units_change_only_the_scale_of_the_estimate(unit, origin, sign, target):
    data = simulated()
    converted = data.assign(x=sign * unit * (data.x + origin), y=unit * (data.y + origin))
    first, second = (ba.align(FORMULA, d, target=target) for d in (data, converted))
    np.testing.assert_allclose(second.weights, first.weights, rtol=1e-7)
    assert second.params.iloc[1] == pytest.approx(unit * first.params.iloc[1], rel=1e-7)
    np.testing.assert_allclose(second.bse, unit * first.bse, rtol=1e-5)


@pytest.mark.parametrize("target", [None, "pooled", "mutual"])
def test_renaming_levels_into_the_other_order_flips_only_the_sign(target):
    data = simulated()
    renamed = data.replace({"g": {"a": "z"}, "k": {"p": "s"}})
    options = {"target": target} if target else {"toward": "b"}
    first, second = (ba.align(FORMULA, d, **options) for d in (data, renamed))
    assert second.params["g[T.z]"] == pytest.approx(-first.params["g[T.b]"])
    assert second.bse.iloc[1] == pytest.approx(first.bse.iloc[1])


def test_the_result_and_the_input_cannot_change_each_other():
    data = simulated()
    result = ba.align(FORMULA, data, cluster="site")
    pd.testing.assert_frame_equal(data, simulated())
    before = str(result), str(result.fit("count ~ g * x"))
    data.loc[:, "count"] = 0
    for values in (result.weights, result.params, result.ess, result.cov_params()):
        values.iloc[:] = 0
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.nobs = 0
    assert (str(result), str(result.fit("count ~ g * x"))) == before


def test_a_pickled_result_gives_the_same_answers():
    result = ba.align(FORMULA, simulated(), weight_function=lambda x: 1 + 0 * x, n_resamples=40)
    for one in (result, result.fit("y ~ g * x"), result.compare(lambda v, w: w @ v / w.sum())):
        assert str(pickle.loads(pickle.dumps(one))) == str(one)
    assert str(pickle.loads(pickle.dumps(result)).compare()) == str(result.compare())


@pytest.mark.slow
@leaves_imbalance
def test_threads_and_workers_give_the_same_replicates():
    data = simulated()

    def replicates(n_jobs):
        options = {"se": "bootstrap", "n_resamples": 60, "rng": 5, "n_jobs": n_jobs}
        return ba.align(FORMULA, data, tolerance="bootstrap", **options).replicates

    with ThreadPoolExecutor(3) as pool:
        others = [*pool.map(replicates, [1, 1, None]), replicates(2)]
    alone = replicates(1)
    for other in others:
        pd.testing.assert_frame_equal(other, alone, check_exact=True)
