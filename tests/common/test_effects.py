"""`effects` is changing a variable and averaging the predictions, or it is refused."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import bootadj as ba
from tests.common.models import FEW, LEVELS, MODELS, SMOOTH, STEPS, TERMS, of_model, of_term, people

pytestmark = pytest.mark.filterwarnings("ignore::bootadj.errors.InferenceWarning")
SEEDS = st.integers(0, 999)
COMPARED = {
    "difference": lambda a, b: a - b,
    "ratio": lambda a, b: a / b,
    "odds": lambda a, b: a / (1 - a) / (b / (1 - b)),
}


def by_brute_force(pair, d, name, scale, has_levels=False):
    def average(values):
        return np.average(pair.mean(d.assign(**{name: values})), weights=pair.weights)

    column = d[name]
    if has_levels:
        levels = column.drop_duplicates().sort_values()
        first, *others = (average(pd.Series(one, d.index, column.dtype)) for one in levels)
        return [COMPARED[scale](other, first) for other in others]
    if scale != "difference":
        return [COMPARED[scale](average(column + 1), average(column))]
    step = 1e-4 * column if name == "size" else 1e-6
    up, down = (np.asarray(pair.mean(d.assign(**{name: column + s}))) for s in (step, -step))
    return [np.average((up - down) / (2 * step), weights=pair.weights)]


@pytest.mark.parametrize("term", SMOOTH | STEPS | LEVELS)
@settings(max_examples=1)
@given(seed=SEEDS)
def test_every_kind_of_term(term, seed):
    d, name = people(seed), TERMS[term][0]
    for counts in (False, True):
        pair = of_term(term, seed, counts)
        for scale in ("difference", "ratio"):
            if term in STEPS and scale == "difference":
                with pytest.raises(ba.DataError, match=f"{name} enters the model in steps"):
                    pair.result.effects(name)
                continue
            expected = by_brute_force(pair, d, name, scale, term in LEVELS)
            assert_allclose(pair.result.effects(name, scale=scale).params, expected, rtol=1e-5)


@pytest.mark.parametrize("model", MODELS)
@settings(max_examples=1)
@given(seed=SEEDS)
def test_every_class_of_model(model, seed):
    d = people(seed)
    pair = of_model(model, seed)
    is_binary = model in ("GLM", "Logit", "Probit", "GEE", "align")
    for scale in list(COMPARED)[: 2 + is_binary]:
        expected = by_brute_force(pair, d, "x", scale) + by_brute_force(pair, d, "dose", scale, 1)
        assert_allclose(pair.result.effects(scale=scale).params, expected, rtol=1e-5, atol=1e-12)


@settings(max_examples=6)
@given(origin=st.sampled_from([0, 2e3, 1.7e9]), unit=st.sampled_from([1e-9, 1, 1e9]), seed=SEEDS)
def test_the_slope_does_not_depend_on_the_origin_or_the_unit(origin, unit, seed):
    d = people(seed).assign(v=lambda d: (d.x + origin) * unit)
    one, other = (
        ba.boot_glm(f"c ~ poly({name}, 2)", d, family="poisson", **FEW).effects() for name in "xv"
    )
    assert_allclose(other.params * unit, one.params, rtol=1e-5)
    assert_allclose(other.bse * unit, one.bse, rtol=1e-5)


def test_the_error_of_a_slope_is_the_delta_methods():
    d = people(3)
    fit = ba.align("~ t | u", d, target=ba.margins(u=0.5)).fit("b ~ log(size)", family="binomial")
    weights = ba.align("~ t | u", d, target=ba.margins(u=0.5)).weights

    def slope(b):
        chance = 1 / (1 + np.exp(-b.iloc[0] - b.iloc[1] * np.log(d["size"])))
        return np.average(chance * (1 - chance) * b.iloc[1] / d["size"], weights=weights)

    assert_allclose(fit.effects("size").bse, fit.derive(slope).bse, rtol=1e-6)


def test_a_logarithm_over_any_range_is_no_step():
    d = people(5).assign(size=lambda d: d["size"] ** 6)
    fit = ba.boot_lm("y ~ log(size)", d, **FEW)
    assert_allclose(fit.effects().params, np.mean(fit.params.iloc[1] / d["size"]), rtol=1e-7)


def test_a_variable_in_an_offset_moves_it():
    d = people(4)
    fit = ba.boot_glm("c ~ age + offset(log(age))", d, family="poisson", **FEW)
    expected = np.mean(fit.predict().params * (fit.params["age"] + 1 / d.age))
    assert_allclose(fit.effects("age").params, expected, rtol=1e-7)


@pytest.mark.parametrize(
    ("term", "words"),
    [
        ("sqrt(points)", "no slope at points = 0"),
        ("I(sign(points) * sqrt(abs(points)))", "no slope at points = 0"),
        ("rank(points)", "in steps"),
        ("points + offset(points.shift(1))", "depends on other rows"),
    ],
)
def test_where_there_is_no_slope_it_says_so(term, words):
    with pytest.raises(ba.DataError, match=words):
        ba.boot_lm(f"y ~ {term}", people(0), **FEW).effects("points")
