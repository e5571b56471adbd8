"""Augmenting, joint balance, products, and the plain estimate's check of itself."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import LogisticRegression

import bootadj as ba
from tests.alignment.samples import leaves_imbalance


def together(seed=0, n=1000, p=3):
    """The product of a and b drives both the group and y. The effect is 1."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(
        rng.uniform(-1.7, 1.7, (n, p)), columns=["a", "b", *map("x{}".format, range(p - 2))]
    )
    data["t"] = rng.binomial(1, special.expit(0.8 * data.a * data.b))
    return data.assign(y=data.a * data.b + data.x0 + data.t + rng.normal(size=n))


D, FORMULA = together(), "y ~ t | a + b + x0"


class Known(RegressorMixin, BaseEstimator):
    """Predicts a * b, whatever it is taught."""

    def fit(self, x, y):
        return self

    def predict(self, x):
        return x[:, 0] * x[:, 1]


@pytest.mark.parametrize(
    "target", [None, "pooled", "mutual", D[D.a > -1]], ids=lambda t: str(t)[:6]
)
@pytest.mark.parametrize("family", ["gaussian", "poisson"])
@leaves_imbalance
def test_the_estimate_is_the_targets_mean_prediction_plus_the_weighted_residual(target, family):
    data = D.assign(y=np.abs(D.y) + 1)
    result = ba.align(FORMULA, data, target=target, family=family, augment=Known())
    w, m = result.weights, data.a * data.b
    assert_allclose(w, ba.align("~ t | a + b + x0", data, target=target).weights)
    if isinstance(target, pd.DataFrame):
        aim = (target.a * target.b).mean()
    else:
        both = np.mean([np.average(m[D.t == t], weights=w[D.t == t]) for t in (0, 1)])
        aim = {None: m[D.t == 1].mean(), "pooled": m.mean(), "mutual": both}[target]
    means = np.array(
        [aim + np.average((data.y - m)[D.t == t], weights=w[D.t == t]) for t in (0, 1)]
    )
    assert_allclose(result.params.cumsum(), np.log(means) if family == "poisson" else means)


@leaves_imbalance
def test_the_plain_estimate_says_how_far_off_it_is_and_the_remedies_work():
    plain = ba.align(FORMULA, D)
    (warning,) = plain.warnings
    assert "augment=True" in warning and plain.conf_int().iloc[1, 0] > 1
    assert abs(float(re.search(r"near ([\d.]+\d)", warning)[1]) - 1) < 0.2
    augmented = ba.align(FORMULA, D, augment=True)
    assert (
        abs(augmented.params.iloc[1] - 1) < 2.5 * augmented.bse.iloc[1] and not augmented.warnings
    )
    assert_allclose(augmented.unaugmented, plain.params)
    with pytest.warns(ba.InferenceWarning, match="uses them alone"):
        augmented.compare(n_resamples=40, rng=1)
    linear = ba.align(FORMULA, D, augment="linear")
    assert abs(float(re.search(r"near ([\d.]+\d)", linear.warnings[0])[1]) - 1) < 0.2
    weights = ba.align("~ t | a + b + x0", D, n_resamples=40, rng=1)
    assert "Imbalance" in weights.compare("mean", response="y").warnings[0]
    assert abs(linear.params.iloc[1] - plain.params.iloc[1]) < 0.05
    joint = ba.align(FORMULA, D, joint=True)
    assert abs(joint.params.iloc[1] - 1) < (plain.params.iloc[1] - 1) / 3
    assert not plain.fit("y ~ t + a * b + x0").warnings
    assert not ba.align("y ~ t | a * b + x0", D).warnings


def test_trees_find_what_the_ridge_cannot():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.uniform(-1, 1, (3000, 3)), columns=list("abc"))
    corner = 1.0 * (data > 0.2).all(axis=1)
    data["t"] = rng.binomial(1, 0.3 + 0.5 * corner)
    result = ba.align("y ~ t | .", data.assign(y=10 * corner + rng.normal(size=3000)), augment=True)
    assert abs(result.params.iloc[1]) < 0.15 and result.unaugmented.iloc[1] > 0.4


@leaves_imbalance
def test_augmenting_repeats_without_a_seed_in_any_order_and_units():
    first = ba.align(FORMULA, D, augment=True)
    moved = D.sample(frac=1, random_state=0).eval("a = 1000 * a + 5").eval("y = y * 1e6")
    assert_allclose(ba.align(FORMULA, moved, augment=True).params, first.params * 1e6, rtol=1e-6)
    seeded = [ba.align(FORMULA, D, augment="linear", rng=k).params.iloc[1] for k in (1, 1, 2)]
    assert seeded[0] == seeded[1] != seeded[2]


@leaves_imbalance
def test_no_row_is_predicted_by_a_model_that_saw_its_cluster():
    class Strict(Known):
        def fit(self, x, y):
            self.seen_ = set(x[:, 2])
            return self

        def predict(self, x):
            return np.where(np.isin(x[:, 2], list(self.seen_)), np.nan, 0.0)

    data = D.assign(x0=np.arange(1000) % 40)
    assert ba.align(FORMULA, data, augment=Strict(), cluster="x0")._df[1] < 40
    with pytest.raises(ba.DataError, match="not finite"):
        ba.align(FORMULA, data, augment=Strict())


def test_a_classifier_an_offset_and_a_distribution():
    data = D.assign(event=D.y > 0.5, time=1 + (D.index % 3))
    odds = ba.align("event ~ t | a * b", data, family="binomial", augment=LogisticRegression())
    assert 0 < abs(odds.params - odds.unaugmented).max() < 0.05
    data["n"] = np.random.default_rng(1).poisson(data.time * np.exp(0.3 * D.a * D.b + 0.5 * D.t))
    rates = ba.align("n ~ t + offset(log(time)) | a + b", data, family="poisson", augment=True)
    assert (
        abs(rates.params.iloc[1] - 0.5) < 2.5 * rates.bse.iloc[1] < rates.unaugmented.iloc[1] - 0.5
    )
    shifted = ba.align(
        "y ~ t | x0", D.assign(y=D.x0), target=stats.uniform(-1, 2.4), augment="linear"
    )
    assert_allclose(shifted.params, [0.2, 0], atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"target": "pooled"}, {"target": "mutual"}])
def test_augmented_errors_agree_with_the_bootstrap(options):
    data = D.assign(y=D.y - D.a * D.b + 2 * D.x0 * D.t)
    found = [
        ba.align(FORMULA, data, augment="linear", se=se, n_resamples=250, rng=0, **options).bse
        for se in (None, "bootstrap")
    ]
    assert_allclose(*found, rtol=0.14)  # three standard errors


@pytest.mark.parametrize(
    ("formula", "options", "words"),
    [
        ("~ t | a", {"augment": True}, "needs a response"),
        (FORMULA, {"augment": "lineer"}, "Did you mean 'linear'"),
        (FORMULA, {"augment": DummyRegressor}, "not its class"),
        (FORMULA, {"augment": LogisticRegression()}, "could not learn"),
        (FORMULA, {"augment": True, "se": "model"}, "weights alone"),
        ("y ~ 1 | a", {"augment": True, "target": ba.margins(a=0)}, "target's rows"),
        (FORMULA, {"joint": True, "standardize": False}, "standardize=True"),
        ("y ~ a | b", {}, "continuous treatment"),
    ],
)
def test_what_cannot_be_done_is_refused(formula, options, words):
    with pytest.raises(ba.DataError, match=words):
        ba.align(formula, D, **options)


def test_among_many_columns_the_pair_that_differs_is_balanced():
    data = together(n=600, p=12).drop(columns="y")
    result = ba.align("~ t | .", data, joint=True)
    product = result.balance(extra="a:b").loc["a:b"]
    assert (
        abs(product.smd_after) < abs(product.smd_before) / 2
        and "of 66 pairs" in result.summary().notes[0]
    )


@given(st.floats(-1e4, 1e4), st.floats(-1e4, 1e4), st.sampled_from(["a * b", "a * b * k", "a * s"]))
@pytest.mark.filterwarnings("ignore::bootadj.errors.OverlapWarning")
def test_a_product_is_aligned_alike_from_any_origin(first, second, terms):
    data = D[:200].assign(k=np.where(D.x0[:200] > 0, "p", "q"), s=1.0 * (D.x0[:200] > 0))
    moved = data.assign(a=data.a + first, b=data.b + second, s=data.s + second)
    assert_allclose(*(ba.align(f"~ t | {terms}", one).weights for one in (data, moved)), rtol=1e-5)


def test_a_product_without_its_parts_is_taken_as_written():
    data = D.assign(a=D.a + 3)
    assert_allclose(*(ba.align(f"~ t | {one}", data).weights for one in ("a:b", "I(a * b)")))


@pytest.mark.slow
@leaves_imbalance
@pytest.mark.filterwarnings("ignore::bootadj.errors.OverlapWarning")
@pytest.mark.parametrize("joint", [False, True])
def test_many_covariates_get_errors_near_the_estimates_spread(joint):
    """The outcome is noise of variance 1, so the weights give the true error."""
    data = together(n=400, p=8 if joint else 40).drop(columns="y")
    data = data.round() if joint else data  # related, coarse axes
    aligned = ba.align("~ t | .", data, joint=joint)
    truth, found = np.sqrt((1 / aligned.ess).sum()), []
    for seed in range(4):
        noisy = data.assign(y=np.random.default_rng(seed).normal(size=400))
        found.append(ba.align("y ~ t | .", noisy, joint=joint).bse.iloc[1])
    assert 0.9 * truth < np.mean(found) < 1.25 * truth
    shuffled = ba.align("y ~ t | .", noisy.sample(frac=1, random_state=0), joint=joint)
    assert shuffled.bse.iloc[1] == pytest.approx(found[-1], rel=1e-4)
    if not joint:
        assert ba.align("y ~ t | .", noisy, se="linearized").bse.iloc[1] < 0.9 * found[-1]
