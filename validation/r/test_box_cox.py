"""boxcox against car::powerTransform and MASS::boxcox."""

import numpy as np
import pytest

import bootadj as ba
from validation.r.ledger import agree
from validation.r.session import r, r_object

MODELS = [
    ("rainfall ~ seeding", "HSAUR3::clouds"),
    ("Volume ~ log(Height) + log(Girth)", "trees"),
    ("I(Days + 1) ~ Eth * Sex * Age * Lrn", "MASS::quine"),  # with empty cells
    ("cycles ~ len + amp + load", "carData::Wool"),
    ("time ~ poison + treat", "boot::poisons"),
    ("Ozone ~ poly(Temp, 2) + Wind", "airquality"),
    ("mpg ~ 1", "mtcars"),
]


@pytest.mark.parametrize(("formula", "name"), MODELS)
def test_against_car(formula, name):
    data = r_object(name)
    ours = ba.boxcox(formula, data)
    code = """p <- car::powerTransform(lm(as.formula(f), d))
        c(p$lambda, car::testTransform(p, 0)$LRT, car::testTransform(p, 1)$LRT)"""
    theirs = r(code, f=formula, d=data)
    agree("boxcox", "car::powerTransform", ours.lmbda, theirs[0], 1e-4, scale=1)
    agree("boxcox", "car::testTransform", ours.tidy()["statistic"], theirs[1:], 1e-6, scale=1)


@pytest.mark.parametrize(("formula", "name"), MODELS)
def test_against_mass(formula, name):
    data = r_object(name)
    ours = ba.boxcox(formula, data)
    powers = np.array([ours.lmbda, *ours.conf_int(), -1, 2])
    # eps = 0: by default, MASS takes a truncated series near the power 0.
    code = "MASS::boxcox(lm(as.formula(f), d, y = TRUE), p, plotit = FALSE, eps = 0)$y"
    heights = r(code, f=formula, d=data, p=powers)
    expected = [*[r("qchisq(0.95, 1)")] * 2, *(ours.lr_test(p).statistic for p in powers[3:])]
    agree(
        "boxcox", "MASS::boxcox: interval, profile", expected, 2 * (heights[0] - heights[1:]), 1e-8
    )


def test_the_power_for_hsaur3s_clouds():
    ours = ba.boxcox("rainfall ~ seeding", r_object("HSAUR3::clouds"))
    assert round(ours.lmbda, 6) == 0.430874
    assert ba.from_r(ours.to_r()).conf_int() == ours.conf_int()


def test_without_an_intercept_against_lms_likelihood():
    # Not against car, whose answer here is that of residuals centred on their mean.
    code = """optimize(function(p) logLik(lm((dist^p - 1) / p ~ speed - 1, cars)) +
        (p - 1) * sum(log(cars$dist)), c(0.1, 2), maximum = TRUE, tol = 1e-9)"""
    ours, theirs = ba.boxcox("dist ~ speed - 1", r_object("cars")), r(code)
    figures = [theirs["maximum"], theirs["objective"]]
    agree("boxcox", "optimize(logLik(lm))", [ours.lmbda, ours.loglik()], figures, 1e-6)
