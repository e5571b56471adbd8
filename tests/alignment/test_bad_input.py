import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bootadj as ba
from tests.alignment.samples import leaves_imbalance, simulated

DATA = simulated()
IN_B = DATA.g == "b"


@pytest.mark.parametrize(
    ("formula", "data", "message"),
    [
        ("y ~ g | x", DATA.assign(x=DATA.x + 10 * IN_B), "no overlap: x runs from"),
        ("y ~ g | k", DATA.assign(k=DATA.k + DATA.g), "share no level of k"),
        ("y ~ g | x + z", DATA.assign(z=3.0), "z is constant"),
        ("y ~ g | x + k", DATA.assign(k="p"), "k is constant"),
        ("y ~ g | x", DATA[IN_B], "only one group"),
        ("y ~ g | x", DATA[:151], "g = b has 1 row"),
        ("y ~ g | x", DATA[:152], "g = b has 2 rows"),
        ("y ~ z | x", DATA, "is it the right column"),
        ("y ~ g | x", DATA.assign(x=DATA.x.mask(DATA.index == 7, np.inf)), r"x is infinite.*7"),
        ("y ~ g | x", DATA.assign(y=DATA.y.mask(DATA.index == 7, -np.inf)), "y is infinite"),
        ("y ~ g | x", DATA.assign(y=IN_B * 1.0), "constant within every group"),
        ("k ~ g | x", DATA, "k must hold numbers"),
        ("y ~ g", DATA, "after '|'"),
        ("y ~ g | 1", DATA, "at least one covariate"),
        ("y ~ g + k | x", DATA, "one column"),
        ("y ~ g | g", DATA, "defines the groups"),
        ("y ~ g | x, cluster=g", DATA, "one cluster"),
    ],
)
def test_unusable_data_is_refused_by_name(formula, data, message):
    with pytest.raises(ba.BootadjError, match=message):
        ba.align(formula, data)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"toward": "z"}, "levels are 'a', 'b'"),
        ({"toward": "a", "target": "pooled"}, "not both"),
        ({"target": "a"}, "use toward="),
        ({"target": "pool"}, "Did you mean 'pooled'"),
        ({"target": stats.norm(0, -1)}, "no quantiles"),
        ({"target": stats.norm(90, 1)}, "no overlap"),
        ({"target": [0.1, np.nan, 0.3]}, "missing"),
        ({"target": DATA[["z"]]}, "lacks the column 'x'"),
        ({"move_cost": 2}, "target='mutual'"),
        ({"rho": 1.5}, "rho must be"),
        ({"tolerance": -1}, "tolerance must be"),
        ({"tolerance": "boot"}, "Did you mean 'bootstrap'"),
        ({"weight_function": lambda x: x}, "at least 0"),
        ({"weight_function": lambda x: 0 * x}, "zero over the whole range of x"),
        ({"family": "binomial"}, "from 0 to 1"),
        ({"family": "poisson"}, "at least 0"),
        ({"family": "logit"}, "family from statsmodels"),
        ({"se": "model", "cluster": "site"}, "cannot allow for clusters"),
        ({"R": 100}, "n_resamples="),
    ],
)
def test_unusable_arguments_are_refused_with_the_fix(options, message):
    with pytest.raises(ba.BootadjError, match=message):
        ba.align("y ~ g | x", DATA, **options)


def test_a_normal_weight_function_on_raw_ages_is_refused():
    with pytest.raises(ba.DataError, match="standardize=True"):
        ba.align("y ~ g | I(50 + x)", DATA, weight_function="normal", standardize=False)


def test_mutual_needs_two_groups():
    with pytest.raises(ba.DataError, match="needs two groups"):
        ba.align("y ~ g | x", simulated((50, 50, 50)), target="mutual")


@pytest.mark.parametrize(("family", "value"), [("binomial", 0), ("binomial", 1), ("poisson", 0)])
def test_a_separated_outcome_names_the_group(family, value):
    with pytest.raises(ba.DataError, match=r"separated.*g = b"):
        ba.align("event ~ g | x", DATA.assign(event=DATA.event.mask(IN_B, value)), family=family)


@pytest.mark.parametrize("model", ["I(x > 0) ~ g + x", "I(event * (k != 'r')) ~ g + k"])
def test_separation_in_a_later_model_is_an_error(model):
    with pytest.raises(ba.DataError, match="separate"):
        ba.align("y ~ g | x", DATA).fit(model, "binomial")


def test_a_statistic_of_the_wrong_form_is_explained():
    with pytest.raises(ba.DataError, match=r"statistic\(values, weights\)"):
        ba.align("y ~ g | x", DATA).compare(lambda values: values.max())


def warnings_of(formula, data, **options):
    with pytest.warns(ba.OverlapWarning) as caught:
        result = ba.align(formula, data, **options)
    assert result.warnings == tuple(str(warning.message) for warning in caught)
    assert {warning.filename for warning in caught} == {__file__}
    assert np.isfinite(result.tidy().iloc[:, 1:]).all(axis=None)
    summary = " ".join(str(result).split())
    assert all(warning in summary for warning in result.warnings)
    return summary


@leaves_imbalance
def test_poor_overlap_is_reported_and_trimming_mends_it():
    data = DATA.assign(x=DATA.x + 1.5 * IN_B)
    summary = warnings_of("y ~ g | x", data)
    assert all(text in summary for text in ("out of reach", "out of balance", "Extreme weights"))
    inside = data.x.between(data.x[IN_B].min(), data.x[~IN_B].max())
    trimmed = ba.align("y ~ g | x", data, support="trim")
    assert trimmed.weights.index.equals(data.index[inside])
    assert f"trimming {(~inside).sum()} rows" in str(trimmed)


def test_a_level_in_the_target_only_is_named_and_can_be_trimmed():
    row = 200
    data = DATA.assign(k=DATA.k.mask(DATA.index == row, "s"))
    assert "'k[s]' occurs in g = b but not in g = a" in warnings_of("y ~ g | k", data)
    trimmed = ba.align("y ~ g | k", data, support="trim")
    pd.testing.assert_frame_equal(trimmed.tidy(), ba.align("y ~ g | k", data.drop(row)).tidy())


def test_a_dummy_that_varies_in_one_group_only_is_named():
    data = DATA.assign(z=(DATA.index == 200) * 1)
    assert "Poor overlap: z runs from 0 to 0" in warnings_of("y ~ g | x + z", data)


@pytest.mark.parametrize("rule", ["bootstrap", "iterative"])
@leaves_imbalance
def test_a_rule_below_the_least_distance_falls_back_with_a_warning(rule):
    data = DATA.assign(x=DATA.x + 2 * IN_B)
    assert "below the least distance" in warnings_of("y ~ g | x", data, tolerance=rule, rng=0)


@leaves_imbalance
def test_an_outlier_that_hides_the_rest_of_a_covariate_is_reported():
    data = DATA.assign(x=(DATA.x + 0.3 * IN_B).mask(DATA.index == 0, 1e9))
    assert "far outliers" in warnings_of("y ~ g | x", data)


def test_few_rows_or_clusters_are_reported():
    with pytest.warns(ba.InferenceWarning, match="effective size of 5.0"):
        ba.align("y ~ g | x", DATA[:155])
    with pytest.warns(ba.InferenceWarning, match="only 3 clusters"):
        ba.align("y ~ g | x", DATA, cluster="k", se="linearized")


def test_too_many_groups_are_refused():
    with pytest.raises(ba.LimitError, match="cluster="):
        ba.align("~ g | x", {"g": np.arange(900) // 3, "x": np.arange(900)})
