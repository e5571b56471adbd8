"""Linearized standard errors, against numerical derivatives, dense algebra and simulation."""

import numpy as np
import pytest
from scipy import stats

import bootadj as ba
from bootadj.alignment.inference import glm, influence
from bootadj.alignment.weights import dual
from tests.alignment.samples import leaves_imbalance, simulated


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ g | x", {}),
        ("y ~ g | x", {"rho": 0, "toward": "a"}),
        ("y ~ g | x", {"tolerance": 0.004}),
        ("y ~ g | x + z", {"tolerance": 0.004, "target": "mutual", "move_cost": 2, "rho": 0.5}),
        ("event ~ g | x + z + k", {"family": "binomial", "target": "pooled"}),
        ("count ~ g | x", {"family": "poisson", "target": np.linspace(-1, 1, 40)}),
    ],
)
@leaves_imbalance
def test_influences_are_the_estimates_derivatives_in_each_rows_count(formula, options, monkeypatch):
    result = ba.align(formula, simulated((70, 60), shift=0.4), **options)
    weighting, model = result._study.weighting, result._model
    monkeypatch.setattr(influence, "leverage_inflation", lambda hessian, _: 0 * hessian.by_row + 1)
    scores = glm.fit(model, weighting.weights).sandwich_parts()[0]
    analytic = influence.influences(weighting, scores, np.zeros(130), None) @ model.to_params.T

    def estimate(row, step):
        counts = np.ones(len(analytic))
        counts[row] += step
        return glm.fit(model, weighting.realigned(counts)).params

    rows = range(0, len(analytic), 7)
    numeric = [(estimate(row, 0.01) - estimate(row, -0.01)) / 0.02 for row in rows]
    np.testing.assert_allclose(analytic[rows], numeric, atol=1e-4 * np.abs(analytic).max())


def exact_leverage(hessian):
    problem = hessian.problem
    design = np.zeros((len(problem.masses), len(problem.gaps)))
    np.put_along_axis(design, problem.positions.astype(int), 1, axis=1)
    links = np.diff(np.eye(len(problem.gaps)), axis=0)[~problem.last[:-1]]
    roughness = links.T @ (links / hessian.resistances[~problem.last, None])
    inverse = np.linalg.pinv(design.T @ (design * hessian.by_row[:, None]) + roughness, 1e-13)
    return hessian.by_row * np.einsum("ij,ij->i", design @ inverse, design)


def inflations(formula, **options):
    weighting = ba.align(formula, simulated((150, 150)), **options)._study.weighting
    move, solution = weighting.moved[0].move, weighting.moved[0].solution
    hessian = dual.Hessian(move.problem(1), solution.penalty, solution.weights)
    return influence.leverage_inflation(hessian), 1 / (1 - exact_leverage(hessian))


def test_leverage_is_exact_for_one_covariate():
    np.testing.assert_allclose(*inflations("~ g | x"), rtol=1e-6)


@pytest.mark.parametrize("target", [None, "mutual"])
@pytest.mark.parametrize("covariates", ["x + z + k", "x + z + k + x:z"])
@leaves_imbalance
def test_approximate_leverage_recovers_most_of_the_exact_correction(
    covariates, target, monkeypatch
):
    def error():
        data = simulated((150, 150))
        return ba.align(f"y ~ g | {covariates}", data, target=target, se="linearized").bse.iloc[1]

    approximate = error()
    monkeypatch.setattr(influence, "leverage_inflation", lambda h, _: 1 / (1 - exact_leverage(h)))
    exact = error()
    monkeypatch.setattr(influence, "leverage_inflation", lambda h, _: 0 * h.by_row + 1)
    assert abs(approximate - exact) < (exact - error()) / 2


def test_unweighted_groups_get_welchs_standard_error():
    data = simulated()
    welch = stats.ttest_ind(data.y[data.g == "b"], data.y[data.g == "a"], equal_var=False)
    assert ba.align("y ~ g | x", data).unadjusted_fit.tvalues.iloc[1] == pytest.approx(welch[0])


@leaves_imbalance
def test_copies_of_a_row_in_one_cluster_add_no_information():
    data = simulated().rename_axis("person").reset_index()
    once = ba.align("y ~ g | x", data, standardize=False, tolerance=0.002)
    copies = data.loc[data.index.repeat(3)]
    thrice = ba.align(
        "y ~ g | x, cluster=person", copies, standardize=False, tolerance=0.002, se="linearized"
    )
    np.testing.assert_allclose(thrice.params, once.params, rtol=1e-6)
    np.testing.assert_allclose(thrice.bse, once.bse, rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{}, {"target": "pooled"}, {"target": stats.uniform(-1, 2)}, {"cluster": "site"}]
)
def test_bootstrap_and_linearized_errors_agree_in_large_samples(options):
    data = simulated((1000, 1000))
    data["site"] = np.arange(len(data)) % 200
    data["y"] += np.sin(data.site * 7.0)
    linearized = ba.align("y ~ g | x", data, **options)
    resampled = ba.align("y ~ g | x", data, se="bootstrap", n_resamples=300, rng=0, **options)
    assert resampled.replicates.shape == (300, 2)
    np.testing.assert_allclose(resampled.bse, linearized.bse, rtol=0.13)  # three standard errors


def test_a_resample_is_aligned_as_its_rows_would_be_on_their_own():
    data = simulated()
    study = ba.align("~ g | x + z", data, standardize=False)._study
    counts = np.concatenate(
        [np.random.default_rng(0).multinomial(n, [1 / n] * n) for n in (150, 120)]
    )
    resample = data.loc[data.index.repeat(counts)]
    expected = ba.align("~ g | x + z", resample, standardize=False).weights.groupby(level=0).sum()
    weights = study.weighting.realigned(counts * 1.0)
    np.testing.assert_allclose(weights, expected.reindex(data.index, fill_value=0), atol=1e-7)
