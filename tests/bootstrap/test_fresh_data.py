"""What a user's own function sees, and what its values are taken to mean."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import bootadj as ba

FEW = {"n_resamples": 60, "rng": 1}
quiet = pytest.mark.filterwarnings("ignore::bootadj.errors.InferenceWarning")
rng = np.random.default_rng(7)
D = pd.DataFrame({"school": np.arange(144) // 12, "room": np.arange(144) // 4})
D["y"], D["x"] = rng.normal(size=12)[D.school] + rng.normal(size=144), rng.integers(0, 5, 144)
D["size"] = rng.permutation(12)[D.school]
# Every school and room is of one size, so a mean of their means is the plain mean.
MEANS = ba.boot(D.y, "mean", cluster=D.school, **FEW).replicates


@pytest.mark.parametrize(
    ("data", "function", "options"),
    [
        *(
            (
                D.astype({"school": kind}),
                lambda s: s.groupby("school", observed=False).y.mean().mean(),
                {},
            )
            for kind in (int, float, "category", "Int64")
        ),
        (
            D.assign(school=D.school.map("{:02}".format)),
            lambda s: s.groupby("school").y.mean().mean(),
            {},
        ),
        (D, lambda s: s.groupby("room").y.mean().mean(), {}),
        (D, lambda s: s.groupby("school").y.mean().mean(), {"cluster": D.school.to_numpy()}),
        (D, lambda s, i: s.iloc[i].groupby("school").y.mean().mean(), {"stype": "i"}),
        (
            D.set_index("school"),
            lambda s: s.groupby(level=0).y.mean().mean(),
            {"cluster": D.school.values},
        ),
        (
            D.set_index(["school", "room"]).y,
            lambda s: s.groupby("room").mean().mean(),
            {"cluster": D.school.values},
        ),
        (D, lambda s: s[["x"]].join(s.y).y.mean(), {}),
    ],
)
def test_what_is_drawn_twice_counts_twice(data, function, options):
    result = ba.boot(data, function, **{"cluster": "school"} | options, **FEW)
    assert_allclose(result.replicates, MEANS)


@pytest.mark.parametrize(
    "function",
    [
        lambda s: D.y.loc[s.index].mean(),
        lambda s: D.x.loc[s.index].median(),
        lambda s: D.y.to_numpy()[s.index].mean(),
        lambda s: D.groupby("school").y.mean().loc[s.school].mean(),
        lambda s: s.y[s.school < 9].mean(),
        lambda s: s.y[s.room % 2 == 0].mean(),
        lambda s: s["size"].corr(s.y, method="spearman"),
    ],
)
@quiet
def test_labels_that_a_function_uses_stay_as_they_are(function):
    result = ba.boot(D, function, cluster="school", **FEW)
    assert_allclose(result.replicates.iloc[:, 0], [function(D.iloc[i]) for i in result.indices()])


def test_a_function_that_needs_the_labels_and_merges_by_them_is_told():
    weights = pd.Series(np.arange(1.0, 13))

    def both(s):
        means = s.groupby("school").y.mean()
        return np.average(means, weights=weights.loc[means.index])

    with pytest.warns(ba.InferenceWarning, match="drawn twice"):
        result = ba.boot(D, both, cluster="school", **FEW)
    assert "second copy of the column" in " ".join(result.summary().notes)

    def mended(s):
        each = s.groupby("school").agg({"y": "mean", "key": "first"})
        return np.average(each.y, weights=weights.loc[each.key])

    right = ba.boot(D.assign(key=D.school), mended, cluster="school", **FEW)
    literal = [np.average(D.y[i], weights=weights[D.school[i]]) for i in right.indices()]
    assert_allclose(right.replicates["mended"], literal)


def test_positions_are_not_taken_for_labels():
    d = D.sort_values("y")
    for function in (lambda s, i: s.y[i].mean(), lambda s, i: D.y.loc[s.index[i]].mean()):
        result = ba.boot(d, function, stype="i", **FEW)
        assert_allclose(result.replicates.iloc[:, 0], d.y.to_numpy()[result.indices()].mean(axis=1))
    with pytest.raises(ba.DataError, match=r"\.iloc"):
        ba.boot(D[5:], lambda s, i: s.y[i].mean(), stype="i")


def test_independent_series_are_not_joined_on_their_labels():
    with pytest.warns(ba.InferenceWarning, match="columns of one frame"):
        joined = ba.boot((D.y, D.x), lambda a, b: (a - b).mean(), **FEW)
    apart = ba.boot((D.y, D.x), lambda a, b: a.mean() - b.mean(), **FEW)
    assert_allclose(joined.replicates, apart.replicates)


LEVELS = pd.DataFrame({"g": list("ab" + "c" * 10 + "d" * 10), "y": rng.normal(size=22)})


@quiet
@pytest.mark.parametrize(
    ("data", "fit"),
    [
        (LEVELS, lambda s: smf.ols("y ~ g", s).fit().params),
        (LEVELS.astype({"g": "category"}), lambda s: smf.ols("y ~ C(g)", s).fit().params),
        (LEVELS, lambda s: pd.get_dummies(s, drop_first=True).corr().y.drop("y")),
    ],
)
@pytest.mark.filterwarnings("ignore:The design matrix is rank-deficient")
def test_a_resample_without_the_reference_level_fails_whole(data, fit):
    result = ba.boot(data, fit, 30, rng=1)
    has_a, has_b = ((result.indices() == row).any(axis=1) for row in (0, 1))
    failed = result.replicates.isna().to_numpy()
    assert failed.all(axis=1).tolist() == (~has_a).tolist()
    assert failed.any(axis=1).tolist() == (~(has_a & has_b)).tolist()


@quiet
def test_values_that_are_no_contrasts_outlive_a_lost_level():
    result = ba.boot(LEVELS, lambda s: s.groupby("g").y.mean(), **FEW)
    assert result.replicates.isna().any().to_dict() == {
        "a": True,
        "b": True,
        "c": False,
        "d": False,
    }
