"""Subgroups, survey weights, margins, missing covariates, estimands and further balance."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special

import bootadj as ba
from bootadj.alignment.inference import glm, influence
from tests.alignment.samples import leaves_imbalance, simulated

RNG = np.random.default_rng(0)
D = simulated((300, 240)).assign(w=RNG.integers(1, 4, 540), s=RNG.choice(["f", "m"], 540))
CENSUS = D.sample(200, random_state=1)[["x", "z", "k", "s", "w"]]
MARGINS = ba.margins(x=0.2, k={"p": 0.2, "q": 0.5, "r": 0.3})
pytestmark = leaves_imbalance


@pytest.mark.parametrize("target", [None, "pooled", "mutual", "frame"])
def test_each_subgroup_is_aligned_as_on_its_own(target):
    def aligned(data, census, **options):
        aim = census if target == "frame" else target
        return ba.align("y ~ g | x + s" if options else "y ~ g | x", data, target=aim, **options)

    both = aligned(D, CENSUS, by="s")
    alone = [aligned(D[D.s == s], CENSUS[CENSUS.s == s]).tidy().iloc[1] for s in "fm"]
    effects = both.tidy().set_index("term").loc[["s[f]:g[T.b]", "s[m]:g[T.b]"]]
    assert_allclose(effects.estimate, [one.estimate for one in alone])
    assert_allclose(effects.std_error, [one.std_error for one in alone])
    difference = both.differences()
    assert_allclose(difference.params, alone[1].estimate - alone[0].estimate)
    assert_allclose(difference.bse, np.hypot(*effects.std_error))
    assert both.test_equal().pvalue == pytest.approx(difference.pvalues.iloc[0])
    assert_allclose(
        *(np.average(D.s[D.g == g] == "f", weights=both.weights[D.g == g]) for g in "ab")
    )


def test_an_interaction_warns_until_the_subgroups_are_aligned():
    rng = np.random.default_rng(1)
    x, s = rng.uniform(-1.7, 1.7, 2000), rng.integers(2, size=2000)
    t = rng.binomial(1, special.expit(0.6 * x * (2 * s - 1)))
    data = pd.DataFrame({"x": x, "s": s, "t": t, "y": x + rng.normal(size=2000)})
    for covariates in ("x", "x + s"):
        fit = ba.align(f"y ~ t | {covariates}", data).fit("y ~ t * s")
        assert fit.pvalues["t:s"] < 1e-6 and "by='s'" in fit.warnings[0]
    fit = ba.align("y ~ t | x", data, by="s").fit("y ~ t * s")
    assert fit.pvalues["t:s"] > 0.01 and not fit.warnings


@pytest.mark.parametrize(
    "options",
    [
        {"survey_weights": "w"},
        {"survey_weights": "w", "target": "mutual", "by": "s"},
        {"survey_weights": "w", "target": "pooled", "by": "s"},
        {"target": CENSUS, "target_weights": "w", "by": "s"},
        {"target": CENSUS.drop(columns="s"), "by": "s"},
        {"survey_weights": "w", "target": MARGINS, "rho": 0.5, "by": "s"},
    ],
)
def test_influences_are_derivatives_in_each_rows_count(options, monkeypatch):
    study = ba.align("~ g | x + k", D, **options)._study
    weighting, regression = study.weighting, influence._regression
    model = glm.OutcomeModel.of(
        np.c_[np.ones(540), D.g == "b", D.z], D.y.to_numpy(), None, ba.align("y ~ g | x", D)._family
    )
    monkeypatch.setattr(influence, "leverage_inflation", lambda hessian, _: 0 * hessian.by_row + 1)
    monkeypatch.setattr(influence, "_regression", lambda *given: (regression(*given)[0], 1.0))
    scores = glm.fit(model, weighting.weights).sandwich_parts()[0]
    analytic = influence.influences(weighting, scores, np.zeros(540), None) @ model.to_params.T

    def estimate(row, step):
        return glm.fit(
            model, weighting.realigned(1 + step * (np.arange(len(analytic)) == row))
        ).params

    rows = range(0, len(analytic), 37)
    numeric = [(estimate(row, 0.01) - estimate(row, -0.01)) / 0.02 for row in rows]
    assert_allclose(analytic[rows], numeric, atol=1e-4 * np.abs(analytic).max())


@pytest.mark.parametrize("target", [None, "pooled", "mutual", "frame"])
def test_whole_weights_act_as_copies_of_the_rows(target):
    def copied(data):
        return data.loc[data.index.repeat(data.w)]

    options = {"standardize": False, "tolerance": 0.002}
    ours, theirs = ({"target": target},) * 2
    if target == "frame":
        ours, theirs = {"target": CENSUS, "target_weights": "w"}, {"target": copied(CENSUS)}
    weighted = ba.align(
        "y ~ g | x + z", D.eval("w = w * 1e6"), survey_weights="w", **ours, **options
    )
    copies = ba.align("y ~ g | x + z", copied(D), **theirs, **options)
    assert_allclose(weighted.params, copies.params, rtol=1e-6)
    assert_allclose(weighted.unadjusted, copies.unadjusted)
    shown = [one.balance().filter(regex="mean|smd|ks") for one in (weighted, copies)]
    assert_allclose(*shown, atol=1e-6)
    assert_allclose(weighted.weights.groupby(D.g).mean(), 1)


def test_rows_of_no_weight_are_left_out_and_counted():
    result = ba.align("y ~ g | x", D.assign(w=D.w - 1), survey_weights="w")
    assert result.nobs == (D.w > 1).sum() and f"{(D.w == 1).sum()} rows of weight 0" in str(result)


@given(st.floats(-0.4, 0.6), st.floats(0.15, 0.4), st.sampled_from([0, 0.5, 1]))
@pytest.mark.filterwarnings("ignore:Extreme weights")
def test_margins_are_met_exactly(mean, share, rho):
    target = ba.margins(x=mean, k={"p": share, "q": 0.7 - share, "r": 0.3})
    result = ba.align("y ~ 1 | x + k", D, target=target, rho=rho)
    columns = np.c_[D.x, D.k == "p", D.k == "r", D.y]
    found = np.average(columns, axis=0, weights=result.weights)
    assert_allclose(found, [mean, share, 0.3, result.params.iloc[0]], atol=1e-8)


def test_margins_of_cells_are_post_stratification():
    shares = pd.Series(
        [10, 20, 30, 15, 5, 20], pd.MultiIndex.from_product([list("pqr"), list("fm")])
    )
    result = ba.align("y ~ 1 | k:s", D, target=ba.margins({"k:s": shares}))
    cells = D.groupby(["k", "s"]).y
    assert_allclose(result.params, cells.mean() @ shares / 100)
    jackknife = (shares / 100) ** 2 @ (cells.var() / (cells.size() - 1))
    assert_allclose(result.bse**2, jackknife)
    assert str(pickle.loads(pickle.dumps(result))) == str(result)


def test_one_sample_is_weighted_to_a_frame():
    result = ba.align("y ~ 1 | x + k", D[D.g == "a"], target=D[D.g == "b"], standardize=False)
    both = ba.align("y ~ g | x + k", D, standardize=False)
    assert_allclose([result.params.iloc[0], result.bse.iloc[0]], both.tidy().iloc[0, 1:3].tolist())
    assert result.compare("mean", n_resamples=20).estimate == pytest.approx(result.params.iloc[0])


def test_gaps_are_kept_and_balanced_with_the_values_that_are_there():
    absent = RNG.uniform(size=540) < np.where(D.g == "a", 0.1, 0.3)
    data = D.assign(x=D.x.mask(absent), k=D.k.mask(D.index % 9 == 0), y=D.y.mask(D.index == 5))
    result = ba.align("y ~ g | exp(x) + k", data, missing="indicator")
    assert result.nobs == 539 and f"x in {absent.sum() - absent[5]} rows" in str(result)
    used = data.drop(5)
    by_hand = pd.get_dummies(used.k, dtype=float).assign(e=np.exp(used.x), m=1.0 * used.x.isna())
    by_hand = by_hand.fillna(by_hand.mean()).assign(n=1.0 * used.k.isna(), g=used.g, y=used.y)
    assert_allclose(result.params, ba.align("y ~ g | .", by_hand).params)
    with pytest.raises(ba.DataError, match="no share of missing"):
        ba.align("y ~ 1 | x + k", data, missing="indicator", target=MARGINS)


def test_what_becomes_of_a_target_is_said():
    with pytest.warns(ba.OverlapWarning, match="removes 5.% of the target"):
        result = ba.align("y ~ 1 | x", D, target=np.linspace(-1, 5, 99), support="trim")
    assert "Target trimmed" in str(result)
    counts = pd.DataFrame({"k": list("pqr"), "n": [2e6, 5e6, 3e6]})
    with pytest.warns(ba.DataWarning, match="ba.margins"):
        ba.align("y ~ 1 | k", D, target=counts, target_weights="n")


@pytest.mark.parametrize(
    ("estimand", "same"), [("ATT", {}), ("ATC", {"toward": "a"}), ("ate", {"target": "pooled"})]
)
def test_an_estimand_is_another_name(estimand, same):
    assert_allclose(*(ba.align("y ~ g | x", D, **o).params for o in ({"estimand": estimand}, same)))


def test_a_control_that_sorts_last_is_not_taken_as_treated_in_silence():
    with pytest.warns(ba.DataWarning, match="toward='drug'"):
        ba.align("y ~ g | x", D.replace({"a": "drug", "b": "placebo"}), estimand="ATT")


@pytest.mark.parametrize("target", [None, CENSUS], ids=["group", "frame"])
def test_balance_on_other_terms(target):
    result = ba.align("y ~ g | x", D, target=target)
    table = result.balance(extra="x + x:z + I(z^2)").query("group == 'a'")
    assert table.aligned.to_dict() == {"x": True, "I(z^2)": False, "x:z": False}
    own, aim = D[D.g == "a"], D[D.g == "b"] if target is None else target
    found = table.loc["x:z", ["mean_after", "target_mean_after"]].tolist()
    weights = result.weights[own.index]
    assert_allclose(found, [np.average(own.x * own.z, weights=weights), (aim.x * aim.z).mean()])


@pytest.mark.parametrize(
    ("formula", "options", "words"),
    [
        ("y ~ 1 | x", {}, "Give the population"),
        ("y ~ 1 | x + z", {"target": ba.margins(x=0)}, "say nothing of z"),
        ("y ~ 1 | x", {"target": MARGINS}, "name 'k'"),
        ("y ~ 1 | x", {"target": ba.margins(x=47)}, "no overlap"),
        ("y ~ 1 | x", {"target": {"x": 0.1}}, "ba.margins"),
        ("y ~ 1 | k", {"target": ba.margins(k=0.5)}, "dict of shares"),
        ("y ~ 1 | k", {"target": ba.margins(k={"p": 0.5, "q": 0.5})}, r"no share for 'k\[r\]'"),
        ("y ~ 1 | k", {"target": ba.margins(k={"p": 0.5, "Q": 0.5})}, "not a level of k"),
        ("y ~ 1 | x + I(2 * x)", {"target": ba.margins({"x": 0, "I(2*x)": 1})}, "contradict"),
        ("y ~ 1 | x", {"target": ba.margins(x=0), "joint": True}, "joint= does not apply"),
        ("y ~ g | x", {"survey_weights": "z"}, "z is negative"),
        ("y ~ g | x", {"survey_weights": "w", "se": "model"}, "sampling weights"),
        ("y ~ g | x", {"survey_weights": "w", "tolerance": "bootstrap"}, "simple random"),
        ("y ~ g | x", {"target_weights": "w"}, "given as target="),
        ("y ~ g | x", {"target": CENSUS, "target_weights": "W"}, "Did you mean 'w'"),
        ("y ~ g | x", {"estimand": "ATT", "toward": "a"}, "not both"),
        ("y ~ k | x", {"estimand": "ATT"}, "needs two groups"),
        ("y ~ g | x", {"by": "z"}, "band it"),
        ("y ~ g | x", {"by": "g"}, "cannot be by= too"),
    ],
)
def test_what_cannot_be_meant_is_refused(formula, options, words):
    with pytest.raises(ba.BootadjError, match=words):
        ba.align(formula, D, **options)


@pytest.mark.parametrize("given", [{"p": 0.5, "q": 0.4}, {"p": 1.5, "q": -0.5}, "half", np.nan])
def test_margins_that_are_no_shares_are_refused(given):
    with pytest.raises(ba.DataError, match=" of k "):
        ba.margins(k=given)
