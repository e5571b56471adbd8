"""A p-value at its floor is marked wherever it is shown, and a statistic shows its own error."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bootadj as ba
from tests.common.enrolled import CASES, CURVES, simulated

pytestmark = pytest.mark.filterwarnings("ignore::bootadj.errors.BootadjWarning")
D = simulated().assign(y=lambda d: d.y + 9 * (d.group == "b"))
FEW = {"n_resamples": 99, "rng": 1}


def permuted():
    return ba.boot(
        D, lambda s, i: s.x.to_numpy() @ s.x.to_numpy()[i], stype="i", scheme="permutation", **FEW
    )


@pytest.mark.parametrize(
    ("call", "least"),
    [
        (lambda: ba.boot_lm("y ~ group", D, **FEW), "0.0"),
        (lambda: ba.boot_lm("y ~ group", D, **FEW).wald_test(method="restricted"), "0.01"),
        (lambda: ba.boot_test("y ~ group", D, **FEW), "0.01"),
        (lambda: ba.boot_test("y ~ group", D, "median", method="permutation", **FEW), "0.01"),
        (permuted, "0.01"),
        (lambda: ba.align("y ~ group | x", D).compare("mean", **FEW), "0.02"),
        (lambda: ba.cavcm(CURVES, D, **FEW), "0.01"),
        (lambda: ba.cavcm(CURVES, D, **FEW).test_zero(), "0.01"),
        (lambda: ba.sign_test("y ~ group | x", D, focal="a", method="resample", **FEW), "0.01"),
    ],
)
def test_a_p_value_at_its_floor_is_marked(call, least):
    result = call()
    assert f"≤{least}" in str(result)
    if {"estimate", "p_value"} <= set(table := result.tidy()) and table["term"].is_unique:
        assert f"p ≤ {least}" in str(ba.table([result], show="p_value"))


def test_one_above_its_floor_is_not():
    assert "≤" not in str(ba.boot_lm("u ~ group", D, **FEW).wald_test(method="restricted"))
    assert "≤" not in str(ba.cavcm(CURVES, simulated(), **FEW).test_constant())
    assert "≤" not in str(ba.sign_test("u ~ group", D, focal="a", method="resample", **FEW))


def test_a_permutation_shows_each_tail_and_the_doubled_one():
    result = ba.boot(
        D, lambda s, i: s.x.to_numpy() @ s.u.to_numpy()[i], stype="i", scheme="permutation", **FEW
    )
    upper = (1 + (result.replicates >= result.params).sum(axis=None).sum()) / 100
    (row,) = result.summary().tables[1].rows
    assert_allclose(list(map(float, row[1:])), [upper, 1.01 - upper, 2 * min(upper, 1.01 - upper)])


SMALL = simulated()[:48]
TESTED = [
    lambda: ba.boot_lm("y ~ x", SMALL, **FEW),
    lambda: ba.boot_lm("y ~ x", SMALL, method="residual", **FEW),
    lambda: ba.boot_lm("y ~ x, cluster=subject", SMALL, **FEW).effects(),
    lambda: ba.boot_glm("I(y > 7) ~ x", SMALL, family="binomial", **FEW),
    lambda: ba.boot_test("y ~ group, cluster=subject", SMALL, **FEW),
    lambda: ba.boot_test("y ~ group", SMALL, **FEW),
    lambda: ba.boot_test("y ~ 1", SMALL, **FEW),
    *(lambda case=case: case.result for case in CASES if case.name.startswith(("boot", "align"))),
]


@pytest.mark.parametrize("call", TESTED)
def test_a_statistic_is_its_estimate_over_an_error_that_the_table_shows(call):
    table = call().tidy()
    if {"statistic", "estimate"} <= set(table):
        errors = table.filter(like="std_error")
        assert (
            np.isclose(errors.mul(table.statistic, axis=0), table[["estimate"]]).all(axis=0).any()
        )
    assert "interval_std_error" not in table.columns[:-1]
