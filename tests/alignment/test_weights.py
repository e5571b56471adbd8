"""The weights, against a conic solver and the paper's own formulas."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import bootadj as ba
from tests.alignment.conic import conic_weights, paper_distance
from tests.alignment.samples import leaves_imbalance, simulated

# A conic solver stops on the objective, so its weights have about half of its eleven digits.
CONIC = {"atol": 2e-4, "rtol": 0}
pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")


def standardised(data, columns):
    values = data[columns].astype(float)
    values = ((values - values.mean()) / values.std()).to_numpy()
    return values[data.g == "a"], values[data.g == "b"]


@pytest.mark.parametrize("rho", [0, 0.5, 1])
@pytest.mark.parametrize("move_cost", [None, 1, 2.5])
@pytest.mark.parametrize("ties", [False, True])
def test_weights_at_a_given_tolerance_equal_a_conic_solvers(rho, move_cost, ties):
    data = simulated((70, 50), shift=0.5)
    data["x"] = data.x.round(1) if ties else data.x
    options = {} if move_cost is None else {"target": "mutual", "move_cost": move_cost}
    result = ba.align("~ g | x", data, tolerance=0.004, rho=rho, **options)
    expected = conic_weights(*standardised(data, "x"), rho, t=0.004, move_cost=move_cost)
    assert result.distance_before > 0.02
    assert 0.004 * (1 - 1e-6) < result.distance <= 0.004
    np.testing.assert_allclose(result.weights, expected, **CONIC)


@pytest.mark.parametrize("rho", [0, 0.5, 1])
@pytest.mark.parametrize("mutual", [False, True])
def test_automatic_weights_on_several_covariates_equal_a_conic_solvers(rho, mutual):
    data = simulated((80, 80))
    columns = pd.get_dummies(data[["x", "z", "k"]]).assign(e=np.exp(data.x), g=data.g)
    result = ba.align(
        "~ g | x + z + k + exp(x)", data, rho=rho, target="mutual" if mutual else None
    )
    samples = standardised(columns, columns.columns[:-1])
    expected = conic_weights(*samples, rho, penalty=80, move_cost=1 if mutual else None)
    np.testing.assert_allclose(result.weights, expected, **CONIC)


def test_a_tolerance_on_several_covariates_bounds_the_sum_of_their_distances():
    data = simulated((80, 60))
    result = ba.align("~ g | x + z", data, tolerance=0.006)
    expected = conic_weights(*standardised(data, ["x", "z"]), 1, t=0.006)
    np.testing.assert_allclose(result.weights, expected, **CONIC)


@pytest.mark.parametrize(
    ("weight_function", "integral"),
    [
        ("constant", lambda x: x),
        ("normal", stats.norm.cdf),
        (stats.logistic.pdf, stats.logistic.cdf),
        (lambda x: 1 / (1 + float(x) ** 2), np.arctan),
    ],
)
def test_distances_equal_the_papers_quadratic_form(weight_function, integral):
    data = simulated()
    result = ba.align("~ g | x", data, weight_function=weight_function, standardize=False)
    first = data.g == "a"
    u1, u2, q = integral(data.x[first]), integral(data.x[~first]), np.full(120, 1 / 120)
    p = result.weights[first] / 150
    assert result.distance == pytest.approx(paper_distance(u1, p, u2, q), rel=1e-7)
    assert result.distance_before == pytest.approx(paper_distance(u1, 0 * p + 1 / 150, u2, q))


def test_each_group_moves_to_the_pool_as_it_would_to_a_copy_of_it():
    data = simulated((90, 70, 80))
    result = ba.align("~ g | x", data, target="pooled")
    u = ((data.x - data.x.mean()) / data.x.std()).to_numpy()
    for _, rows in data.groupby("g").indices.items():
        expected = conic_weights(u[rows], u, 1, penalty=len(rows))[: len(rows)]
        np.testing.assert_allclose(result.weights.iloc[rows], expected, **CONIC)
    for sample in (data.x.to_numpy(), list(data.x), data[["x"]], {"x": data.x}):
        np.testing.assert_allclose(ba.align("~ g | x", data, target=sample).weights, result.weights)


def test_distance_to_a_distribution_is_the_integral_against_its_cdf():
    data, target = simulated((60, 60)), stats.beta(3, 3, loc=-1.5, scale=3)
    result = ba.align("~ g | x", data, target=target, standardize=False)
    grid, distances = np.linspace(-2, 2, 400_001), []
    for _, group in data.assign(w=result.weights).sort_values("x").groupby("g"):
        cdf = np.r_[0, group.w.cumsum() / 60][np.searchsorted(group.x, grid)]
        distances.append(integrate.trapezoid((cdf - target.cdf(grid)) ** 2, grid))
    assert result.distance == pytest.approx(max(distances), rel=1e-3)


def test_a_factor_at_zero_tolerance_is_post_stratification():
    data = simulated()
    shares = pd.crosstab(data.k, data.g, normalize="columns")
    expected = np.where(data.g == "a", data.k.map(shares.b / shares.a), 1)
    np.testing.assert_allclose(ba.align("~ g | k", data, tolerance=0).weights, expected, rtol=1e-6)


def test_toward_names_the_group_that_stays():
    data = simulated((90, 70, 80))
    for toward, fixed in ((None, "c"), ("a", "a")):
        weights = ba.align("~ g | x", data, toward=toward).weights.groupby(data.g)
        assert (weights.std() == 0).to_dict() == {level: level == fixed for level in "abc"}
        np.testing.assert_allclose(weights.mean(), 1)


def test_a_costly_second_group_makes_the_mutual_alignment_one_sided():
    data = simulated()
    for cost, toward in ((1e6, "b"), (1e-6, "a")):
        mutual = ba.align("~ g | x", data, target="mutual", move_cost=cost)
        one_sided = ba.align("~ g | x", data, toward=toward)
        np.testing.assert_allclose(mutual.weights, one_sided.weights, atol=1e-4)


@leaves_imbalance
def test_groups_already_within_the_tolerance_keep_uniform_weights():
    result = ba.align("y ~ g | x", simulated(), tolerance=5)
    assert (result.weights == 1).all()
    pd.testing.assert_frame_equal(result.tidy(), result.unadjusted_fit.tidy())
    assert "already within the tolerance" in str(result)


def test_the_automatic_tolerance_gives_the_same_weights_when_passed_back():
    data = simulated()
    auto = ba.align("~ g | x + z", data)
    again = ba.align("~ g | x + z", data, tolerance=auto.tolerance)
    np.testing.assert_allclose(again.weights, auto.weights, atol=1e-5)


@pytest.mark.parametrize("target", [None, "mutual", "pooled"])
def test_the_bootstrap_rule_is_the_upper_95_percent_point_of_literal_resamples(target):
    data, rng = simulated((40, 40), shift=0.6), np.random.default_rng(1)
    options = {"tolerance": "bootstrap", "standardize": False, "n_resamples": 20_000, "rng": 2}
    t = ba.align("~ g | x", data, target=target, **options).tolerance
    exceeded = []
    for draw in rng.choice(data.x, (4000, 80)):
        other = draw if target == "pooled" else draw[40:]
        p, q = np.full(40, 1 / 40), np.full(len(other), 1 / len(other))
        exceeded.append(paper_distance(draw[:40], p, other, q) > t)
    assert np.mean(exceeded) == pytest.approx(0.05, abs=0.012)  # three standard errors


def test_the_iterative_rule_settles_at_the_critical_point_of_the_aligned_pool():
    # The wide group is pulled in, so the aligned pool's critical point is well below the first.
    rng = np.random.default_rng(3)
    data = pd.DataFrame({"g": np.repeat([0, 1], 100), "x": rng.normal(size=200)})
    data.loc[:99, "x"] *= 3
    options = {"standardize": False, "n_resamples": 5000, "rng": 1}
    result = ba.align("~ g | x", data, tolerance="iterative", **options)
    first = ba.align("~ g | x", data, tolerance="bootstrap", **options)
    draws, p = rng.choice(data.x, (2000, 200), p=result.weights / 200), np.full(100, 0.01)
    distances = np.array([paper_distance(draw[:100], p, draw[100:], p) for draw in draws])
    assert np.mean(distances > result.tolerance) == pytest.approx(0.05, abs=0.017)
    assert result.tolerance < 0.9 * first.tolerance
    assert result.distance == pytest.approx(result.tolerance)


@pytest.mark.parametrize("covariates", ["x", "x + z"])
def test_an_unattainable_tolerance_names_the_least_one(covariates):
    data, formula = simulated((60, 60)), f"~ g | {covariates}"
    with pytest.raises(ba.DataError, match="least attainable") as error:
        ba.align(formula, data, tolerance=1e-9)
    least = float(re.search(r"about (\S+)\. Use", str(error.value))[1])
    assert ba.align(formula, data, tolerance=least).distance <= least
    with pytest.raises(ba.DataError, match="least attainable"):
        ba.align(formula, data, tolerance=0.95 * least)


@pytest.mark.parametrize("rho", [0, 1])
@leaves_imbalance
def test_near_ties_and_billions_change_nothing(rho):
    data = simulated()
    data["x"] = (data.x * 2).round()
    plain = ba.align("y ~ g | x", data, rho=rho)
    jitter = np.random.default_rng(0).uniform(size=len(data)) * 1e-13
    for x in (data.x + jitter, data.x + 4e9, (data.x * 3e9).astype("int64"), data.x * 1e-200):
        result = ba.align("y ~ g | x", data.assign(x=x), rho=rho)
        np.testing.assert_allclose(result.weights, plain.weights, rtol=1e-8)
        np.testing.assert_allclose(result.bse, plain.bse, rtol=1e-8)


def test_billions_work_without_standardising():
    data = simulated()
    small = ba.align("~ g | x", data, standardize=False, tolerance=0.002)
    large = ba.align("~ g | I(x * 1e9)", data, standardize=False, tolerance=0.002e9)
    np.testing.assert_allclose(large.weights, small.weights, rtol=1e-6)
