"""The bound on the weights, against a conic solver."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import bootadj as ba
from tests.alignment.conic import conic_weights
from tests.alignment.samples import leaves_imbalance, simulated

DATA = simulated((60, 50), shift=0.5)
loosely = pytest.mark.filterwarnings("ignore::bootadj.errors.BootadjWarning")


@loosely
@pytest.mark.parametrize(("columns", "rho"), [(["x"], 1), (["x", "z"], 1), (["x", "z"], 0)])
def test_it_is_a_constraint_in_the_problem(columns, rho):
    fit = ba.align(f"~ g | {'+'.join(columns)}", DATA, max_weight=2, rho=rho, standardize=False)
    sides = (DATA.loc[DATA.g == g, columns].to_numpy() for g in "ab")
    assert_allclose(fit.weights, conic_weights(*sides, rho, penalty=60, most=2), atol=2e-4)
    assert 2 - 1e-12 < fit.weights.max() <= 2


@loosely
@given(
    st.floats(1.4, 6),
    st.sampled_from([None, "pooled", "mutual"]),
    st.sampled_from([None, "k"]),
    st.booleans(),
)
def test_no_moving_weight_passes_it(bound, target, by, surveyed):
    data = simulated((200, 200), shift=0.5)
    options = {"target": target, "by": by, "survey_weights": 1.0 + data.site if surveyed else None}
    weights = ba.align("~ g | x + z", data, max_weight=bound + bool(by), **options).weights
    assert weights[data.g == "a"].max() <= bound + bool(by)
    assert_allclose(weights.groupby(data.g).mean(), 1)


@leaves_imbalance
def test_it_warns_only_when_it_costs_balance():
    data = simulated((300, 300))
    free = ba.align("y ~ g | x", data)
    assert_allclose(
        ba.align("y ~ g | x", data, max_weight=100).tidy().iloc[:, 1:3], free.tidy().iloc[:, 1:3]
    )
    assert not ba.align("~ g | x", data, max_weight=0.8 * free.weights.max()).warnings
    with pytest.warns(ba.OverlapWarning) as caught:
        ba.align("~ g | x", data, max_weight=1.2)
    assert "max-weight-imbalance" in [one.message.code for one in caught]


def test_margins_are_still_met_or_refused():
    target = ba.margins(x=0.6)
    bound = 0.8 * ba.align("~ 1 | x", DATA, target=target).weights.max()
    weights = ba.align("~ 1 | x", DATA, target=target, max_weight=bound).weights
    assert_allclose([weights.max(), np.average(DATA.x, weights=weights)], [bound, 0.6])
    with pytest.raises(ba.ConvergenceError, match="max_weight"):
        ba.align("~ 1 | x", DATA, target=target, max_weight=1.05)


@pytest.mark.parametrize(
    "options",
    [{"max_weight": 1}, {"max_weight": 1.01, "by": "k"}, {"max_weight": 1.1, "tolerance": 0.01}],
)
@loosely
def test_a_bound_that_cannot_be_met(options):
    with pytest.raises(ba.DataError, match="max_weight"):
        ba.align("~ g | x", simulated(shift=0.5), **options)
