"""Long data with subject=, Friedman's and Dunn's tests, and the estimation plot."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import bootadj as ba
from bootadj.cli import main
from tests.drawing import draw

RNG = np.random.default_rng(0)
WIDE = pd.DataFrame(np.round(RNG.normal([0, 0.5, 1], 1, (16, 3)), 1), columns=list("abc"))
GAPS = WIDE.mask(np.eye(16, 3, dtype=bool))


def long(wide, seed=0):
    rows = wide.assign(id=[f"s{i:02}" for i in wide.index]).melt("id", var_name="v", value_name="y")
    return rows.dropna().sample(frac=1, random_state=seed)


def boot_test(*arguments, **options):
    return ba.boot_test(*arguments, n_resamples=199, rng=1, **options)


@pytest.mark.parametrize("test", [ba.t_test, ba.wilcox_test, boot_test])
def test_subjects_are_matched_by_id_and_counted(test):
    expected = test("Pair(a, b) ~ 1", GAPS, alternative="less").tidy().iloc[:, 1:]
    for seed in (0, 1):
        found = test("y ~ v", long(GAPS[["a", "b"]], seed), subject="id", alternative="less")
        pd.testing.assert_frame_equal(found.tidy().iloc[:, 1:], expected)
    assert found.nobs == 14
    assert "14 with both levels of v, matched by id; 2 without" in str(found)


@pytest.mark.parametrize(
    ("many", "one"), [(ba.pairwise_t_test, ba.t_test), (ba.pairwise_wilcox_test, ba.wilcox_test)]
)
@pytest.mark.filterwarnings("ignore:.*on one side")
def test_each_comparison_uses_the_subjects_with_both_its_visits(many, one):
    gaps = GAPS.assign(c=GAPS.c.mask(GAPS.index > 13))
    found = many("y ~ v, subject=id", long(gaps), adjust="none", alternative="greater")
    each = [
        one(gaps[x], gaps[y], paired=True, alternative="greater") for x, y in ("ba", "ca", "cb")
    ]
    figures = found.tidy()[["estimate", "statistic", "p_value", "subjects"]]
    assert_allclose(figures, [[r.estimate, r.statistic, r.pvalue, r.nobs] for r in each])
    assert_allclose(found.effect_size().params, np.ravel([r.effect_size().params for r in each]))


@pytest.mark.parametrize(
    "test",
    [
        *(ba.t_test, ba.wilcox_test, boot_test, ba.pairwise_t_test, ba.pairwise_wilcox_test),
        lambda formula, data, subject: ba.friedman_test(f"{formula} | {subject}", data),
    ],
)
def test_mistaken_subjects_are_named(test):
    data = long(WIDE[["a", "b"]])
    with pytest.raises(ba.DataError, match="id 's03' has 2 rows where v is 'b'"):
        test("y ~ v", pd.concat([data, data.query("id == 's03' and v == 'b'")]), subject="id")
    with pytest.raises(ba.DataError, match="No id has"):
        test("y ~ v", data.assign(id=data.id + data.v), subject="id")
    with pytest.raises(ba.DataError, match="response ~ visit"):
        test("y ~ 1", data, subject="id")


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda d: ba.t_test("y ~ v", d, subject="id"), "friedman_test"),
        (lambda d: ba.t_test(d.y, d.y, subject=d.id), "subject= goes with a formula"),
        (lambda d: ba.wilcox_test("y ~ v", d, subject="id", strata="id"), "leave out"),
        (lambda d: ba.pairwise_t_test("y ~ v", d, subject="id", pool_sd=True), "pool_sd"),
        (lambda d: ba.friedman_test("y ~ v", d), r"y ~ visit \| id"),
        (lambda d: ba.friedman_test("y ~ v | id", d, missing="raise"), "id 's00', 's01', 's02'"),
        (lambda d: ba.friedman_test("y ~ v | id", d.assign(y=d.id.rank())), "nothing to rank"),
        (lambda d: ba.dunn_test("y ~ v", d, control="z"), "not a level of v"),
        (
            lambda d: ba.pairwise_t_test(
                "y ~ v", d[d.id < "s04"][1:].query("id != 's03' | v != 'c'"), subject="id"
            ),
            "has both",
        ),
    ],
)
def test_clear_errors(call, words):
    with pytest.raises(ba.BootadjError, match=words):
        call(long(GAPS))


@settings(max_examples=10)
@given(st.lists(st.lists(st.integers(0, 3), min_size=4, max_size=4), min_size=1, max_size=9))
def test_friedman_is_scipys(rows):
    wide = pd.DataFrame([[0, 1, 1, 3], *rows, [1, 2, 3, np.nan]])
    ours, theirs = (
        ba.friedman_test("y ~ v | id", long(wide)),
        stats.friedmanchisquare(*wide[:-1].T.to_numpy()),
    )
    assert_allclose([ours.statistic, ours.pvalue], theirs, atol=1e-9)
    assert ours.nobs == 4 * (len(rows) + 1)


def test_dunn_with_two_groups_is_the_rank_sum_test():
    for side in ("less", "two-sided"):
        found = ba.dunn_test("y ~ v", long(WIDE[["a", "b"]]), alternative=side).tidy().p_value
        expected = stats.mannwhitneyu(WIDE.b, WIDE.a, use_continuity=False, alternative=side)
        assert_allclose(found, expected.pvalue)


def test_a_control_keeps_the_pooled_ranks_and_adjusts_for_its_own_comparisons():
    every = ba.dunn_test("y ~ v", long(WIDE)).tidy()
    found = ba.dunn_test("y ~ v", long(WIDE), control="b", adjust="bonferroni")
    assert found.tidy().term.tolist() == ["a - b", "c - b"]
    assert_allclose(found.tidy().statistic, every.statistic[[0, 2]] * [-1, 1])
    assert_allclose(found.pvalues["b"][["a", "c"]], (2 * every.p_unadjusted[[0, 2]]).clip(0, 1))


def drawn_intervals(figure):
    return np.array([line[:, 1] for line in figure.axes[1].collections[0].get_segments()])


@pytest.mark.parametrize("test", [ba.t_test, ba.wilcox_test, boot_test])
def test_the_estimation_plot_joins_the_pairs_and_shows_the_interval(test):
    result = test("y ~ v", long(GAPS[["a", "b"]]), subject="id")
    figure = result.plot("estimation")
    joined = [line.get_ydata() for line in figure.axes[0].lines if line.get_linestyle() == "-"]
    assert_allclose(joined, GAPS[["a", "b"]].dropna())
    assert_allclose(drawn_intervals(figure), [result.conf_int()])
    left, right = (np.array(axes.get_ylim()) for axes in figure.axes)
    assert_allclose(np.ptp(left), np.ptp(right))


def test_a_pairwise_plot_shows_its_comparisons():
    figure = ba.pairwise_t_test("y ~ v", long(GAPS), subject="id").plot()
    each = [ba.t_test(GAPS[x], GAPS[y], paired=True).conf_int() for x, y in ("ba", "ca", "cb")]
    assert_allclose(drawn_intervals(figure), each)
    figure = ba.dunn_test("y ~ v", long(WIDE), control="c").plot()
    assert_allclose(
        drawn_intervals(figure), [ba.wilcox_test(WIDE[x], WIDE.c).conf_int() for x in "ab"]
    )


def test_a_large_plot_is_thinned_and_keeps_its_extremes():
    x, y = np.random.default_rng(1).lognormal(size=(2, 20_000))
    figure = ba.wilcox_test(np.r_[x, np.inf], np.r_[y, 1], paired=True, alternative="less").plot(
        "estimation"
    )
    draw(figure)
    points = [line.get_ydata() for line in figure.axes[0].lines if line.get_marker() == "o"]
    assert len(figure.axes[0].lines) < 160 and max(map(len, points)) < 1100
    assert points[0].max() == x.max() and "1 infinite" in figure.axes[0].get_title()


def test_commands_give_effect_sizes_and_pairs(tmp_path, capsys):
    long(WIDE).to_csv(path := str(tmp_path / "data.csv"), index=False)
    assert main(["friedman-test", "y ~ v | id", path, "--effect-size", "--format=csv"]) == 0
    assert "kendalls_w" in capsys.readouterr().out
    assert main(["boot-test", "y ~ v", path, "--subject=id", "--pairs", "--format=csv"]) == 0
    assert "c - b" in capsys.readouterr().out
    assert main(["boot-test", "y ~ v", path, "--subset=v != 'c'", "--pairs"]) != 0
