import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize

import bootadj as ba
from bootadj.numerics import cholesky
from bootadj.numerics.basis import orthonormalise, span

SEEDS = st.integers(0, 2**32 - 1)
links = sm.families.links


@given(SEEDS, st.integers(1, 5), st.sampled_from([0, 1e9]))
def test_the_basis_is_orthonormal_and_gives_least_squares(seed, p, origin):
    rng = np.random.default_rng(seed)
    x = rng.integers(-999, 999, (40, p)) / 8
    y, weights = rng.normal(size=40), rng.uniform(0, 2, 40)
    columns, to_params = orthonormalise(np.c_[np.ones(40), origin + x], weights)
    assert_allclose(columns.T * weights @ columns, np.eye(p + 1), atol=1e-12)
    slopes = sm.WLS(y, sm.add_constant(x), weights).fit().params[1:]
    assert_allclose((to_params @ (weights * y @ columns))[1:], slopes, rtol=1e-8)


@given(SEEDS)
def test_a_span_leaves_out_what_repeats(seed):
    x = np.random.default_rng(seed).normal(size=(20, 3))
    columns = span(np.c_[x[:, 0], np.zeros(20), 2 * x[:, 0], x[:, 1:], x.sum(axis=1)])
    assert_allclose(columns @ columns.T, x @ np.linalg.pinv(x), atol=1e-12)


@given(SEEDS, st.integers(1, 6))
def test_solutions_are_those_of_least_norm(seed, p):
    rng = np.random.default_rng(seed)
    roots = np.linalg.qr(rng.normal(size=(2, p, p)))[0] * rng.uniform(0.5, 2, (2, 1, p))
    roots[1, :, 0] = 0
    squares, right = roots @ roots.swapaxes(1, 2), rng.normal(size=(2, p))
    solutions, doubtful, _ = cholesky.solve(squares[:, *np.tril_indices(p)], right)
    expected = np.einsum("bij,bj->bi", np.linalg.pinv(squares, 1e-9), right)
    assert_allclose(solutions, expected, atol=1e-9)
    assert doubtful.tolist() == [1]


def risks(seed, n=300):
    rng = np.random.default_rng(seed)
    d = pd.DataFrame({"g": np.arange(n) % 2, "x": rng.uniform(size=n)})
    return d.assign(y=1 * (rng.random(n) < np.exp(-1.6 + 0.3 * d.g + 1.1 * d.x)))


@pytest.mark.filterwarnings("ignore:The log link", "ignore::bootadj.errors.InferenceWarning")
@pytest.mark.parametrize("seed", range(12))
def test_log_binomial_fits_reach_the_maximum_under_alignment_too(seed):
    d, family = risks(seed), sm.families.Binomial(links.Log())
    aligned, x = ba.align("~ g | x", d), np.c_[np.ones(len(d)), d.g, d.x]
    weights = aligned.weights.to_numpy()

    def score(params):
        chances = np.exp(x @ params)
        return (weights * (d.y - chances) / (1 - chances)) @ x

    ours = aligned.fit("y ~ g + x", family).params
    assert (x @ ours < 0).all()
    assert_allclose(ours, optimize.fsolve(score, ours, xtol=1e-10), atol=1e-8)
    other = ba.boot_glm("y ~ g + x", d, family=family, weights=weights, n_resamples=9, rng=1)
    assert_allclose(ours, other.params, atol=1e-8)


class Renamed(sm.families.Binomial):
    pass


def test_a_subclass_of_a_family_is_that_family():
    d = risks(0).assign(answer=lambda d: np.where(d.y, "yes", "no"), fails=2)
    for call in (
        lambda family: ba.align("answer ~ g | x", d, family=family, se="model"),
        lambda family: ba.boot_glm("cbind(y, fails) ~ x", d, family=family, rng=1),
    ):
        pd.testing.assert_frame_equal(call(Renamed()).tidy(), call("binomial").tidy())
    with pytest.raises(ba.DataError, match="from 0 to 1"):
        ba.boot_glm("fails ~ x", d, family=Renamed())


def test_a_subclass_with_its_own_variance_keeps_it():
    class Squared(sm.families.Poisson):
        variance = sm.families.varfuncs.mu_squared

    d = risks(0).assign(y=lambda d: d.y + d.x**3)
    family = Squared()
    family.variance = Squared.variance
    expected = smf.glm("y ~ x", d, family=sm.families.Gamma(links.Log())).fit(tol=1e-13).params
    assert_allclose(ba.boot_glm("y ~ x", d, family=family, rng=1).params, expected, rtol=1e-6)
