"""Weighted rows meet the margins as the user meant them, or the margins are refused."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import bootadj as ba
from tests.common.models import people

D = people(0, 400).assign(m=lambda d: (d.u > 0.5) * 1, v=lambda d: d.points % 3)
TOTALS = st.sampled_from([1, 100, 512.7, 12133.5, 3e8])
SEEDS = st.integers(0, 999)


def population(columns, seed):
    """The shares of the cells, in no order."""
    cells = D.groupby(columns, observed=True).size().sample(frac=1, random_state=seed)
    cells = cells * np.random.default_rng(seed).uniform(0.7, 1.4, len(cells))
    return cells / cells.sum()


def assert_met(weights, shares, rows=slice(None)):
    found = weights[rows].groupby([D[name][rows] for name in shares.index.names], observed=True)
    assert_allclose(found.sum().reindex(shares.index) / weights[rows].sum(), shares, atol=1e-7)


@pytest.mark.parametrize(
    "term", ["site", "dose", "grade", "band", "code", "flag", "t", "v", "factor(v)", "C(grade)"]
)
@settings(max_examples=3)
@given(total=TOTALS, as_dict=st.booleans(), seed=SEEDS)
def test_every_kind_of_column_in_every_unit(term, total, as_dict, seed):
    name = term.rpartition("(")[2].strip(")")
    shares = population(name, seed)
    figures = (total * shares).to_dict() if as_dict else total * shares
    target = ba.margins({name: figures}, x=0.1)
    weights = ba.align(f"~ 1 | {term} + x", D, target=target).weights
    assert_met(weights, shares)
    assert np.average(D.x, weights=weights) == pytest.approx(0.1)


@settings(max_examples=12)
@given(
    columns=st.permutations(["t", "m", "flag"]),
    unnamed=st.sampled_from([None, 0, 2]),
    total=TOTALS,
    seed=SEEDS,
)
def test_cells_go_by_the_names_of_their_index(columns, unnamed, total, seed):
    shares = population(list(columns), seed)
    names = [None if i == unnamed else name for i, name in enumerate(columns)]
    target = ba.margins({"factor(t):factor(m):flag": (total * shares).rename_axis(names)})
    assert_met(ba.align("~ 1 | factor(t):factor(m):flag", D, target=target).weights, shares)


@pytest.mark.parametrize("options", [{}, {"survey_weights": "w"}, {"by": "m"}, {"rho": 0}])
def test_each_group_meets_them(options):
    shares = population("site", 1)
    weights = ba.align("~ t | site", D, target=ba.margins(site=shares), **options).weights
    for group in (0, 1):
        assert_met(weights, shares, D.t == group)


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ({"t": pd.Series([200, 300, 500], [0, 1, 0])}, "lists 0 more than once"),
        ({"t": {0: 0.2, "0": 0.3, 1: 0.5}}, "two spellings"),
        (pd.Series([0.4, 0.5], ["t", "t"]), "give 't' more than once"),
        ({"t": population("m", 0), "m": 0.5}, "indexed by 'm'"),
        ({"t:m": population(["m", "t"], 0).rename_axis(["t", "t"])}, "order is clear"),
        ({"t": {0: 60.5, 1: 59.5}}, "sum to 120"),
        ({"t": {0: 40, 1: 50}}, "sum to 90"),
        ({"t": {0: 0.7, 1: 0.5}}, "sum to 1.2"),
        ({"t": {}}, "sum to 0"),
    ],
)
def test_what_is_unclear_is_refused(terms, words):
    with pytest.raises(ba.DataError, match=words):
        ba.align("~ 1 | t", D, target=ba.margins(terms))


def test_cells_of_numbers_need_factors():
    with pytest.raises(ba.FormulaError, match=r"write factor\(t\):factor\(m\)"):
        ba.align("~ 1 | t:m", D, target=ba.margins({"t:m": population(["t", "m"], 0)}))


def test_what_may_be_wrong_percentages_is_warned_of_once_and_kept():
    with pytest.warns(ba.DataWarning, match="sum to 120") as caught:
        target = pickle.loads(pickle.dumps(ba.margins(site={"n": 50, "s": 30, "w": 40})))
        result = ba.align("y ~ 1 | site", D, target=target)
    assert len(caught) == 1 and list(result.diagnostics.code) == ["margins-as-counts"]


def test_small_counts_that_are_surely_counts_pass_in_silence():
    ba.margins(site=D.site[:120].value_counts(), t=D.t[:60].value_counts())
    ba.margins(site={"n": 50, "s": 30, "w": 40}, t={0: 70, 1: 50})
    ba.margins(t={0: 110.5, 1: 20})
